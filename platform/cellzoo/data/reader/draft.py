"""A log between parsing and its checks."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cellzoo.data.reader.records import Findings, ReadOptions
from cellzoo.data.signals import Floats, Rows

Mask = NDArray[np.bool_]


@dataclass
class Draft:
    """Each role's values in our units, and the header that they came from."""

    options: ReadOptions
    findings: Findings
    numbers: Rows
    noun: str
    names: dict[str, str]
    values: dict[str, Floats] = field(default_factory=dict)
    #: Roles whose unit nothing stated.
    assumed: set[str] = field(default_factory=set)
    guessed_millivolts: bool = False
    #: Every header, also of the columns that have no role.
    headers: Sequence[str] = ()

    @property
    def dates(self) -> Floats | None:
        """The dates, if only their differences matter: day and month may then be in doubt."""
        return self.values.get("clock", self.values.get("vague_clock"))

    def place(self, row: int | np.integer) -> str:
        return f"{self.noun} {self.numbers[row]}"

    def count(self, rows: Mask) -> str:
        """Such as "3 rows, first at line 12"."""
        total, first = int(rows.sum()), self.place(rows.argmax())
        return f"1 row, at {first}" if total == 1 else f"{total:,} rows, first at {first}"

    def keep(self, rows: Mask | Rows) -> None:
        self.numbers = self.numbers[rows]
        for role, values in self.values.items():
            self.values[role] = values[rows]


def last_known(known: Mask) -> Rows:
    """For each row, the latest known row up to it; before the first known row, that one."""
    return np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))


def typical(values: Floats) -> float:
    """The median of the finite values, from a sample if they are many; 0 if there are none."""
    sample = values[:: len(values) // 20_000 | 1]
    sample = sample[np.isfinite(sample)]
    return float(np.median(sample)) if len(sample) else 0.0
