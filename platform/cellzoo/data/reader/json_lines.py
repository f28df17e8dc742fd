"""JSON Lines: an object on each line. Nested keys are joined with dots, and lists count from 1."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cellzoo.data.reader import headers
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
_DOCUMENT = (
    "this is a JSON document, not a log.",
    "If it holds records, save them as JSON Lines: one object on each line.",
)


def is_json(start: bytes) -> bool:
    return bool(re.match(rb'[\s\x80-\xff]*(\[\s*)*\{\s*"', start.replace(b"\0", b"")))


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
            else:
                cut_off = True
    except CellzooError:
        if numbers:
            raise
    names = list(keys)
    is_log = not headers.missing_roles(headers.candidates(names, options))
    if len(numbers) < 2 - is_log or len(numbers) < len(broken):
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
    decoder = json.JSONDecoder(parse_int=float)
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(bounded_lines(file), 1):
            # What is stripped lets a list be read too, if it has an object on each line.
            if text := line.strip(PADDING + " \t[],"):
                try:
                    value = decoder.decode(text)
                    record = dict(_flatten(value, "")) if isinstance(value, dict) else None
                except (ValueError, RecursionError):
                    record = None
                yield number, line, record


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
