"""How hard and how unevenly traces load a cell, and how far apart two loads are."""

from collections.abc import Sequence

import numpy as np

from cellzoo.data.dataset import Trace
from cellzoo.data.signals import Floats

#: Loads nearer than this are alike: their currents differ by less than a factor of about 1.4.
ALIKE_WITHIN = 0.5


def describe_load(traces: Sequence[Trace]) -> Floats:
    """RMS current and peak current, in doublings; then the shares of charging and of steps."""
    current = np.concatenate([trace.signals.current for trace in traces])
    size = np.abs(current)
    flowing = current[size > 0.02 * size.max()]
    if not len(flowing):
        return np.zeros(4)
    rms, peak = np.sqrt(np.mean(flowing**2)), np.quantile(np.abs(flowing), 0.995)
    charging = flowing[flowing > 0].sum() / np.abs(flowing).sum()
    stepping = np.count_nonzero(np.abs(np.diff(current)) > 0.1 * rms) / len(flowing)
    return np.array([np.log2(rms), np.log2(peak), 4 * charging, 2 * min(stepping, 1.0)])


def load_distances(load: Floats, others: Floats) -> Floats:
    """From one load to each row of `others`: the largest difference in any respect."""
    return np.asarray(np.abs(others - load).max(axis=1))
