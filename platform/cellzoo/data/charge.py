"""What a log shows of a cell's charge: how much moved, and where the cell was full."""

import numpy as np
from numpy.typing import NDArray

from cellzoo.data.resample import unbroken_stretches
from cellzoo.data.signals import Floats, Rows, Signals

#: Below this C-rate a cell rests.
REST_C_RATE = 0.002
#: Of the common chemistries, only LFP and LTO are full below this voltage.
LFP_BELOW_V = 3.7
#: A full charge ends at this C-rate or less.
CUT_OFF_C_RATE = 0.1

_SHORTEST_CHARGE_S = 120.0
_HIGHEST_CELL_V = 5.2
# No common chemistry ends a charge here, but an LFP log may hardly ever be higher.
_LFP_PLATEAU_V = (3.0, 3.42)
# A cell that was charged or drained while nothing was logged would have moved further.
_RESTED_DRIFT_V = 0.05


def find_runs(mask: NDArray[np.bool_]) -> list[slice]:
    """The runs of rows where `mask` holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def is_loaded(signals: Signals, capacity_ah: float) -> NDArray[np.bool_]:
    return np.abs(signals.current) > REST_C_RATE * capacity_ah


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
    top_v = float(np.quantile(voltage, 0.99))
    cells = cells_in_series(top_v)
    ends = []
    for run in find_runs(current > REST_C_RATE * capacity_ah):
        last = run.stop - 1
        if time[last] - time[max(run.start - 1, 0)] < _SHORTEST_CHARGE_S:
            continue
        # The row before the last one too: the last may be a mean over the moment of switching off.
        ending = slice(max(last - 1, run.start), run.stop)
        tapered = current[ending].max() <= CUT_OFF_C_RATE * capacity_ah
        end_v = voltage[ending].max()
        held = end_v >= max(np.quantile(voltage[run], 0.9) - 0.01 * cells, top_v - 0.03 * cells)
        if tapered and held and not _LFP_PLATEAU_V[0] < end_v < _LFP_PLATEAU_V[1]:
            ends.append(last)
    return np.array(ends, dtype=np.intp)


def cells_in_series(full_v: float) -> float:
    """About how many cells give this voltage, to scale a cell's tolerances by."""
    return full_v / 4.2 if full_v > _HIGHEST_CELL_V else 1.0


def opening_rest_voltage(signals: Signals) -> tuple[float, float]:
    """The least and the most that the cell's rest voltage can have been at the first row."""
    voltage, current = signals.voltage[:2000], signals.current[:2000]

    def overpotential(steps: NDArray[np.bool_]) -> float:
        voltage_steps, current_steps = np.diff(voltage)[steps], np.diff(current)[steps]
        squares = current_steps @ current_steps
        resistance_ohm = max(float(voltage_steps @ current_steps / squares), 0) if squares else 0
        return float(-resistance_ohm * current[0])

    # Resistance is several times as high in an empty cell, so only nearby steps give the least.
    nearby = np.abs(voltage[1:] + voltage[:-1] - 2 * voltage[0]) < 0.25 * voltage[0]
    least, most = 0.5 * overpotential(nearby), 2.0 * overpotential(np.ones_like(nearby))
    low, high = sorted(float(voltage[0] + drop_v) for drop_v in (least, most))
    return low, high


def lowest_full_voltage(highest_rest_v: float) -> float:
    """The lowest rest voltage of a full cell, given the highest one that a dataset shows.

    Full LFP cells rest above 3.33 V and most others above 4.1 V, so a dataset whose logs all start
    at 3.9 V is not taken for full. LFP goes on relaxing for hours, so it gets a fixed bound.
    """
    if highest_rest_v > LFP_BELOW_V:
        return max(highest_rest_v - 0.05 * cells_in_series(highest_rest_v), 4.05)
    return min(highest_rest_v - 0.05, 3.33)
