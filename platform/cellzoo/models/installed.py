"""An estimator as it serves one battery, with its own size, sample rate and gaps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from cellzoo.data.resample import last_ticks, long_gap_s, resample, unbroken_stretches
from cellzoo.data.signals import Rows, Signals
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import Estimates, Estimator
from cellzoo.models.info import ModelInfo
from cellzoo.models.plausibility import check_charge_balance, find_impossible_rows
from cellzoo.models.profile import Doubt

if TYPE_CHECKING:
    pass

MOST_IN_SERIES = 1000


@dataclass(frozen=True, repr=False)
class Installed:
    """The part of a `Model` that works on signals. Packs and streams build on it."""

    estimator: Estimator
    info: ModelInfo
    #: The rated capacity of what is measured, where it is not that of the trained cell.
    capacity_ah: float | None = None
    #: How many cells in series the measured voltage spans.
    series: int = 1
    #: What it was loaded as. Exported files are named after it.
    name: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        capacity: Any = self.capacity_ah
        if capacity is not None and not (
            isinstance(capacity, Real) and 0 < float(capacity) < math.inf
        ):
            raise CellzooError(f"the capacity cannot be {capacity!r}.", "Give the rated Ah.")
        if not (isinstance(self.series, Integral) and 1 <= self.series <= MOST_IN_SERIES):
            raise CellzooError(
                f"there cannot be {self.series!r} cells in series.",
                f"Give a whole number from 1 to {MOST_IN_SERIES}.",
            )

    @property
    def current_scale(self) -> float:
        """The factor that turns a measured current into the trained cell's at the same C-rate."""
        return self.info.data.cell.capacity_ah / self.capacity_ah if self.capacity_ah else 1.0

    def scale_to_cell(self, signals: Signals) -> Signals:
        """What the trained cell would show where the measured battery shows `signals`."""
        if self.series == 1 and self.current_scale == 1:
            return signals
        voltage, current = signals.voltage / self.series, signals.current * self.current_scale
        return replace(signals, voltage=voltage, current=current)

    def estimate_checked(self, signals: Signals) -> tuple[Estimates, list[Doubt]]:
        """Estimates for a whole log, and the reasons to doubt them."""
        data = self.info.data
        impossible = find_impossible_rows(self.scale_to_cell(signals), data, self.series)
        if impossible.any():
            # As in a stream, a refused sample changes nothing.
            estimates, doubts = self.estimate_checked(signals[np.flatnonzero(~impossible)])
            last = np.cumsum(~impossible) - 1
            message = (
                f"{impossible.sum():,} row(s), from row {impossible.argmax() + 1}, hold values "
                "that this cell cannot give, as in a dropout. They repeat the last estimate."
            )
            doubts = [d if d.rows is None else replace(d, rows=d.rows[last]) for d in doubts]
            doubts.append(Doubt("impossible_sample", message, impossible))
            return {column: values[last] for column, values in estimates.items()}, doubts
        cell = self.scale_to_cell(signals)
        stretches = unbroken_stretches(signals.time, data.period_s)
        doubts = [*check_charge_balance(cell, data), *data.profile.find_doubts(cell)]
        if len(stretches) > 1:
            doubts.append(self._describe_gaps(stretches))
        parts = self.estimate_stretches([signals[rows] for rows in stretches])
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}, doubts

    def estimate_stretches(
        self, stretches: Sequence[Signals], rows: Sequence[Rows] | None = None
    ) -> list[Estimates]:
        """Estimates for one battery's unbroken stretches. A row gets those of its last tick."""
        rows = rows or [np.arange(len(signals)) for signals in stretches]
        stretches = [self.scale_to_cell(signals) for signals in stretches]
        if period_s := self.estimator.period_s:
            rows = [last_ticks(s.time, period_s)[r] for s, r in zip(stretches, rows, strict=True)]
            stretches = [resample(signals, period_s) for signals in stretches]
        return self.estimator.estimate_sequence_rows(stretches, rows)

    def _describe_gaps(self, stretches: Sequence[slice]) -> Doubt:
        after_gap = np.zeros(stretches[-1].stop, bool)
        after_gap[[rows.start for rows in stretches[1:]]] = True
        then = "keeps what it has learned of the cell"
        message = (
            f"the log has {len(stretches) - 1} gap(s) of over "
            f"{long_gap_s(self.info.data.period_s):.0f} s, the first before row "
            f"{stretches[1].start + 1}, whose charge is unknown; after each, the estimator "
            f"{then if self.estimator.remembers else 'starts afresh'}."
        )
        return Doubt("after_gap", message, after_gap)
