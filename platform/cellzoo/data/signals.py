"""What an estimator may see of a cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Signals:
    """Time (s), voltage (V), current (A, positive charges) and temperature (°C), row by row.

    A row's current is the one that flowed since the row before. Temperature is NaN where it was
    not measured. `soh` is given only to estimators that declare it as an input. `extras` holds
    the user's further columns, such as force, by name and in the log's own units.
    """

    time: Floats
    voltage: Floats
    current: Floats
    temperature: Floats
    soh: Floats | None = None
    extras: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Rows) -> "Signals":
        return Signals(
            self.time[rows],
            self.voltage[rows],
            self.current[rows],
            self.temperature[rows],
            None if self.soh is None else self.soh[rows],
            {name: values[rows] for name, values in self.extras.items()},
        )

    @classmethod
    def joined(cls, parts: Sequence["Signals"], time: Floats) -> "Signals":
        """The rows of `parts`, one after another, on the clock `time`."""
        sohs = [part.soh for part in parts if part.soh is not None]
        return cls(
            time,
            np.concatenate([part.voltage for part in parts]),
            np.concatenate([part.current for part in parts]),
            np.concatenate([part.temperature for part in parts]),
            np.concatenate(sohs) if len(sohs) == len(parts) else None,
            {name: np.concatenate([p.extras[name] for p in parts]) for name in parts[0].extras},
        )


@dataclass(frozen=True, slots=True)
class Sample:
    """One row of `Signals`, taken `dt` seconds after the one before."""

    voltage: float
    current: float
    temperature: float
    dt: float
    soh: float | None = None
    extras: Mapping[str, float] = field(default_factory=dict)
