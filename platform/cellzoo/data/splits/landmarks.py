"""Recognise a measurement after it has been resampled or cut.

A landmark is the mean voltage over sixteen consecutive blocks of time. Resampling keeps such means
and cutting only moves them, so a landmark is found again, to microvolts, in any trace that holds
that stretch of the measurement. Another run of the same test differs by far more.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from cellzoo.data.dataset import Trace
from cellzoo.data.signals import Floats, Rows

BLOCKS = 16

# Most sample periods divide the first. The second is for traces too short for it.
_BLOCK_LENGTHS_S = (60.0, 15.0)
# Rests, constant-voltage phases and straight ramps look alike in any log. So most of a landmark's
# means must step by this much, and a quarter must bend.
_SMALLEST_STEP_V, _SMALLEST_BEND_V = 5e-4, 3e-4
# Rounding to 32 bits, and the most that is allowed for a grid that starts at another instant.
_ROUNDING_V, _LARGEST_TOLERANCE_V = 2e-6, 6e-5
# With fewer rows in a block, that allowance would pass another run of a steady test too.
_FEWEST_ROWS_FOR_TOLERANCE = 10
_ROWS_AT_ONCE = 20_000


def take_landmarks(traces: Sequence[Trace], period_s: float, most: int) -> Floats:
    """Up to `most` rows, spread over the traces: a block's length in seconds, then the means."""
    found = np.concatenate([np.empty((0, 1 + BLOCKS)), *(_take(t, period_s) for t in traces)])
    return found[np.linspace(0, len(found) - 1, min(most, len(found))).round().astype(int)]


def _take(trace: Trace, period_s: float) -> Floats:
    voltage = trace.signals.voltage[1:]
    for block_s in _BLOCK_LENGTHS_S:
        rows = max(1, round(block_s / period_s))
        if (blocks := len(voltage) // rows) >= BLOCKS:
            means = voltage[: blocks * rows].reshape(blocks, rows).mean(axis=1)
            spans = np.lib.stride_tricks.sliding_window_view(means, BLOCKS)[:: BLOCKS // 2]
            bends = (np.abs(np.diff(spans, 2)) > _SMALLEST_BEND_V).sum(axis=1)
            steps = (np.abs(np.diff(spans)) > _SMALLEST_STEP_V).sum(axis=1)
            is_distinctive = (steps >= 3 * BLOCKS // 4) & (bends >= BLOCKS // 4)
            return np.insert(spans[is_distinctive], 0, rows * period_s, axis=1)
    return np.empty((0, 1 + BLOCKS))


def find_landmarks(
    landmarks: Floats, traces: Sequence[Trace], period_s: float
) -> Iterator[tuple[int, int]]:
    """The index of a landmark and of a trace that holds it, for each place where one does."""
    if not traces:
        return
    voltage = np.concatenate([trace.signals.voltage for trace in traces])
    ends = np.cumsum([len(trace) for trace in traces])
    for block_s in np.unique(landmarks[:, 0]):
        chosen = np.flatnonzero(landmarks[:, 0] == block_s)
        for index, row in _find(landmarks[chosen, 1:], voltage, block_s / period_s):
            middle = row + BLOCKS / 2 * block_s / period_s
            yield int(chosen[index]), int(np.searchsorted(ends, middle))


def _find(means: Floats, voltage: Floats, block_rows: float) -> Iterator[tuple[int, int]]:
    """Slide along `voltage`. Each landmark is tried only where its overall mean is passed."""
    # The padding lets a landmark that ends on the last row be tried between two places too.
    integral = np.cumsum(np.pad(voltage, (0, 3), mode="edge"))
    span_rows = BLOCKS * block_rows
    places = int(len(voltage) - span_rows + 1)
    bends = np.cumsum(np.pad(np.diff(voltage, 2) ** 2, (2, 3)))
    largest_v = _LARGEST_TOLERANCE_V if block_rows >= _FEWEST_ROWS_FOR_TOLERANCE else _ROUNDING_V
    order = np.argsort(means.mean(axis=1))
    overall = means.mean(axis=1)[order]

    def average(rows: Rows, first: int, count: int = 1) -> tuple[Floats, Floats]:
        """Over `count` blocks from block `first`: starting at `rows`, and one row later."""
        start, length = rows + first * block_rows, count * block_rows
        here, later = (_at(integral, s + length) - _at(integral, s) for s in (start, start + 1))
        return here / length, later / length

    for chunk in range(0, places, _ROWS_AT_ONCE):
        rows = np.arange(chunk, min(chunk + _ROWS_AT_ONCE, places))
        low, high = _bracket(*average(rows, 0, BLOCKS), largest_v)
        first = np.searchsorted(overall, low)
        counts = np.searchsorted(overall, high) - first
        rows = rows.repeat(counts)
        tried = order[np.arange(len(rows)) - (np.cumsum(counts) - counts - first).repeat(counts)]
        for block in range(BLOCKS):
            low, high = _bracket(*average(rows, block), 3 * largest_v)
            kept = (low <= means[tried, block]) & (means[tried, block] <= high)
            rows, tried = rows[kept], tried[kept]
        here, later = np.transpose([average(rows, block) for block in range(BLOCKS)], (1, 2, 0))
        misfit = _distance_to_segment(means[tried], here, later)
        # A grid that starts between two rows splits a row, whose inside is known only roughly.
        roughness = np.sqrt(np.abs(_at(bends, rows + span_rows) - bends[rows]) / span_rows)
        same = misfit <= np.minimum(_ROUNDING_V + 0.2 * roughness / block_rows, largest_v)
        yield from zip(tried[same].tolist(), rows[same].tolist(), strict=True)


def _at(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Linear interpolation between rows."""
    below = places.astype(np.intp)
    return values[below] + (places - below) * (values[below + 1] - values[below])


def _bracket(one: Floats, other: Floats, margin: float) -> tuple[Floats, Floats]:
    return np.minimum(one, other) - margin, np.maximum(one, other) + margin


def _distance_to_segment(points: Floats, starts: Floats, ends: Floats) -> Floats:
    """Row by row, as a root mean square."""
    along, offset = ends - starts, points - starts
    share = (offset * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-30)
    return np.sqrt(((offset - share.clip(0, 1)[:, None] * along) ** 2).mean(axis=1))
