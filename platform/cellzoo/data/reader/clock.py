"""Read a log's time from its test time, its dates or its step time, and check one by another."""

import numpy as np
import pyarrow.compute as pc

from cellzoo.data.reader import cells, packed_digits, units
from cellzoo.data.reader.draft import Draft, typical
from cellzoo.data.reader.measurements import stated_unit
from cellzoo.data.reader.roles import parse
from cellzoo.data.reader.table import Column, Table
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError

_DAY_S = 86400.0
# The size of a date from about 1990 to 2100, seconds per count, and the count in 1970.
_DATE_NUMBERS = (
    (33_000, 73_000, _DAY_S, 25_569),  # spreadsheets
    (727_000, 767_000, _DAY_S, 719_529),  # MATLAB
    *((6e8 * 1000**power, 4e9 * 1000**power, 1000.0**-power, 0) for power in range(4)),
)


def _is_whole(number: float) -> bool:
    return bool(abs(number - np.round(number)) < 0.01)


def _numbers_as_dates(column: Column, decimal: str | None, given_unit: str | None) -> list[Floats]:
    head = cells.numbers(Column(column.name, column.cells[:10_000]), decimal)
    usual = typical(head)
    unit = units.find("time", given_unit or column.unit or "")
    for least, most, seconds, origin in _DATE_NUMBERS:
        # A test's own clock passes these sizes too, but does not stay there.
        if not (least < usual < most and np.nanmin(head) > usual / 2):
            continue
        if unit and not np.isclose(units.SCALES["time"][unit], seconds, atol=0):
            continue
        if not origin:
            return [cells.numbers(column, decimal) / round(1 / seconds)]
        # As seconds, such rows would come faster than cyclers log, or at a very odd rate.
        step = typical(np.diff(head))
        whole_minutes = _is_whole(step * 1440) and not _is_whole(step * 1e6)
        if "dat" in column.name.lower() or 0 < step < 9e-4 or whole_minutes:
            return [np.round((cells.numbers(column, decimal) - origin) * seconds, 3)]
    return []


def _elapsed(role: str, column: Column, decimal: str | None, draft: Draft) -> Floats:
    if cells.has_durations(column.cells):
        return cells.durations(column.cells)
    if cells.has_two_part_durations(column.cells):
        if not draft.options.time_unit:
            raise CellzooError(
                f"{column.name!r} has times like {column.cells.drop_null()[0].as_py()!r}, "
                "which may be hours:minutes or minutes:seconds.",
                "Pass the unit of the first part: --time-unit h or --time-unit min.",
            )
        in_hours = units.find("time", draft.options.time_unit) == "h"
        parts = (column.cells, "00") if in_hours else ("0", column.cells)
        return cells.durations(pc.binary_join_element_wise(*parts, ":"))
    values = cells.numbers(column, decimal)
    if unit := stated_unit(role, column, draft):
        return values if unit == "s" else np.round(units.convert(values, "time", unit), 6)
    draft.assumed.add("time")
    return values


def _dates(column: Column, decimal: str | None, draft: Draft) -> list[Floats]:
    """Each way in which the column can be read as Unix time."""
    if cells.has_dates(column.cells):
        return cells.date_readings(column.cells, draft.options.date_order)
    if cells.has_durations(column.cells) or cells.has_two_part_durations(column.cells):
        return []
    if draft.options.time_unit and column.name != draft.names.get("clock"):
        return []
    # The option is for the column that gives the time, not for the dates beside it.
    given_unit = None if "time" in draft.names else draft.options.time_unit
    if not given_unit and (packed := packed_digits.unpack(column, decimal)):
        message = f"{column.name!r} holds the digits of {packed.layout}. Read it so."
        draft.findings.add("repair", "time-digits", message)
        return [packed.seconds]
    return _numbers_as_dates(column, decimal, given_unit)


def _settle_day_and_month(readings: list[Floats], name: str, draft: Draft) -> Floats | None:
    """The reading in which midnight passes, where in the other a whole month does."""
    if len(readings) == 1:
        return readings[0]
    jumps = [np.abs(np.diff(dates[np.isfinite(dates)])).max(initial=0) for dates in readings]
    if min(jumps) < 7 * _DAY_S and max(jumps) > 26 * _DAY_S:
        return readings[int(np.argmin(jumps))]
    message = f"{name!r} may have the day or the month first, so the rows carry no dates."
    draft.findings.add("note", "date-order", f"{message} Pass --date-order dmy or mdy.")
    return None


def _on_one_clock(elapsed: Floats, started: Floats) -> Floats:
    """Unix time from step time. A step that is dated before the last one ended follows it."""
    first_rows = np.flatnonzero(np.diff(started)) + 1
    parts, end = [], -np.inf
    for own, start in zip(np.split(elapsed, first_rows), started[[0, *first_rows]], strict=True):
        overlap = end - start - np.fmin.reduce(own)
        # A change from summer time, or dates in whole minutes. Worse is for `order` to judge.
        parts.append(start + own + (overlap if 0 < overlap < 2 * 3600 else 0))
        end = np.fmax.reduce(parts[-1])
    return np.concatenate(parts)


