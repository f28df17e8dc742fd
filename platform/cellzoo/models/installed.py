"""An estimator as it serves one battery, with its own size, sample rate and gaps."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from cellzoo.data.columns import FAULTS
from cellzoo.data.resample import last_ticks, long_gap_s, resample, unbroken_stretches
from cellzoo.data.signals import Rows, Signals
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import Estimates, Estimator
from cellzoo.models.faults import describe_faults
from cellzoo.models.generic.datasheet import HOW_TO_GIVE
from cellzoo.models.info import ModelInfo
from cellzoo.models.plausibility import check_charge_balance, find_impossible_rows
from cellzoo.models.profile import Doubt

MOST_IN_SERIES = 1000
#: How far off an SOC or an SOH that the gauge is told is taken to be, as a fraction.
TOLD_SOC_STD, TOLD_SOH_STD = 0.01, 0.02
_TOLD_RANGES = {"SOC": (0.0, 1.0), "SOH": (0.4, 1.2), "standard deviation": (1e-6, 1.0)}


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
    #: Loads the other versions of the same model in its zoo, whose saved states it accepts.
    versions: Callable[[], Iterable[Estimator]] = field(default=tuple, compare=False)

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

    def check_ready(self) -> None:
        """Refuse a generic gauge that was loaded without a datasheet."""
        if self.estimator.needs_datasheet:
            raise CellzooError("a generic gauge needs the cell's datasheet.", HOW_TO_GIVE)

    @property
    def current_scale(self) -> float:
        """The factor that turns a measured current into the trained cell's at the same C-rate."""
        return self.info.data.cell.capacity_ah / self.capacity_ah if self.capacity_ah else 1.0

    def starting_from(
        self, soc: float | None = None, soh: float | None = None, soc_std: float = TOLD_SOC_STD
    ) -> Self:
        """The same model, told the SOC and the SOH of its first row, as fractions."""
        known = {"soc": (soc, soc_std), "soh": (soh, TOLD_SOH_STD)}
        told = {
            k: (check_told(k.upper(), v), std) for k, (v, std) in known.items() if v is not None
        }
        return replace(self, estimator=self.estimator.tell(**told)) if told else self

    def scale_to_cell(self, signals: Signals) -> Signals:
        """What the trained cell would show where the measured battery shows `signals`."""
        if self.series == 1 and self.current_scale == 1:
            return signals
        voltage, current = signals.voltage / self.series, signals.current * self.current_scale
        return replace(signals, voltage=voltage, current=current)

    def estimate_checked(
        self, signals: Signals, run: Callable[[Signals], Estimates] | None = None
    ) -> tuple[Estimates, list[Doubt]]:
        """Estimates for a whole log, and the reasons to doubt them.

        `run` makes the estimates of the possible rows, where the estimator is not to start afresh.
        """
        data = self.info.data
        impossible = find_impossible_rows(self.scale_to_cell(signals), data, self.series)
        if impossible.any():
            # As in a stream, a refused sample changes nothing.
            estimates, doubts = self.estimate_checked(signals[np.flatnonzero(~impossible)], run)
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
        if len(gaps := self.estimator.find_gaps(signals.time, data.period_s)):
            doubts.append(self._describe_gaps(gaps, len(signals)))
        if "temperature" in self.estimator.inputs and np.isnan(signals.temperature).any():
            signals = self._bridge_temperature(signals, doubts)
        parts = [run(signals)] if run else self.estimate_stretches([signals[r] for r in stretches])
        estimates = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return estimates, doubts + describe_faults(estimates.get(FAULTS, np.empty(0)))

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

    def _bridge_temperature(self, signals: Signals, doubts: list[Doubt]) -> Signals:
        """A row without one gets the last, or at the start the first that there is."""
        missing, rows = np.isnan(signals.temperature), np.arange(len(signals))
        first = missing.argmin()
        if self.estimator.finds_faults:
            rows[0] = first
        else:
            rows = np.maximum.accumulate(np.where(missing, first, rows))
            message = f"{missing.sum():,} row(s) have no temperature, and repeat the last."
            doubts.append(Doubt("temperature_fault", message, missing))
        return replace(signals, temperature=signals.temperature[rows])

    def _describe_gaps(self, gaps: Rows, rows: int) -> Doubt:
        after_gap = np.isin(np.arange(rows), gaps)
        then = "keeps what it has learned of the cell"
        message = (
            f"the log has {len(gaps)} gap(s) of over "
            f"{long_gap_s(self.info.data.period_s):.0f} s, the first before row "
            f"{gaps[0] + 1}, whose charge is unknown; after each, the estimator "
            f"{then if self.estimator.remembers else 'starts afresh'}."
        )
        return Doubt("after_gap", message, after_gap)


def check_told(what: str, value: Any) -> float:
    low, high = _TOLD_RANGES[what]
    if not (isinstance(value, Real) and low <= float(value) <= high):
        raise CellzooError(
            f"the {what} cannot be {value!r}.", f"Give a fraction from {low:g} to {high:g}."
        )
    return float(value)
