"""Training data at a longer period, so that a window reaches further back at no more cost."""

import copy
from dataclasses import replace

from cellzoo.data.dataset import Trace
from cellzoo.data.resample import resample
from cellzoo.models.family import TrainingData


def thin(data: TrainingData, factor: int) -> TrainingData:
    """Each row becomes the mean of `factor` rows, as it does when the model estimates.

    A trace is taken once from each of its first `factor` rows, so there are as many windows as
    before, and `stride` keeps its meaning.
    """
    if factor == 1:
        return data

    thinned = copy.copy(data)
    thinned.period_s = factor * data.period_s
    starts = [(trace, first) for trace in data.traces for first in range(min(factor, len(trace)))]
    thinned.traces = thinned.cached(
        "thinned", lambda: [thin_trace(t, factor, thinned.period_s, first) for t, first in starts]
    )
    return thinned


def thin_trace(trace: Trace, factor: int, period_s: float, first: int = 0) -> Trace:
    """From row `first` on, at `period_s`, which is `factor` times its own period."""
    signals = resample(trace.signals[first:], period_s)
    return replace(trace, signals=signals, soc=trace.soc[first::factor][: len(signals)])
