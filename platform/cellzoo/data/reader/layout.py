"""Find the header, the units row and the data among the first rows of a text file or a sheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

from cellzoo.data.reader import headers, units
from cellzoo.data.reader.lines import filled_width
from cellzoo.data.reader.records import ReadOptions
from cellzoo.data.reader.table import MAX_COLUMNS, check_limit

#: How many rows are searched for a header.
HEAD_ROWS = 1000
# And how many of their cells: working out what one means is slow.
_HEAD_CELLS = 4 * MAX_COLUMNS

_VALUE = re.compile(
    r"[-+−]?[.,]?\d[-+\d.,:/'’\s]*+([eE][-+]?\d+|T\d\d:[-+\d:.]++Z?)?(\s*+m?[VAs])?"
)

# Words that only one maker's exports have. They name the format; nothing is read by them.
_MAKERS = {
    "Battery Data Format": r"test_time_second|test time / s",
    "BaSyTec": r"basytec",
    "BioLogic": r"ec-lab|bt-lab|ns changes|ewe/v|ecell/v",
    "Digatron": r"prog time",
    "Maccor": r"maccor|dpt time",
    "Novonix": r"novonix",
    "Neware": r"dchg\. cap|datapoint",
    "Arbin": r"data[_ ]point",
}


@dataclass
class Layout:
    names: list[str]
    #: Positions among the rows.
    header_row: int
    first_row: int
    #: How many of time, voltage and current the header lacks, and how many data rows follow it.
    missing: int
    data_rows: int

    @property
    def merit(self) -> tuple[int, int]:
        return -self.missing, self.data_rows


def is_data(row: Sequence[str]) -> bool:
    """Whether a row holds values, and not names or prose."""
    filled = list(filter(None, map(str.strip, row)))
    values = len(list(filter(None, map(_VALUE.fullmatch, filled))))
    return values >= 2 and 4 * values >= len(filled)


def _with_units(names: list[str], row: Sequence[str]) -> list[str] | None:
    """The names joined to their units, if `row` is a row of units."""
    cells = [cell.strip(" \t[]()") for cell in row]
    known = sum(bool(cell.strip("-01") and units.find_quantity(cell)) for cell in cells)
    if is_data(row) or known < min(2, sum(map(bool, cells))) or not known:
        return None
    cells += [""] * len(names)
    return [
        f"{name} [{unit}]" if unit.strip("-") and not headers.parse(name).unit else name
        for name, unit in zip(names, cells, strict=False)
    ]


def _missing(names: Sequence[str], options: ReadOptions) -> int:
    return len(headers.missing_roles(headers.candidates(names, options)))


def find_layout(rows: Sequence[Sequence[str]], options: ReadOptions) -> Layout | None:
    """The best header, even one that lacks columns, or None if the rows hold no table."""
    filled = [index for index, row in enumerate(rows) if "".join(row).strip(" \t-=")]
    data = {index for index in filled if is_data(rows[index])}
    # A line of the preamble, such as "Time 09:00:00", is too short to head the data.
    width = median_low([filled_width(rows[index]) for index in sorted(data)[:50]] or [0])
    check_limit("columns", width, MAX_COLUMNS)
    layouts: list[Layout] = []
    budget = _HEAD_CELLS
    for position, index in enumerate(filled):
        if index in data:
            if layouts:
                layouts[-1].data_rows += 1
            continue
        names = [" ".join(cell.split()) for cell in rows[index]]
        if sum(map(bool, names)) < 2 or (layouts and index < layouts[-1].first_row):
            continue
        if (budget := budget - sum(map(bool, names))) < 0:
            continue
        following = filled[position + 1 : position + 2]
        first_row = index + 1
        joined = following and _with_units(names, rows[following[0]])
        # "Time, Volts, Amps" under a title is a header, though it looks like a row of units.
        if joined and (_missing(names, options) < 2 or _missing(rows[following[0]], ReadOptions())):
            names, first_row = joined, following[0] + 1
        missing = _missing(names, options)
        # Once a whole header is found, only a different whole one can take its rows away.
        if not layouts or layouts[-1].missing or (not missing and names != layouts[-1].names):
            layouts.append(Layout(names, index, first_row, missing, 0))
    layouts = [each for each in layouts if not each.missing or len(each.names) >= width]
    if data and not any(layout.header_row < min(data) for layout in layouts):
        names = [str(number + 1) for number in range(len(rows[min(data)]))]
        layouts.append(Layout(names, min(data), min(data), _missing(names, options), len(data)))
    tables = [
        layout
        for layout in layouts
        if layout.data_rows >= max(2, len(filled) / 2)
        or (
            layout.missing == 1
            and 2 * layout.data_rows > sum(i > layout.header_row for i in filled)
        )
        or (not layout.missing and layout.data_rows)
        or (
            not layout.missing and (layout.header_row == filled[0] or layout.first_row > filled[-1])
        )
    ]
    return _first_of_rivals(tables) if tables else None


def _first_of_rivals(tables: list[Layout]) -> Layout:
    """The best table, or an earlier one of records too, so that the later is seen and refused."""
    best = max(tables, key=lambda layout: layout.merit)
    for table in tables:
        alike = table.data_rows and len(table.names) == len(best.names)
        if not table.missing and (alike or table.data_rows >= 10):
            return table
    return best


def format_name(kind: str, rows: Sequence[Sequence[str]], layout: Layout) -> str:
    head = "\n".join(" ".join(row) for row in rows[: layout.first_row]).lower()
    maker = next((name for name, marks in _MAKERS.items() if re.search(marks, head)), None)
    return f"{maker} {kind}" if maker else kind
