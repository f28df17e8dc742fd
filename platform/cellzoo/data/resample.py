"""Put signals on an even grid, the same way for datasets, `predict` and `stream`.

Tick k lies at `time[0] + k * period_s`. Tick 0 is the first row; every later tick is the mean
over the period that ends there, so charge is conserved. A row's value holds back to the row before
it. Where rows are more than two periods apart, voltage, temperature and further columns run in a
straight line.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from cellzoo.data.signals import Floats, Rows, Sample, Signals

# A row this close before a tick, in periods, is taken to be on it: decimal times do not add up.
SLACK = 1e-6
# Rows more than two periods apart are sparse. Round-off must not tip exactly two over that.
_SPARSE = 2 + 1e-7


def long_gap_s(period_s: float) -> float:
    """The longest pause between rows that is bridged. Nothing is known of a longer one."""
    return max(300.0, 10 * period_s)


def unbroken_stretches(time: Floats, period_s: float) -> list[slice]:
    """The runs of rows that have no long gap."""
    starts = (np.flatnonzero(np.diff(time) > long_gap_s(period_s)) + 1).tolist()
    return [slice(a, b) for a, b in zip([0, *starts], [*starts, len(time)], strict=True)]


def last_ticks(time: Floats, period_s: float) -> Rows:
    """For each row, the number of the last tick at or before it."""
    return np.floor((time - time[0]) / period_s + SLACK).astype(np.intp)


def resample(signals: Signals, period_s: float) -> Signals:
    """Resample one unbroken stretch, whose time must not fall."""
    elapsed = signals.time - signals.time[0]
    ticks = np.arange(int(elapsed[-1] / period_s + SLACK) + 1) * period_s
    if len(ticks) == 1:
        return signals[:1]
    steps = np.diff(elapsed)
    sparse = steps > _SPARSE * period_s
    interval = np.clip(np.searchsorted(elapsed, ticks - SLACK * period_s) - 1, 0, len(steps) - 1)
    into = ticks - elapsed[interval]
    half_share = 0.5 * into / np.maximum(steps[interval], 1e-12)

    def means(values: Floats, *, ramps: bool) -> Floats:
        ends = values[1:]
        starts = np.where(sparse, values[:-1], ends) if ramps else ends
        areas = np.concatenate([[0.0], np.cumsum(steps * (starts + ends) / 2)])
        first, last = starts[interval], ends[interval]
        integral = areas[interval] + into * (first + (last - first) * half_share)
        return np.concatenate([values[:1], np.diff(integral) / period_s])

    return Signals(
        signals.time[0] + ticks,
        means(signals.voltage, ramps=True),
        means(signals.current, ramps=False),
        means(signals.temperature, ramps=True),
        None if signals.soh is None else means(signals.soh, ramps=False),
        {name: means(values, ramps=True) for name, values in signals.extras.items()},
    )


class StreamResampler:
    """`resample`, one row at a time, for one unbroken stretch. It keeps the named `extras`."""

    def __init__(self, period_s: float, extras: Sequence[str] = ()) -> None:
        self._extras = extras
        self._period_s = period_s
        self._previous: Floats | None = None
        self._area = np.zeros(4 + len(extras))
        self._filled_s = 0.0

    def push(self, sample: Sample) -> Iterator[Sample]:
        """Yield the ticks that this row completes."""
        period_s = self._period_s
        usual = [sample.voltage, sample.current, sample.temperature, sample.soh or 0.0]
        end = np.array(usual + [sample.extras[name] for name in self._extras])
        previous, self._previous = self._previous, end
        if previous is None:
            yield self._tick(end, sample)
            return
        start = end.copy()
        if sample.dt > _SPARSE * period_s:
            ramping = [0, 2, *range(4, len(end))]
            start[ramping] = previous[ramping]
        slope = (end - start) / max(sample.dt, 1e-12)
        used_s = 0.0
        while sample.dt - used_s >= (needed_s := period_s - self._filled_s) - SLACK * period_s:
            area = self._area + needed_s * (start + slope * (used_s + needed_s / 2))
            self._area, self._filled_s = np.zeros(len(end)), 0.0
            used_s += needed_s
            yield self._tick(area / period_s, sample)
        left_s = sample.dt - used_s
        self._area += left_s * (start + slope * (used_s + left_s / 2))
        self._filled_s += left_s

    def _tick(self, values: Floats, sample: Sample) -> Sample:
        voltage, current, temperature, soh, *more = values.tolist()
        given_soh = None if sample.soh is None else soh
        extras = dict(zip(self._extras, more, strict=True))
        return Sample(voltage, current, temperature, self._period_s, given_soh, extras)
