"""Fill in the rests that a cycler logged too seldom for them to count as unbroken."""

import numpy as np
import pandas as pd

from cellzoo.data import columns
from cellzoo.data.charge import REST_C_RATE
from cellzoo.data.resample import long_gap_s

_LONGEST_INTERVAL_S = 1800.0
_SAME_INTERVAL_WITHIN = 0.2


def fill_slow_rests(frame: pd.DataFrame, capacity_ah: float, period_s: float) -> pd.DataFrame:
    """Add rows to each long gap that is only the interval at which a rest is logged.

    Such a gap ends in a resting row, moves no charge, and is about as long as a step beside it,
    or as the longest step that is no gap.
    """
    time, limit_s = frame[columns.TIME].to_numpy(), long_gap_s(period_s)
    steps_s = np.diff(time, prepend=time[0], append=time[-1])
    ends = np.flatnonzero((steps_s > limit_s) & (steps_s <= _LONGEST_INTERVAL_S))
    loaded = np.abs(frame[columns.CURRENT].to_numpy()) > REST_C_RATE * capacity_ah
    intervals_s = np.array([steps_s[ends - 1], steps_s[ends + 1], np.full(len(ends), limit_s)])
    regular = np.abs(intervals_s / steps_s[ends] - 1) < _SAME_INTERVAL_WITHIN
    ends = ends[regular.any(axis=0) & ~loaded[ends]]
    if columns.NET_CAPACITY in frame:
        net_ah = frame[columns.NET_CAPACITY].to_numpy()
        ends = ends[np.abs(net_ah[ends] - net_ah[ends - 1]) <= 1e-4 * capacity_ah]
    if not len(ends):
        return frame
    times = [np.arange(time[end - 1] + period_s, time[end], limit_s / 2) for end in ends]
    copies = np.ones(len(frame), np.intp)
    copies[ends] += list(map(len, times))
    rows = np.repeat(np.arange(len(frame)), copies)
    added = np.flatnonzero(np.diff(rows) == 0)
    filled = frame.iloc[rows].reset_index(drop=True)
    early_s = time[rows[added]] - np.concatenate(times)
    for name in filled.columns.intersection([columns.TIME, columns.UNIX_TIME]):
        filled[name] = filled[name].to_numpy() - np.bincount(added, early_s, len(filled))
    # Voltage leaves a load's value at once, so only between two resting rows is it a straight line.
    between = added[~loaded[rows[added] - 1]]
    filled.loc[between, columns.VOLTAGE] = np.interp(
        filled[columns.TIME].to_numpy()[between], time, frame[columns.VOLTAGE]
    )
    return filled
