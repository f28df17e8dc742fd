"""Turn cells into numbers, durations and dates. A cell that is none of them becomes NaN."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cellzoo.data.reader.table import Column
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError

_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
#: "1,234" and "1.234": a thousand, or one and a bit.
_TWO_WAYS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_GROUPED = r"^[-+]?[1-9]\d{0,2}(%s\d{3})+(%s\d*)?$"

_DURATION = (
    r"^(?:(?P<days>\d+)(?:\s*d(?:ays?)?,?\s*|[.:\s-]))??"
    r"(?P<hours>\d+):(?P<minutes>\d\d?):(?P<seconds>\d\d?(?:[.,]\d+)?)\s*(?P<half>[AaPp][Mm])?$"
)
_DATE = (
    r"^(?:[A-Za-z]{3,9},? )??(?P<first>\d{1,4}|[A-Za-z]{3,9})[-/. ]+"
    r"(?P<second>\d\d?|[A-Za-z]{3,9})[-/., ]+(?P<third>\d{1,4})"
    r"(?:[T ,_]+(?P<hours>\d\d?):(?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[AaPp][Mm])?\s*(?:Z|UTC|GMT)?(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?)?$"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def is_text(cells: pa.ChunkedArray) -> bool:
    return cells.type == pa.string()


def tidy(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Cells as floats, timestamps or trimmed text, with null for an empty one."""
    kind = cells.type
    if pa.types.is_timestamp(kind):
        return cells
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return cells.cast(pa.float64(), safe=False)
    if pa.types.is_duration(kind):
        seconds = cells.to_numpy() / np.timedelta64(1, "s")
        return pc.binary_join_element_wise(pa.chunked_array([seconds]).cast(pa.string()), "s", "")
    try:
        text = cells.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.chunked_array([pa.nulls(len(cells), pa.string())])
    if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKD"), "−", "-")
    text = pc.utf8_trim(text, " \t\"'=\u200b\ufeff\0\x1a")
    return pc.if_else(pc.equal(text, ""), None, text)


