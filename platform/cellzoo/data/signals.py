"""What an estimator may see of a cell."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Signals:
    """Time (s), voltage (V), current (A, positive charges) and temperature (°C), row by row.

    A row's current is the one that flowed since the row before. Temperature is NaN where it was
    not measured. `soh` is given only to estimators that declare it as an input.
    """

    time: Floats
    voltage: Floats
    current: Floats
    temperature: Floats
    soh: Floats | None = None

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Rows) -> "Signals":
        return Signals(
            self.time[rows],
            self.voltage[rows],
            self.current[rows],
            self.temperature[rows],
            None if self.soh is None else self.soh[rows],
        )


@dataclass(frozen=True, slots=True)
class Sample:
    """One row of `Signals`, taken `dt` seconds after the one before."""

    voltage: float
    current: float
    temperature: float
    dt: float
    soh: float | None = None
