"""Check counted labels against rested voltages: the same voltage should mean the same SOC."""

from collections.abc import Sequence

import numpy as np

from cellzoo.data import charge
from cellzoo.data.intake.loading import Measured
from cellzoo.data.labels.soc import DAY_S, LabelledSpan
from cellzoo.data.signals import Floats

# A pack in service never quite rests, and an offset in its sensor reads as current too.
_RESTING_C_RATE = 0.02
_RESTED_AFTER_S = 1800.0
# A long rest gives a reading in each stretch of this length.
_READING_EVERY_S = 6 * 3600.0
_MOST_KNOTS, _CLOSEST_KNOTS_V = 8, 0.02
_STANDARD_ERRORS = 4.0


def find_rested(measured: Measured, spans: Sequence[LabelledSpan]) -> Floats:
    """A row for each rested reading: volts, label, days counted, and the sign of the last load."""
    found = [np.empty((0, 4))]
    for span in spans:
        if span.carried_s is None:
            continue
        signals = measured.signals[span.rows]
        loaded = np.abs(signals.current) > _RESTING_C_RATE * measured.capacity_ah
        last_load = np.maximum.accumulate(np.where(loaded, np.arange(len(loaded)), 0))
        rested_s = signals.time - signals.time[last_load]
        ends = np.diff(np.floor(rested_s / _READING_EVERY_S), append=-1) != 0
        rows = np.flatnonzero((ends | np.roll(loaded, -1)) & (rested_s >= _RESTED_AFTER_S))
        came_by = np.sign(signals.current[last_load[rows]])
        days = span.carried_s[rows] / DAY_S
        found.append(np.column_stack([signals.voltage[rows], span.soc[rows], days, came_by]))
    return np.concatenate(found)


def measure_drift(rested: Floats) -> float:
    """The SOC that labels gain in a day of counting, at one rested voltage. 0 if none shows.

    The labels are fitted by a curve of voltage, a term for hysteresis, and the days counted.
    """
    voltage, soc, days, came_by = rested.T
    if len(days) < 6 or np.ptp(days) < 1:
        return 0.0
    closest_v = _CLOSEST_KNOTS_V * charge.cells_in_series(voltage.max())
    count = min(_MOST_KNOTS, max(2, len(days) // 4), 1 + int(np.ptp(voltage) / closest_v))
    knots = np.linspace(voltage.min(), voltage.max(), count)
    terms = np.column_stack([came_by, *(np.interp(voltage, knots, hat) for hat in np.eye(count))])
    both = np.column_stack([days, soc])
    days_left, soc_left = (both - terms @ np.linalg.lstsq(terms, both, rcond=None)[0]).T
    # In one slow discharge, voltage tells the day. Only a voltage that comes again shows drift.
    if np.std(days_left) < 0.5 * np.std(days):
        return 0.0
    squares = days_left @ days_left
    per_day = days_left @ soc_left / squares
    scatter = np.sum((soc_left - per_day * days_left) ** 2) / (len(days) - count - 2)
    return float(per_day) if abs(per_day) > _STANDARD_ERRORS * np.sqrt(scatter / squares) else 0.0
