"""Lay a table out for a given width, without breaking a name or a number."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from rich.cells import cell_len

_GAP = 2
#: Cells up to this width stay on one line. Longer ones are prose, and wrap at spaces.
_PROSE_WIDTH = 22


def wrap_words(text: str, width: int) -> list[str]:
    """Break lines at spaces only. A word longer than `width` gets a line to itself."""
    lines = []
    for paragraph in text.split("\n"):
        line, *words = paragraph.split(" ")
        for word in words:
            if line.strip() and cell_len(f"{line} {word}") > width:
                lines.append(line.rstrip())
                line = word
            else:
                line += f" {word}"
        lines.append(line)
    return lines


def indent_within(line: str, indent: int, width: int) -> str:
    """A long word, such as a hash, is indented only as far as lets it fit."""
    return " " * max(min(indent, width - cell_len(line)), 0) + line


def _wrapped_width(texts: Sequence[str], width: int) -> int:
    return max((cell_len(line) for text in texts for line in wrap_words(text, width)), default=0)


@dataclass(frozen=True)
class Column:
    header: str
    cells: Sequence[str]
    numeric: bool
    #: The width at which nothing wraps, and the least at which nothing breaks.
    widest: int
    narrowest: int

    @classmethod
    def measure(cls, header: str, cells: Sequence[str], *, numeric: bool, names: bool) -> "Column":
        """A column of `names` does not wrap even at spaces."""
        whole = max((cell_len(line) for cell in cells for line in cell.split("\n")), default=0)
        least = whole if names or whole <= _PROSE_WIDTH else _wrapped_width(cells, _PROSE_WIDTH)
        widest, narrowest = max(whole, cell_len(header)), max(least, _wrapped_width([header], 0))
        return cls(header, cells, numeric, widest, narrowest)


def _fits(columns: Sequence[Column], width: int) -> bool:
    return sum(column.narrowest + _GAP for column in columns) - _GAP <= width


def drop_columns(columns: Sequence[Column], optional: Sequence[str], width: int) -> list[Column]:
    """Drop `optional` columns, in that order, until the rest fit."""
    kept = list(columns)
    for header in optional:
        if not _fits(kept, width):
            kept = [column for column in kept if column.header != header]
    return kept


def split_columns(columns: Sequence[Column], width: int) -> list[list[Column]]:
    """Groups of columns that fit, each beginning with the first column."""
    if not all(_fits([columns[0], column], width) for column in columns[1:]):
        return [list(columns)]  # `render` then gives each row as a paragraph.
    groups = [list(columns[:2])]
    for column in columns[2:]:
        if _fits([*groups[-1], column], width):
            groups[-1].append(column)
        else:
            groups.append([columns[0], column])
    return groups


def render(columns: Sequence[Column], width: int, rule: str) -> Iterator[str]:
    """The table's lines: its header, a rule, and its rows."""
    if not _fits(columns, width):
        yield from _render_records(columns, width, rule)
        return
    widths = [column.narrowest for column in columns]
    spare = width + _GAP - sum(each + _GAP for each in widths)
    while spare and (short := [i for i, c in enumerate(columns) if widths[i] < c.widest]):
        # Prose takes the room before a header does, since it wraps in every row.
        widths[max(short, key=lambda i: columns[i].widest - widths[i])] += 1
        spare -= 1
    pairs = zip(columns, widths, strict=True)
    widths = [_wrapped_width([column.header, *column.cells], room) for column, room in pairs]

    def join(parts: Sequence[str]) -> str:
        padded = []
        for part, column, room in zip(parts, columns, widths, strict=True):
            padding = " " * (room - cell_len(part))
            padded.append(padding + part if column.numeric else part + padding)
        return (" " * _GAP).join(padded).rstrip()

    headers = [wrap_words(c.header, room)[::-1] for c, room in zip(columns, widths, strict=True)]
    yield from map(join, reversed(list(zip_longest(*headers, fillvalue=""))))
    yield rule * (sum(widths) + _GAP * (len(widths) - 1))
    for row in zip(*(column.cells for column in columns), strict=True):
        wrapped = [wrap_words(cell, room) for cell, room in zip(row, widths, strict=True)]
        yield from map(join, zip_longest(*wrapped, fillvalue=""))


def _render_records(columns: Sequence[Column], width: int, rule: str) -> Iterator[str]:
    """Where names leave no room beside them, each gets a line, with its values below."""
    names, *others = columns
    yield from (names.header, rule * min(names.widest, width))
    for index, name in enumerate(names.cells):
        yield from wrap_words(name, width)
        for column in others:
            lines = wrap_words(f"{column.header}: {column.cells[index]}", width - 2)
            yield from (indent_within(line, 2, width) for line in lines)
