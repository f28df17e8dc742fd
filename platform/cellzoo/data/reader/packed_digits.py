"""Times that are written as one number, such as 506095800 for 6 May, 09:58:00."""

from dataclasses import dataclass

import numpy as np

from cellzoo.data.reader import cells
from cellzoo.data.reader.draft import Mask, last_known
from cellzoo.data.reader.table import Column
from cellzoo.data.signals import Floats

# Each layout, and the least and most that it can be.
_LAYOUTS = {
    "YYYYMMDDhhmmss": (1990e10, 2100e10),
    "YYYYMMDDhhmm": (1990e8, 2100e8),
    "YYMMDDhhmmss": (1e10, 1e12),
    "MMDDhhmmss": (1.01e8, 12.32e8),
    "DDhhmmss": (1e6, 32e6),
    "hhmmss": (0, 24e4),
}
_HEAD_ROWS = 10_000
# Stand-ins for a year that is not given. They are before 1970, so that such times are negative.
_PLAIN_YEAR, _LEAP_YEAR = 1961, 1964


@dataclass(frozen=True)
class Unpacked:
    layout: str
    #: Unix time, or a negative time with the right differences if the layout has no year.
    seconds: Floats


def unpack(column: Column, decimal: str | None) -> Unpacked | None:
    """The column as packed digits, if that explains it better than a count of seconds does."""
    head = cells.numbers(Column(column.name, column.cells[:_HEAD_ROWS]), decimal)
    head = head[np.isfinite(head)]
    if len(head) < 3:
        return None
    for layout, (least, most) in _LAYOUTS.items():
        if not least <= np.median(head) < most or not _fits(head, layout, bool(column.unit)):
            continue
        seconds = _to_seconds(values := cells.numbers(column, decimal), layout)
        if np.isfinite(seconds).sum() >= 0.99 * np.isfinite(values).sum():
            return Unpacked(layout, seconds)
    return None


def _fits(values: Floats, layout: str, has_unit: bool) -> bool:
    """Packed digits never show a minute of 60 or more, and leap where one ends."""
    seconds = _to_seconds(values, layout)
    if np.isfinite(seconds).mean() < 0.99:
        return False
    if layout == "YYYYMMDDhhmmss":
        return True
    plain, packed = np.diff(values), np.diff(seconds)
    leaps, left = _count_leaps(plain), _count_leaps(packed)
    if "MM" in layout and not has_unit:
        return left <= leaps and bool(np.any(np.abs(plain - packed) > 1))
    return leaps - left >= max(2, leaps / 2)


def _count_leaps(steps: Floats) -> int:
    forward = steps[steps > 0]
    return int(np.sum(forward > 1.5 * np.quantile(forward, 0.25))) if len(forward) else 0


def _to_seconds(values: Floats, layout: str) -> Floats:
    """NaN where the digits are no time."""
    digits = np.where(np.isfinite(values), values, -1) * (1 if layout.endswith("ss") else 100)
    rest, second = np.divmod(digits, 100)
    rest, minute = np.divmod(rest, 100)
    rest, hour = np.divmod(rest, 100)
    valid = (digits >= 0) & (second < 60) & (minute < 60) & (hour < 24)
    seconds = np.round(hour * 3600 + minute * 60 + second, 6)
    if "MM" not in layout:
        valid &= (rest <= 31) if "DD" in layout else (rest == 0)
        days = rest if "DD" in layout else np.cumsum(_restarts(seconds, valid, 20 * 3600))
        return np.where(valid, (days - 1000) * 86400 + seconds, np.nan)
    rest, day = np.divmod(rest, 100)
    year, month = np.divmod(rest, 100)
    valid &= (day >= 1) & (day <= 31) & (month >= 1) & (month <= 12) & (year < 2100)
    if "YY" not in layout:
        valid &= year == 0
        year = np.cumsum(_restarts(month, valid, 10)).astype(float)
        leap_days = year[valid & (month == 2) & (day == 29)]
        year += _LEAP_YEAR - leap_days[0] if len(leap_days) else _PLAIN_YEAR
    elif "YYYY" not in layout:
        year += 2000
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int)
    first_day = months.astype("M8[M]").astype("M8[D]").astype(int)
    return np.where(valid, (first_day + day - 1) * 86400 + seconds, np.nan)


def _restarts(values: Floats, valid: Mask, by: float) -> Mask:
    """Where a time of day passes midnight, or a month the new year."""
    held = values[last_known(valid)]
    return np.diff(held, prepend=held[0]) <= -by
