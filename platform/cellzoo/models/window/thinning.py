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

    def from_row(trace: Trace, first: int) -> Trace:
        signals = resample(trace.signals[first:], thinned.period_s)
        return replace(trace, signals=signals, soc=trace.soc[first::factor][: len(signals)])

    thinned = copy.copy(data)
    thinned.period_s = factor * data.period_s
    thinned.traces = thinned.cached(
        "thinned", lambda: [from_row(t, n) for t in data.traces for n in range(min(factor, len(t)))]
    )
    return thinned
