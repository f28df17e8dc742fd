"""What a log shows of a cell's charge: how much moved, and where the cell was full."""

import numpy as np
from numpy.typing import NDArray

from cellzoo.data.resample import unbroken_stretches
from cellzoo.data.signals import Floats, Rows, Signals

#: Below this C-rate a cell rests.
REST_C = 0.002
#: Of the common chemistries, only LFP and LTO are full below this voltage.
LFP_BELOW_V = 3.7

_CUT_OFF_C = 0.1
_SHORTEST_CHARGE_S = 120.0
# A cell that was charged or drained while nothing was logged would have moved further.
_RESTED_DRIFT_V = 0.05


def find_runs(mask: NDArray[np.bool_]) -> list[slice]:
    """The runs of rows where `mask` holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def is_loaded(signals: Signals, capacity_ah: float) -> NDArray[np.bool_]:
    return np.abs(signals.current) > REST_C * capacity_ah


def integrated_ah(signals: Signals, period_s: float) -> Floats:
    """Net charge since the first row. Nothing is counted across a long gap."""
    steps_s = np.diff(signals.time, prepend=signals.time[0])
    steps_s[[stretch.start for stretch in unbroken_stretches(signals.time, period_s)]] = 0.0
    return np.cumsum(signals.current * steps_s) / 3600


def counted_spans(
    signals: Signals, net_ah: Floats, capacity_ah: float, period_s: float
) -> list[slice]:
    """The runs of rows over which the count of charge can be trusted.

    It holds across a gap in which the counter went on counting, or the cell only rested.
    """
    loaded = is_loaded(signals, capacity_ah)
    spans: list[slice] = []
    for stretch in unbroken_stretches(signals.time, period_s):
        gap = [stretch.start - 1, stretch.start]
        counted = np.ptp(net_ah[gap]) > 1e-4 * capacity_ah
        rested = not loaded[gap].any() and np.ptp(signals.voltage[gap]) < _RESTED_DRIFT_V
        start = spans.pop().start if spans and (counted or rested) else stretch.start
        spans.append(slice(start, stretch.stop))
    return spans


def full_charges(signals: Signals, capacity_ah: float) -> Rows:
    """The last row of each charge that ends at the log's top voltage, at C/10 or less."""
    time, voltage, current = signals.time, signals.voltage, signals.current
    top_v = np.quantile(voltage, 0.99)
    ends = []
    for run in find_runs(current > REST_C * capacity_ah):
        last = run.stop - 1
        if time[last] - time[max(run.start - 1, 0)] < _SHORTEST_CHARGE_S:
            continue
        # The row before the last one too: the last may be a mean over the moment of switching off.
        ending = slice(max(last - 1, run.start), run.stop)
        tapered = current[ending].max() <= _CUT_OFF_C * capacity_ah
        held = voltage[ending].max() >= max(np.quantile(voltage[run], 0.9) - 0.01, top_v - 0.03)
        if tapered and held:
            ends.append(last)
    return np.array(ends, dtype=np.intp)


def opening_rest_voltage(signals: Signals) -> tuple[float, float]:
    """The least and the most that the cell's rest voltage can have been at the first row."""
    voltage_steps, current_steps = np.diff(signals.voltage[:2000]), np.diff(signals.current[:2000])
    squares = current_steps @ current_steps
    resistance_ohm = max(float(voltage_steps @ current_steps / squares), 0.0) if squares else 0.0
    drop_v = -resistance_ohm * signals.current[0]
    low, high = sorted(float(signals.voltage[0] + share * drop_v) for share in (0.5, 2.0))
    return low, high


def lowest_full_voltage(highest_rest_v: float) -> float:
    """The lowest rest voltage of a full cell, given the highest one that a dataset shows.

    Full LFP cells rest above 3.33 V and most others above 4.1 V, so a dataset whose logs all start
    at 3.9 V is not taken for full. LFP goes on relaxing for hours, so it gets a fixed bound.
    """
    if highest_rest_v > LFP_BELOW_V:
        return max(highest_rest_v - 0.05, 4.05)
    return min(highest_rest_v - 0.05, 3.33)