def _matches(cells: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return pc.match_substring_regex(cells, pattern)


def _sample(cells: pa.ChunkedArray) -> list[str]:
    """Some filled cells from all over a column of text."""
    filled = cells.drop_null()
    # Not `take`, which first copies all chunks into one.
    return [filled[row].as_py() for row in range(0, len(filled), len(filled) // 300 | 1)]


def _mostly(cells: pa.ChunkedArray, pattern: str) -> bool:
    sample = _sample(cells) if is_text(cells) else []
    return 2 * sum(bool(re.match(pattern, cell)) for cell in sample) > len(sample)


def decimal_mark(columns: Iterable[pa.ChunkedArray]) -> str | None:
    """The mark that most of the numbers that leave no doubt have."""
    votes = [
        match[1]
        for cells in columns
        if is_text(cells)
        for cell in _sample(cells)
        if (match := re.fullmatch(r"[-+]?[\d.,' ]*([.,])\d+", cell))
        and cell.count(match[1]) == 1
        and not re.match(_TWO_WAYS, cell)
    ]
    return max(".,", key=votes.count) if votes else None


def _floats(cells: pa.ChunkedArray) -> Floats:
    # Joined by NumPy, whose result is writable and costs half the page faults of Arrow's.
    chunks = cells.cast(pa.float64()).chunks
    return np.concatenate([np.empty(0), *(each.to_numpy(zero_copy_only=False) for each in chunks)])


def numbers(column: Column, decimal: str | None) -> Floats:
    """`decimal` settles cells like "1,234"; every other number is plain by itself."""
    cells = column.cells
    if not is_text(cells):
        return _floats(cells) if cells.type == pa.float64() else np.full(len(cells), np.nan)
    if decimal == ".":
        with suppress(pa.ArrowInvalid):
            return _floats(cells)
    cells = pc.replace_substring_regex(cells, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")
    cells = pc.replace_substring_regex(cells, r"\b[ '’](\d{3})", r"\1")
    two_ways = _matches(cells, _TWO_WAYS)
    # "3.712" is plainly volts, but "1.500" mA may well be 1.5 A.
    marks = "[.,]" if column.unit in ("mA", "mV", "mAh", "ms") else ","
    if decimal is None and len(doubt := cells.filter(pc.and_(two_ways, _matches(cells, marks)))):
        raise CellzooError(
            f"the mark in {doubt[0].as_py()!r} under {column.name!r} "
            "may set off decimals or thousands.",
            "Pass the file's decimal mark: --decimal , or --decimal .",
        )
    for group, mark in ((",", "."), (".", ",")):
        grouped = _matches(cells, _GROUPED % (f"[{group}]", f"[{mark}]"))
        if mark != (decimal or "."):
            grouped = pc.and_not(grouped, two_ways)
        cells = pc.if_else(grouped, pc.replace_substring(cells, group, ""), cells)
    cells = pc.replace_substring(cells, ",", ".")
    return _floats(pc.if_else(_matches(cells, _NUMBER), cells, None))


def split_off_unit(column: Column) -> Column:
    """Move the unit of cells like "3.7 V" to the header, if it is the same all the way down."""
    pattern = r"^[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?\s*([A-Za-z%°μ]{1,4})$"
    if not _mostly(column.cells, pattern):
        return column
    unit = next(match[1] for cell in _sample(column.cells) if (match := re.match(pattern, cell)))
    cells = pc.replace_substring_regex(column.cells, rf"(\d)\s*{unit}$", r"\1")
    return Column(column.name if column.unit == unit else f"{column.name} [{unit}]", cells)


def _field(parts: pa.ChunkedArray, name: str) -> Floats:
    """A group of a pattern as numbers: 0 where it is absent, NaN where the pattern is."""
    text = pc.replace_substring(pc.struct_field(parts, name), ",", ".")
    return _floats(pc.if_else(pc.equal(text, ""), "0", text))


def _seconds_of_day(parts: pa.ChunkedArray) -> Floats:
    hours = _field(parts, "hours")
    half = pc.utf8_lower(pc.struct_field(parts, "half")).fill_null("")
    hours = np.where(pc.equal(half, ""), hours, hours % 12 + 12 * pc.equal(half, "pm").to_numpy())
    return hours * 3600 + _field(parts, "minutes") * 60 + _field(parts, "seconds")


def has_durations(cells: pa.ChunkedArray) -> bool:
    return _mostly(cells, _DURATION)


def has_two_part_durations(cells: pa.ChunkedArray) -> bool:
    return _mostly(cells, r"^\d+:\d\d([.,]\d+)?$")


def durations(cells: pa.ChunkedArray) -> Floats:
    """Seconds from h:m:s, with or without days before it."""
    parts = pc.extract_regex(cells, _DURATION)
    return np.round(_field(parts, "days") * 86400 + _seconds_of_day(parts), 6)


def has_dates(cells: pa.ChunkedArray) -> bool:
    return pa.types.is_timestamp(cells.type) or _mostly(cells, _DATE)


def rough_seconds(column: Column, decimal: str | None) -> Floats:
    """A time in any form, well enough to put rows in order. Numbers keep their unit."""
    if has_dates(column.cells):
        readings = date_readings(column.cells, None)
        return min(readings, key=lambda dates: np.fmax.reduce(dates) - np.fmin.reduce(dates))
    if has_durations(column.cells):
        return durations(column.cells)
    if has_two_part_durations(column.cells):
        return durations(pc.binary_join_element_wise("0", column.cells, ":"))
    return numbers(column, decimal_mark([column.cells]) or decimal or ".")


def _epoch_seconds(stamps: pa.ChunkedArray) -> Floats:
    return np.asarray((stamps.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def _date_part(parts: pa.ChunkedArray, name: str) -> Floats:
    text = pc.struct_field(parts, name)
    month = pc.index_in(pc.utf8_slice_codeunits(pc.utf8_lower(text), 0, 3), pa.array(_MONTHS))
    number = pc.if_else(pc.utf8_is_digit(text), text, None).cast(pa.int32())
    return _floats(pc.coalesce(number, pc.add(month, 1)))


def _possible_orders(cells: pa.ChunkedArray, given: str | None) -> list[str]:
    example = next(cell for cell in _sample(cells) if re.match(_DATE, cell))
    if re.match(r"\d{4}", example):
        return ["ymd"]
    if given:
        return [given]
    if re.match(r"\d+([-/ ][A-Za-z]|\.)", example):
        return ["dmy"]
    return ["dmy", "mdy"]


def date_readings(cells: pa.ChunkedArray, order: str | None) -> list[Floats]:
    """Unix time by each order of day and month that fits best. A date with no zone is UTC."""
    if not is_text(cells):
        return [_epoch_seconds(cells)]
    try:
        return [_epoch_seconds(cells.cast(pa.timestamp("us")))]
    except pa.ArrowInvalid:
        parts = pc.extract_regex(cells, _DATE)
    zone = _field(parts, "zone")
    offset = zone * 3600 + np.copysign(_field(parts, "zone_minutes"), zone) * 60
    seconds = _seconds_of_day(parts) - offset
    fields = [_date_part(parts, name) for name in ("first", "second", "third")]
    orders = _possible_orders(cells, order)
    if _mostly(cells, r"[A-Za-z]{3,9}[-/. ]+\d\d?[-/., ]+\d"):
        orders = ["mdy"]
    readings: list[Floats] = []
    for candidate in orders:
        year, month, day = (fields[candidate.index(letter)] for letter in "ymd")
        valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31) & (year >= 0)
        months = (np.where(year < 100, year + 2000, year) - 1970) * 12 + month - 1
        first_day = np.where(valid, months, 0).astype(int).astype("M8[M]").astype("M8[D]")
        reading = np.where(valid, (first_day.astype(int) + day - 1) * 86400 + seconds, np.nan)
        if not any(np.array_equal(reading, other, equal_nan=True) for other in readings):
            readings.append(reading)
    fewest = min(np.isnan(reading).sum() for reading in readings)
    return [reading for reading in readings if np.isnan(reading).sum() == fewest]
