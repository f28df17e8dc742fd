"""What every file format is turned into: the columns that have a role, still as they were saved."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from cellzoo.data.reader import headers
from cellzoo.data.reader.records import Findings, ReadOptions
from cellzoo.data.signals import Floats, Rows
from cellzoo.errors import CellzooError

MAX_FILE_BYTES = 4 * 10**9
MAX_UNPACKED_BYTES = 4 * 10**9
MAX_ROWS = 100_000_000
MAX_SHEET_CELLS = 100_000_000


@dataclass
class Column:
    name: str
    cells: pa.ChunkedArray

    @property
    def unit(self) -> str | None:
        return headers.parse(self.name).unit


@dataclass
class Table:
    format: str
    columns: dict[str, Column]
    #: Each row's number in the file, and what such a number is called there.
    numbers: Rows
    noun: str = "row"
    #: The decimal mark of the columns that are numbers already, if they were text.
    decimal: str | None = None
    #: Where each step has a clock from 0: the Unix time at which each row's step began.
    started: Floats | None = None
    #: Every header, also of the columns that have no role.
    names: Sequence[str] = ()

    def place(self, row: int) -> str:
        return f"{self.noun} {self.numbers[row]}"


def from_named_columns(
    format: str,
    names: Sequence[str],
    load: Callable[[str], pa.ChunkedArray],
    options: ReadOptions,
    findings: Findings,
) -> Table:
    """The table of a format that stores whole columns by name."""
    chosen = headers.choose(names, options, findings)
    columns = {role: Column(names[index], load(names[index])) for role, index in chosen.items()}
    lengths = {len(column.cells) for column in columns.values()}
    if len(lengths) > 1:
        listed = ", ".join(f"{column.name} {len(column.cells)}" for column in columns.values())
        raise CellzooError(f"its columns differ in length: {listed}.", "Export it again.")
    return Table(format, columns, np.arange(1, lengths.pop() + 1), names=names)


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Parsers of binary formats raise nearly any exception on a damaged file."""
    try:
        yield
    except (CellzooError, MemoryError):
        raise
    except Exception as error:
        raise CellzooError(
            f"this {kind} file is cut off or damaged ({str(error)[:120].strip()}).",
            "Copy, download or export it again.",
        ) from error


def check_limit(what: str, amount: int, limit: int) -> None:
    if amount > limit:
        raise CellzooError(
            f"it has {amount:,} {what}, and the limit is {limit:,}.",
            "Export the test in several parts, or with fewer rows.",
        )
