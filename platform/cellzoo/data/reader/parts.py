"""Read a long log in parts, so that memory does not grow with its length.

Each part is read as a log of its own, under the file's header, and begins with the end of the part
before. Both must read those rows alike, which also puts them on one clock.
"""

import gzip
import io
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa

from cellzoo.data import columns
from cellzoo.data.reader import read_log
from cellzoo.data.reader.formats import read_table
from cellzoo.data.reader.records import Findings, Log, ReadOptions
from cellzoo.data.reader.table import open_for_arrow
from cellzoo.errors import CellzooError

PART_BYTES = 8 * 2**20
_PARTS_PER_OVERLAP = 32
_SIGNALS = [columns.VOLTAGE, columns.CURRENT, columns.TEMPERATURE]


class NotInParts(Exception):
    """This log has to be read whole, as a workbook has, or a log whose rows need sorting."""


def is_long(path: Path) -> bool:
    """Whether it is worth reading in parts."""
    return path.is_file() and path.stat().st_size > 2 * PART_BYTES


def read_parts(path: Path, options: ReadOptions) -> Iterator[Log]:
    """The rows that `read_log` gives of text, gzipped text or Parquet, a part at a time.

    Raises:
        NotInParts: At any part. Only `read_log` can then say whether the log is at fault.
    """
    before, signed = None, False
    try:
        with TemporaryDirectory(prefix="cellzoo-") as folder:
            scratch = Path(folder, "part")
            for skipped in _split(path, scratch, options):
                log = read_log(scratch, options, skipped=skipped)
                # A part may be all rest, where nothing shows the sign or which column is which.
                findings = [
                    f for f in log.findings if not (signed and _doubts_sign(f.code, f.severity))
                ]
                first_new = _continue(before, log) if before else 0
                yield replace(log, path=path, frame=log.frame[first_new:], findings=findings)
                before, signed = log, signed or bool(log.frame[columns.CURRENT].any())
                options = _settle(options, log, signed)
    except (CellzooError, EOFError, gzip.BadGzipFile, zlib.error, pa.ArrowException) as error:
        raise NotInParts from error


def _doubts_sign(code: str, severity: str) -> bool:
    return (code, severity) == ("current-sign", "warning")


def _settle(options: ReadOptions, log: Log, signed: bool) -> ReadOptions:
    if not signed:
        return options
    settled: dict[str, object] = {"discharge_positive": bool(options.discharge_positive)}
    if not any(finding.code == "cells-summed" for finding in log.findings):
        settled |= {f"{role}_column": log.headers[role] for role in ("voltage", "current")}
    given = options.model_dump(exclude_none=True)
    return options.model_copy(update=settled | given)


def _decisions(log: Log) -> list[object]:
    headers = [log.headers.get(role) for role in ("time", "voltage", "current", "temperature")]
    repairs = {finding.code for finding in log.findings if finding.severity == "repair"}
    kept = log.frame.filter([*_SIGNALS, columns.UNIX_TIME]).columns
    return [headers, "current-sign" in repairs, list(kept), columns.cell_voltage_columns(log.frame)]


def _continue(before: Log, log: Log) -> int:
    """Put a part on the clock of the one before, and return the position of its first new row."""
    assert before.rows is not None and log.rows is not None
    first_new = int(np.count_nonzero(log.rows <= before.rows.max()))
    # Where a log begins, the reader has no earlier row to fill a hole from.
    count = min(first_new // 2, len(before.rows))
    old, new = slice(len(before.rows) - count, None), slice(first_new - count, first_new)
    if count < 2 or _decisions(before) != _decisions(log):
        raise NotInParts
    shifts = before.frame[columns.TIME].to_numpy()[old] - log.frame[columns.TIME].to_numpy()[new]
    if not (
        np.array_equal(before.rows[old], log.rows[new])
        and np.array_equal(before.frame[old].filter(_SIGNALS), log.frame[new].filter(_SIGNALS))
        and np.ptp(shifts) < 1e-5
    ):
        raise NotInParts
    if shifts[-1]:
        log.frame[columns.TIME] = np.round(log.frame[columns.TIME] + shifts[-1], 6)
    return first_new


def _split(path: Path, scratch: Path, options: ReadOptions) -> Iterator[int]:
    """Write each part to `scratch` in turn, and yield how many rows come before it."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PAR1":
        yield from _split_parquet(path, scratch)
        return
    with gzip.open(path) if start.startswith(b"\x1f\x8b") else path.open("rb") as text:
        yield from _split_text(text, scratch, options)


def _split_text(file: io.BufferedIOBase, scratch: Path, options: ReadOptions) -> Iterator[int]:
    header, overlap, skipped = None, b"", 0
    while block := file.read(PART_BYTES) + file.readline(PART_BYTES):
        if not block.endswith(b"\n") and file.read(1):
            raise NotInParts
        if header is None:
            if b"\0" in block[:4096]:  # It is binary, or UTF-16.
                raise NotInParts
            scratch.write_bytes(block)
            numbers = read_table(scratch, options, Findings()).numbers
            if not len(numbers):
                raise NotInParts
            *lines, block = block.split(b"\n", int(numbers[0]) - 1)
            header = b"".join(line + b"\n" for line in lines)
        body = overlap + block
        scratch.write_bytes(header + body)
        yield skipped
        cut = body.rfind(b"\n", 0, -(PART_BYTES // _PARTS_PER_OVERLAP)) + 1
        overlap, skipped = body[cut:], skipped + body.count(b"\n", 0, cut)


def _split_parquet(path: Path, scratch: Path) -> Iterator[int]:
    from pyarrow import parquet

    with open_for_arrow(path) as source:
        file = parquet.ParquetFile(source, buffer_size=2**20, pre_buffer=False)
        rows = max(PART_BYTES // (8 * len(file.schema_arrow)), 4 * _PARTS_PER_OVERLAP)
        overlap, skipped = file.schema_arrow.empty_table(), 0
        for batch in file.iter_batches(rows):
            part = pa.concat_tables([overlap, pa.Table.from_batches([batch])])
            parquet.write_table(part, scratch, compression="none", use_dictionary=False)
            yield skipped
            cut = max(len(part) - rows // _PARTS_PER_OVERLAP, 0)
            overlap, skipped = part[cut:], skipped + cut
