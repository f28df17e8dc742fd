"""From a text file's bytes to its records and their cells."""

import codecs
import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TextIO

from cellzoo.data.reader.records import Findings, ReadOptions
from cellzoo.data.reader.roles import VOLTAGE_IN_SCRIPTS
from cellzoo.data.reader.table import MAX_LINE_CHARACTERS
from cellzoo.errors import CellzooError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("gb18030", "cp950", "cp932", "cp949", "cp1251")
PADDING = "\r\n\0\x1a\ufeff"
_OPENS_QUOTE = re.compile(r'(^|[,;\t|])"([^"]|"")*$')
_CLOSES_QUOTE = re.compile(r'([^"]|"")*"($|[,;\t|])')


def detect_encoding(head: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if given:
        return {"utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(given, given)
    even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > 0.4 * len(head[:2000]) and min(even, odd) < 0.05 * len(head[:2000]):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        for encoding in _CODE_PAGES:
            if re.search(VOLTAGE_IN_SCRIPTS, head[:100_000].decode(encoding, "replace").lower()):
                return encoding
        # Values are ASCII in every code page, and a garbled unit is refused, not guessed.
        return "cp1252"
    return "utf-8"


def split(line: str, delimiter: str) -> list[str]:
    line = line.strip(PADDING)
    if delimiter == " ":
        return re.split(r"(?<!\s)\s++(?![(\[])", line.strip().removeprefix("#").lstrip())
    if '"' not in line:
        return line.split(delimiter)
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    # A spreadsheet that took a whole line for one cell saves it in quotes.
    whole = delimiter in cells[0] and not any(cells[1:]) and line.startswith('"')
    return split(cells[0], delimiter) if whole else cells


def bounded_lines(file: TextIO) -> Iterator[str]:
    """A file's lines, without ever holding one that is over the limit."""
    number = 0
    while line := file.readline(MAX_LINE_CHARACTERS + 1):
        number += 1
        # A logger that loses power leaves its file padded with any number of NULs.
        while len(line) > MAX_LINE_CHARACTERS and not line.endswith("\n"):
            if not line.endswith("\0"):
                raise CellzooError(
                    f"line {number} is over the limit of {MAX_LINE_CHARACTERS:,} characters.",
                    "Export it again, with one row on each line.",
                )
            line = line.rstrip("\0")
            line += file.readline(MAX_LINE_CHARACTERS + 1 - len(line))
        yield line


def records(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each line with its number, joined to the next few if a quoted cell runs on into them.

    A CSV parser would let one stray quote swallow the rest of the file.
    """
    numbered = enumerate(lines, 1)
    ahead: deque[tuple[int, str]] = deque()
    while record := (ahead.popleft() if ahead else next(numbered, None)):
        number, line = record
        while line.count('"') % 2 and _OPENS_QUOTE.search(line):
            ahead.extend(islice(numbered, 4 - len(ahead)))
            closing = next((i for i, (_, text) in enumerate(ahead) if '"' in text), None)
            if closing is None or not _CLOSES_QUOTE.match(ahead[closing][1]):
                break
            line = "".join([line, *(ahead.popleft()[1] for _ in range(closing + 1))])
        yield number, line


def report_broken_lines(broken: list[int], rows: int, fault: str, findings: Findings) -> None:
    """A few lines that are no rows are left out. Many are refused."""
    if broken:
        lines_have = "1 line has" if len(broken) == 1 else f"{len(broken):,} lines have"
        cause = f"{lines_have} {fault}, first line {broken[0]}."
        if len(broken) > max(10, rows / 10):
            raise CellzooError(cause, "Export it again, with one whole row on each line.")
        findings.add("excluded", "broken-lines", f"{cause} Left them out.")


def report_cut_off(options: ReadOptions, findings: Findings) -> None:
    if not options.allow_cut_off:
        raise CellzooError(
            "the file is cut off: it ends in the middle of a row.",
            "Copy or export it again, or pass --allow-cut-off to read the rows before that one.",
        )
    findings.add("excluded", "cut-off", "The file ends in the middle of a row. Left it out.")


def filled_width(row: Sequence[str]) -> int:
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width
