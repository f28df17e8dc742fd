"""Delimited text. Regular files go through Arrow's parser, and ragged ones through Python's."""

import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from cellzoo.data.reader import headers
from cellzoo.data.reader.cells import decimal_mark
from cellzoo.data.reader.layout import HEAD_ROWS, Layout, find_layout, format_name, is_data
from cellzoo.data.reader.lines import (
    PADDING,
    bounded_lines,
    detect_encoding,
    filled_width,
    records,
    report_broken_lines,
    report_cut_off,
    split,
)
from cellzoo.data.reader.records import Findings, NotALog, ReadOptions
from cellzoo.data.reader.table import Column, Table, open_for_arrow
from cellzoo.data.signals import Rows
from cellzoo.errors import CellzooError

_HEAD_BYTES = 1 << 20
_TAIL_BYTES = 1 << 19
_FORMATS = "Give the log as delimited text, JSON Lines, a workbook, MATLAB or Parquet."
_BATCH_CELLS = 1_000_000


def _first_records(text: str) -> list[str]:
    lines = bounded_lines(io.StringIO(text, newline=None))
    try:
        return [line for _, line in islice(records(lines), HEAD_ROWS)]
    except CellzooError as error:
        if re.match(r"\W*<", text):
            raise NotALog("this is a web page or XML, not a log.", _FORMATS) from error
        raise