def parse_clocks(table: Table, decimal: str | None, draft: Draft) -> str:
    """Set "time" and, if there are dates, "clock". Returns the role that gave the time."""
    columns, options = table.columns, draft.options
    role = next(role for role in ("time", "clock", "step_time") if role in columns)
    column = columns[role]
    if options.row_period_s:
        draft.values["time"] = np.arange(len(table.numbers), dtype=float) * options.row_period_s
        draft.names["time"] = column.name
        return role
    decimal = options.decimal or cells.decimal_mark([column.cells]) or decimal
    readings = _dates(column, decimal, draft)
    dated = column
    if readings:
        elapsed = None
    else:
        elapsed = _elapsed(role, column, decimal, draft)
        if role == "time" and "clock" in columns:
            dated = columns["clock"]
            readings = _dates(dated, decimal, draft)
    if elapsed is not None and readings and not np.any(readings[0] % _DAY_S > 0):
        # Dates without times of day: the time column holds those, or the dates are of no use.
        if cells.has_durations(column.cells) and np.nanmax(elapsed) < _DAY_S:
            readings, elapsed = [dates + elapsed for dates in readings], None
        else:
            readings = []
    if table.started is not None and elapsed is not None:
        readings, elapsed = [_on_one_clock(elapsed, table.started)], None
    dates = _settle_day_and_month(readings, dated.name, draft) if readings else None
    if dates is not None and np.fmax.reduce(dates) < 0:
        # Packed digits with no year.
        draft.values["vague_clock"], draft.names["clock"] = dates, dated.name
    elif dates is not None:
        draft.values["clock"], draft.names["clock"] = dates, dated.name
    elif readings and np.nanstd(readings[0] - readings[1]) <= 1:
        draft.values["vague_clock"], draft.names["clock"] = readings[0], dated.name
    if elapsed is None:
        if draft.dates is None:
            raise CellzooError(
                f"the dates in {dated.name!r} may have the day or the month first.",
                "Pass --date-order dmy or --date-order mdy.",
            )
        source = readings[0] if dates is None else dates
        elapsed = np.round(source - np.fmin.reduce(source), 6)
    draft.values["time"] = elapsed / options.time_divisor if options.time_divisor else elapsed
    draft.names["time"] = column.name
    return role


def check_against_dates(draft: Draft) -> None:
    """Settle a time's unit by the dates beside it, or refuse one that they contradict."""
    time, dates, options = draft.values["time"], draft.dates, draft.options
    if dates is None or options.time_unit or options.time_divisor:
        return
    # Over many stretches, so that neither pauses nor dates in whole minutes mislead.
    marks = np.unique(np.linspace(0, len(time) - 1, 12).astype(int))
    own, true = np.diff(time[marks]), np.diff(dates[marks])
    usable = (own > 0) & (true > 0)
    if 2 * usable.sum() <= len(own) or true[usable].sum() < 10:
        return
    ratio = float(np.median(true[usable] / own[usable]))
    if 0.25 < ratio < 4:
        return
    name = draft.names["time"]
    for unit, seconds in units.SCALES["time"].items():
        if "time" in draft.assumed and 0.7 < ratio / seconds < 1.4:
            draft.values["time"] = np.round(units.convert(time, "time", unit), 6)
            draft.assumed.remove("time")
            message = f"{name!r} has no unit. Read it in {unit}, as {draft.names['clock']!r} shows."
            draft.findings.add("repair", "time-unit", message)
            return
    raise CellzooError(
        f"its clocks disagree: {ratio:.4g} s pass in {draft.names['clock']!r} "
        f"for each second in {name!r}.",
        "Pass the true unit with --time-unit, or the right column with --time-column.",
    )


def check_pace(draft: Draft) -> None:
    """Refuse a clock that stands still, or by which a test would take years."""
    time, name, options = draft.values["time"], draft.names["time"], draft.options
    span = time[-1] - time[0]
    if span == 0 and len(time) > 1:
        raise CellzooError(f"{name!r} never advances.", "Pass another --time-column.")
    if options.time_unit or options.time_divisor:
        return
    rows = np.arange(1, len(time), len(time) // 20_000 | 1)
    rows = rows[draft.values["current"][rows] != 0]
    step = typical(time[rows] - time[rows - 1])
    other_units = "" if parse(name).unit else _other_units(step, span)
    if (span > 365 * _DAY_S and step > 7200) or (other_units and step > 1.1 * _DAY_S):
        raise CellzooError(
            f"its time is faulty: by {name!r} the test lasts {span / 365.25 / _DAY_S:.1f} years, "
            f"with {step / 3600:.3g} h between rows while current flows.",
            f"{other_units}If seconds were taken for hours and converted again, "
            f"pass --time-divisor 3600 (rows {step / 3600:.3g} s apart). "
            "If the time is true, pass --time-unit s.",
        )
    if "time" in draft.assumed and draft.dates is None:
        voltage = draft.values["voltage"]
        hasty = (
            span < 30 and len(time) > 50 and abs(voltage[-1] - voltage[0]) > 0.15 * voltage.max()
        )
        if hasty or step >= 500:
            fix = other_units.strip() or "If that is wrong, pass --time-unit."
            message = (
                f"{name!r} has no unit. Read as seconds, the test lasts {span:,.4g} s, with rows "
                f"{step:.3g} s apart. {fix}"
            )
            draft.findings.add("warning", "time-unit", message)


def _other_units(step: float, span: float) -> str:
    """Offer the units below a second in which rows would be between 1 ms and an hour apart."""
    offers = [
        f"--time-unit {unit} ({span * seconds:,.1f} s in all)"
        for unit, seconds in units.SCALES["time"].items()
        if seconds < 1 and 1e-3 <= step * seconds <= 3600
    ]
    return f"If it counts in a smaller unit, pass {' or '.join(offers)}. " if offers else ""
