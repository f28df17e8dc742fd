"""A model as users hold it: an estimator that takes logs at any sample rate."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.resample import (
    last_ticks,
    long_gap_s,
    resample,
    unbroken_stretches,
)
from cellzoo.data.signals import Floats, Rows, Signals
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.estimator import Estimates, Estimator
from cellzoo.models.info import ModelInfo
from cellzoo.models.stream import Gauge

if TYPE_CHECKING:
    import pandas as pd

_HOW_TO_GIVE = {
    TEMPERATURE: "Add the column, or give a constant with --temperature DEGC.",
    SOH: "Add a `soh` column of fractions, or use a `joint` model, which estimates it.",
}


@dataclass(frozen=True)
class Model:
    estimator: Estimator
    info: ModelInfo
    #: The rated capacity of what is measured, where it is not that of the trained cell.
    capacity_ah: float | None = None
    #: How many cells in series the measured voltage spans.
    series: int = 1

    @property
    def current_scale(self) -> float:
        """The factor that turns a measured current into the trained cell's at the same C-rate."""
        return self.info.data.cell.capacity_ah / self.capacity_ah if self.capacity_ah else 1.0

    def predict(self, frame: "pd.DataFrame") -> Floats:
        """The SOC, or an SOH model's SOH, as a fraction for each row of `frame`."""
        return self.estimate(frame)[self.info.task]

    def estimate(self, frame: "pd.DataFrame") -> Estimates:
        """`predict`, with the model's other columns too, such as `soc_std`."""
        signals = self._read_signals(frame)
        stretches = unbroken_stretches(signals.time, self.info.data.period_s)
        doubts = self.info.data.profile.doubts(signals)
        if len(stretches) > 1:
            doubts.append(
                f"the log has {len(stretches) - 1} gap(s) of over "
                f"{long_gap_s(self.info.data.period_s):.0f} s, the first before row "
                f"{stretches[1].start + 1}; after each, the estimator starts afresh"
                + (", but keeps its SOH." if self.estimator.remembers else ".")
            )
        for doubt in doubts:
            warnings.warn(doubt, CellzooWarning, stacklevel=2)
        parts = self.estimate_stretches([signals[rows] for rows in stretches])
        return {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}

    def estimate_stretches(
        self, stretches: Sequence[Signals], rows: Sequence[Rows] | None = None
    ) -> list[Estimates]:
        """Estimates for one cell's unbroken stretches. A row gets those of its last tick."""
        rows = rows or [np.arange(len(signals)) for signals in stretches]
        if period_s := self.estimator.period_s:
            rows = [last_ticks(s.time, period_s)[r] for s, r in zip(stretches, rows, strict=True)]
            stretches = [resample(signals, period_s) for signals in stretches]
        return self.estimator.estimate_sequence_rows(stretches, rows)

    def stream(self) -> "Gauge":
        """The values of `predict`, one sample at a time, in constant memory."""
        if self.estimator.offline:
            raise CellzooError(
                "this model has an offline filter, which looks ahead, so it cannot stream.",
                "Use `predict`, or a model with a causal filter.",
            )
        return Gauge(self)

    def _read_signals(self, frame: "pd.DataFrame") -> Signals:
        if not len(frame):
            raise CellzooError("the table has no rows.", "Give a log with at least one.")
        inputs = self.estimator.inputs
        time = _column(frame, TIME)
        if (falls := np.flatnonzero(np.diff(time) < 0)).size:
            raise CellzooError(
                f"time falls at row {falls[0] + 2}.", "Read the log with cellzoo.read, or sort it."
            )
        unknown = np.full(len(frame), np.nan)
        return Signals(
            time,
            _column(frame, VOLTAGE),
            _column(frame, CURRENT),
            _column(frame, TEMPERATURE) if "temperature" in inputs else unknown,
            _column(frame, SOH) if "soh" in inputs else None,
        )


def _column(frame: "pd.DataFrame", name: str) -> Floats:
    if name not in frame:
        fix = _HOW_TO_GIVE.get(name, "cellzoo.read gives a log's columns their standard names.")
        raise CellzooError(f"the model needs the column {name}, which the log lacks.", fix)
    try:
        values = np.asarray(frame[name], dtype=float)
    except (TypeError, ValueError) as error:
        raise CellzooError(f"{name} is not numeric: {error}.", "Use cellzoo.read.") from error
    if frame[name].dtype.kind in "mM":
        raise CellzooError(f"{name} holds dates or durations.", "Convert it to seconds.")
    if (missing := np.flatnonzero(~np.isfinite(values))).size:
        raise CellzooError(
            f"{name} has no value in row {missing[0] + 1}.", "Fill or drop such rows."
        )
    return values