@dataclass
class _Text:
    path: Path
    encoding: str
    delimiter: str
    head: list[list[str]]
    layout: Layout
    quoted: bool

    def __post_init__(self) -> None:
        names = self.layout.names
        above = self.head[: self.layout.header_row][-2:]
        #: Neware nests records, indented by two cells, under rows for their cycle and step.
        self.nested = not any(names[:2]) and [bool(row[0]) for row in above] == [True, False]
        named_width = filled_width(names)
        after = self.head[self.layout.first_row :]
        self.sample = list(islice((r for r in after if is_data(r) and not self.is_outer(r)), 200))
        ends = sorted(filled_width(row) for row in self.sample[:-1] or self.sample)
        #: A row with fewer cells than this has lost some.
        self.least_width = min(ends[len(ends) // 10], named_width) if ends else 0

    def is_outer(self, row: list[str]) -> bool:
        return self.nested and any(row[:2])


def _open(path: Path, options: ReadOptions) -> _Text:
    with path.open("rb") as file:
        raw = file.read(_HEAD_BYTES)
    encoding = detect_encoding(raw, options.encoding)
    text = raw.decode(encoding, errors="replace")
    if not text.strip(PADDING + " \t"):
        raise CellzooError("the file is empty.", "Export or copy it again.")
    start = text.rstrip("\0")[:20_000]
    binary = len(re.findall(r"[\x00-\x08\x0e-\x19\ufffd]", start)) > 0.05 * len(start)
    lines = [] if binary else _first_records(text)
    found = []
    for delimiter in [*sorted(",\t;|", key=text.count, reverse=True), " "]:
        if delimiter in text:
            head = [split(line, delimiter) for line in lines]
            layout = find_layout(head, options)
            # Any prose splits at spaces, so those must show a table that fills the file.
            if layout and (delimiter != " " or 2 * layout.data_rows > len(lines)):
                quoted = any('"' in line for line in lines[layout.first_row :])
                quoted |= any("\n" in line[:-1] for line in lines)
                found.append(_Text(path, encoding, delimiter, head, layout, quoted))
                if not layout.missing and layout.data_rows:
                    break
    if not found:
        raise NotALog(
            "this is not a log: it is binary data of no known kind."
            if binary
            else "this is not a log: it has no table with time, voltage and current.",
            _FORMATS,
        )
    return max(found, key=lambda text: text.layout.merit)


def _ends_mid_row(text: _Text, used: Collection[int]) -> bool:
    """Whether the last line has no line end, and lacks cells or digits that those before have."""
    with text.path.open("rb") as file:
        file.seek(max(0, text.path.stat().st_size - _TAIL_BYTES) // 4 * 4)
        tail = file.read().decode(text.encoding, errors="ignore").rstrip("\0\x1a")
    if not tail or tail.endswith(("\n", "\r")):
        return False
    *before, last = (split(line, text.delimiter) for line in re.split(r"\r\n?|\n", tail)[-300:])
    if text.is_outer(last) or not re.match(r"\s*[-+]?\d", "".join(last)):
        return False
    if len(last) < text.least_width:
        return True
    if len(last) - 1 not in used or not last[-1].strip():
        return False
    ends = [row[-1] for row in before[1:] if len(row) == len(last) and is_data(row)]
    decimals = {len(re.sub(r"^[^.,]*", "", cell.strip())) for cell in ends}
    own = len(re.sub(r"^[^.,]*", "", last[-1].strip()))
    # Only a zero at the end shows a fixed number of decimals. Many programs write the fewest.
    padded = any(re.search(r"[.,]\d+0$", cell.strip()) for cell in ends)
    return padded and len(set(ends)) >= 5 and len(decimals) == 1 and own < decimals.pop()


def _read_regular(
    text: _Text, chosen: dict[str, int], decimal: str
) -> tuple[dict[str, pa.ChunkedArray], Rows]:
    """Raises `ArrowInvalid` unless every row has the same cells, of the same types."""
    width = Counter(map(len, text.sample)).most_common(1)[0][0]
    number = re.compile(rf"\s*[-+]?\d*[{decimal}]?\d*([eE][-+]?\d+)?\s*")
    types = {
        str(index): pa.float64()
        if all(number.fullmatch(row[index]) for row in text.sample if index < len(row))
        else pa.string()
        for index in chosen.values()
    }
    wide = text.encoding.startswith(("utf-16", "utf-32"))
    with open_for_arrow(text.path) as file:
        table = pyarrow.csv.read_csv(
            file,
            pyarrow.csv.ReadOptions(
                skip_rows=text.layout.first_row,
                column_names=[str(index) for index in range(width)],
                encoding=text.encoding if wide else "utf8",
            ),
            # Without quoting, one stray quote cannot swallow the lines after it.
            pyarrow.csv.ParseOptions(
                delimiter=text.delimiter, quote_char=False, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                decimal_point=decimal,
                null_values=[""],
            ),
        )
    first = text.layout.first_row + 1
    return {role: table[str(i)] for role, i in chosen.items()}, np.arange(first, first + len(table))


def _whole_rows(text: _Text, lines: Iterable[str], findings: Findings) -> Iterator[list[Any]]:
    """Yield each record's cells, followed by its cycle, its step and its line number."""
    width = len(text.layout.names)
    cycle = step = ""
    broken, number = [], 0
    for number, line in islice(records(lines), text.layout.first_row, None):
        row = split(line, text.delimiter)
        if text.is_outer(row):
            # A cycle's row may carry its first step's row at its end.
            inline = len(text.head[text.layout.header_row - 2])
            cycle, step = (row[0], "".join(row[inline : inline + 1])) if row[0] else (cycle, row[1])
        elif len(row) == width or (len(row) >= text.least_width and filled_width(row) <= width):
            yield [*row[:width], *[""] * (width - len(row)), cycle, step, number]
        elif re.search(r"\w", line):
            broken.append(number)
    report_broken_lines(
        broken, number - text.layout.first_row, "too few or too many cells", findings
    )


def _read_ragged(
    text: _Text, chosen: dict[str, int], cut_off: bool, findings: Findings
) -> tuple[dict[str, pa.ChunkedArray], Rows]:
    chunks: dict[str, list[pa.Array]] = {role: [] for role in chosen}
    numbers = [np.empty(0, np.intp)]
    with text.path.open(encoding=text.encoding, errors="replace") as file:
        lines = (line for line in bounded_lines(file) if not cut_off or line.endswith("\n"))
        rows = _whole_rows(text, lines, findings)
        while batch := list(islice(rows, _BATCH_CELLS // len(text.layout.names) + 1)):
            numbers.append(np.array([row[-1] for row in batch]))
            for role, index in chosen.items():
                chunks[role].append(pa.array([row[index] for row in batch], pa.string()))
    cells = {role: pa.chunked_array(parts, pa.string()) for role, parts in chunks.items()}
    return cells, np.concatenate(numbers)


def read_text(path: Path, options: ReadOptions, findings: Findings) -> Table:
    text = _open(path, options)
    names = text.layout.names
    chosen = headers.choose(names, options, findings)
    if sum(filled_width(row) > len(names) for row in text.sample) > len(text.sample) / 2:
        raise CellzooError(
            f"its rows have more cells than the {len(names)} of its header.",
            "If commas both part the cells and mark decimals, export it with semicolons.",
        )
    cut_off = _ends_mid_row(text, chosen.values())
    if cut_off:
        report_cut_off(options, findings)
    if text.nested:
        chosen = {"cycle": len(names), "step": len(names) + 1} | chosen
        names = [*names, "Cycle", "Step"]
    sample = zip_longest(*([cell.strip() for cell in row] for row in text.sample[::3]))
    decimal: str | None = options.decimal
    decimal = decimal or ("." if text.delimiter == "," and not text.quoted else None)
    decimal = decimal or decimal_mark(pa.chunked_array([each], pa.string()) for each in sample)
    regular = None
    ragged = text.delimiter == " " or text.quoted or text.nested or cut_off
    if decimal and text.sample and not ragged:
        with suppress(pa.ArrowInvalid, pa.ArrowKeyError, UnicodeError):
            regular = _read_regular(text, chosen, decimal)
    cells, numbers = regular or _read_ragged(text, chosen, cut_off, findings)
    columns = {role: Column(names[i], cells[role]) for role, i in chosen.items()}
    format = format_name("text", text.head, text.layout)
    return Table(format, columns, numbers, "line", decimal, names=names)
