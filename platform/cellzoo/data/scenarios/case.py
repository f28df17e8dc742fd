"""A case: one log that an estimator is given, and what it is scored against."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cellzoo.data.charge import find_runs
from cellzoo.data.dataset import Trace
from cellzoo.data.signals import Floats, Rows, Signals

#: Rest drift is measured in rests of ten minutes or more, below this C-rate.
REST_MIN_S, REST_MAX_C_RATE = 600.0, 0.01
# Resampling takes a sample or two off a rest that a test plan set to exactly ten minutes.
_REST_SLACK = 0.99

Fault = Callable[[Signals], Signals]


@dataclass(frozen=True)
class Case:
    """What an estimator is given, which of those rows are scored, and their labels."""

    trace: Trace
    #: A log: its rows may have any spacing, and long gaps.
    signals: Signals
    rows: Rows
    reference: Floats
    #: The first and last time of each long rest, by the true current, on the clock of `signals`.
    rests_s: Floats = field(default_factory=lambda: np.empty((0, 2)))
    #: A lasting fault, which the cell's earlier charges have too.
    fault: Fault | None = None

    def thinned(self, stride: int) -> Self:
        """The same log, with one in `stride` of its scored rows."""
        return replace(self, rows=self.rows[::stride], reference=self.reference[::stride])


@dataclass(frozen=True, kw_only=True)
class History(Case):
    """Many of a cell's traces as one log. `trace` is all of them, before any fault."""

    #: The true SOH at each row of `signals`, and the rows at which an estimate of it is scored.
    soh: Floats
    soh_rows: Rows
    #: The dataset has no start times for these traces, so the gaps' lengths are assumed.
    gaps_assumed: bool = False


def find_rests(signals: Signals, capacity_ah: float) -> Floats:
    """The first and last time of each long rest. A gap between two resting rows is part of one."""
    time = signals.time
    runs = find_runs(np.abs(signals.current) <= REST_MAX_C_RATE * capacity_ah)
    rests = [
        (time[run.start], time[run.stop - 1])
        for run in runs
        if time[run.stop - 1] - time[run.start] >= _REST_SLACK * REST_MIN_S
    ]
    return np.reshape(rests, (-1, 2))
