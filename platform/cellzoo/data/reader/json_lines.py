"""JSON Lines: an object on each line. Nested keys are joined with dots, and lists count from 1."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pyarrow as pa

from cellzoo.data.reader import headers
from cellzoo.data.reader.layout import HEAD_ROWS
from cellzoo.data.reader.lines import (
    PADDING,
    bounded_lines,
    detect_encoding,
    report_broken_lines,
    report_cut_off,
)
from cellzoo.data.reader.records import Findings, NotALog, ReadOptions
from cellzoo.data.reader.table import MAX_COLUMNS, Column, Table, as_cells, check_limit
from cellzoo.errors import CellzooError

_BATCH_ROWS = 2_000
# A list that is not a line for each object has to be held whole.
_MOST_LIST_BYTES = 100 * 10**6
_DECODER = json.JSONDecoder(parse_int=float)
# What firmware writes when it prints JSON with printf.
_SLIPS = re.compile(r",(?=\s*+[}\]])|-?\b(nan|inf)\b")
_DOCUMENT = (
    "this is a JSON document, not a log.",
    "If it holds records, save them as JSON Lines: one object on each line.",
)


def has_json(path: Path) -> bool:
    """Whether one of the first few lines starts an object."""
    with path.open("rb") as file:
        start = file.read(1000).replace(b"\0", b"")
    return bool(re.match(rb'([^\r\n]*+[\r\n]++){0,3}[\s\x80-\xff[]*+\{\s*+"', start))


def read_json_lines(path: Path, options: ReadOptions, findings: Findings) -> Table:
    """Reads the file twice, so that only the columns that have a role are held in memory."""
    keys: dict[str, Any] = {}
    numbers, broken, cut_off = [], [], False
    try:
        for number, line, record in _records(path, options):
            if record is not None:
                numbers.append(number)
                keys |= record
                check_limit("columns", len(keys), MAX_COLUMNS)
            elif line.endswith("\n"):
                broken.append(number)
                if len(broken) > len(numbers) + HEAD_ROWS:
                    break
            else:
                cut_off = True
    except CellzooError:
        if numbers:
            raise
    names = list(keys)
    is_log = not headers.missing_roles(headers.candidates(names, options))
    if len(numbers) < (1 if is_log else 2) or len(numbers) < len(broken):
        raise NotALog(*_DOCUMENT)
    chosen = headers.choose(names, options, findings)
    report_broken_lines(broken, len(numbers), "no JSON object", findings)
    if cut_off:
        report_cut_off(options, findings)
    chunks: dict[str, list[pa.ChunkedArray]] = {role: [] for role in chosen}
    whole = (record for _, _, record in _records(path, options) if record is not None)
    # A log that is still being written may have grown since the first reading.
    records = islice(whole, len(numbers))
    while batch := list(islice(records, _BATCH_ROWS)):
        for role, at in chosen.items():
            chunks[role].append(as_cells([record.get(names[at]) for record in batch]))
    columns = {role: Column(names[at], _join(chunks[role])) for role, at in chosen.items()}
    return Table("JSON Lines", columns, np.array(numbers), "line", ".", names=names)


def _records(path: Path, options: ReadOptions) -> Iterator[tuple[int, str, dict[str, Any] | None]]:
    """Each filled line's number, its text, and its values if it holds an object."""
    with path.open("rb") as start:
        encoding = detect_encoding(start.read(1 << 16), options.encoding)
    with path.open(encoding=encoding, errors="replace") as file:
        if listed := _whole_list(file) if path.stat().st_size <= _MOST_LIST_BYTES else None:
            yield from ((number, "\n", each) for number, each in enumerate(listed, 1))
            return
        file.seek(0)
        for number, line in enumerate(bounded_lines(file), 1):
            # What is stripped lets a long list be read too, if it has an object on each line.
            text = line.strip(PADDING + " \t[],")
            if text and not text.startswith(("#", "//", "```")):
                yield number, line, _record(text) or _record(_SLIPS.sub(_mend, text))


def _whole_list(file: TextIO) -> list[dict[str, Any]] | None:
    """The objects of a file that is one JSON list of them."""
    if not file.read(100).lstrip(PADDING + " \t").startswith("["):
        return None
    file.seek(0)
    with suppress(ValueError, RecursionError):
        listed = _DECODER.decode(file.read().strip(PADDING))
        return [dict(_flatten(each, "")) for each in listed if isinstance(each, dict)]
    return None


def _record(text: str) -> dict[str, Any] | None:
    with suppress(ValueError, RecursionError):
        if isinstance(value := _DECODER.decode(text), dict):
            return dict(_flatten(value, ""))
    return None


def _mend(slip: re.Match[str]) -> str:
    return "" if slip[0] == "," else "null"


def _flatten(value: dict[str, Any] | list[Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
        if isinstance(item, dict | list):
            yield from _flatten(item, f"{prefix}{key}.")
        else:
            yield _whole(f"{prefix}{key}"), _whole(item) if isinstance(item, str) else item


def _whole(text: str) -> str:
    """JSON can spell half of a character, which UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _join(parts: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    kind = pa.string() if any(part.type == pa.string() for part in parts) else pa.float64()
    return pa.chunked_array([chunk for part in parts for chunk in part.cast(kind).chunks], kind)
