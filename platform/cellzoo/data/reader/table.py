"""What every file format is turned into: the columns that have a role, still as they were saved."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cellzoo.data.reader import headers
from cellzoo.data.reader.records import Findings, ReadOptions
from cellzoo.data.signals import Floats, Rows
from cellzoo.errors import CellzooError

MAX_FILE_BYTES = 4 * 10**9
MAX_UNPACKED_BYTES = 4 * 10**9
MAX_ROWS = 100_000_000
MAX_SHEET_CELLS = 100_000_000
MAX_COLUMNS = 5_000
MAX_LINE_CHARACTERS = 250_000
# Logs shrink 3 to 20 times. Only a file made to fill a disk does this well at this size.
_MAX_RATIO, _RATIO_FROM_BYTES = 200, 100 * 10**6


@dataclass
class Column:
    name: str
    cells: pa.ChunkedArray

    @property
    def unit(self) -> str | None:
        return headers.parse(self.name).unit


@dataclass
class Table:
    format: str
    columns: dict[str, Column]
    #: Each row's number in the file, and what such a number is called there.
    numbers: Rows
    noun: str = "row"
    #: The decimal mark of the columns that are numbers already, if they were text.
    decimal: str | None = None
    #: Where each step has a clock from 0: the Unix time at which each row's step began.
    started: Floats | None = None
    #: Every header, also of the columns that have no role.
    names: Sequence[str] = ()

    def place(self, row: int) -> str:
        return f"{self.noun} {self.numbers[row]}"


def from_named_columns(
    format: str,
    names: Sequence[str],
    load: Callable[[str], pa.ChunkedArray],
    options: ReadOptions,
    findings: Findings,
) -> Table:
    """The table of a format that stores whole columns by name."""
    check_limit("columns", len(names), MAX_COLUMNS)
    chosen = headers.choose(names, options, findings)
    columns = {role: Column(names[index], load(names[index])) for role, index in chosen.items()}
    lengths = {len(column.cells) for column in columns.values()}
    if len(lengths) > 1:
        listed = ", ".join(f"{column.name} {len(column.cells)}" for column in columns.values())
        raise CellzooError(f"its columns differ in length: {listed}.", "Export it again.")
    return Table(format, columns, np.arange(1, lengths.pop() + 1), names=names)


def open_for_arrow(path: Path) -> pa.NativeFile:
    # Arrow would encode the name as UTF-8, which a name from another system may not be.
    return pa.OSFile(os.fsencode(path) if os.name == "posix" else str(path))


def as_cells(values: list[Any]) -> pa.ChunkedArray:
    """Python's values as a column: of numbers if they all are, else of text."""
    if set(map(type, values)) <= {float, int, type(None)}:
        return pa.chunked_array([pa.array(np.array(values, float), from_pandas=True)])
    return pa.chunked_array([[_as_text(value) for value in values]], pa.string())


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime) and cell.year <= 1900:
        # A duration of over a day, in a cell that is formatted as a time of day.
        cell -= datetime(1899, 12, 31)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    # With an exponent, a number among text cannot be taken for grouped thousands.
    return f"{cell:.17e}" if isinstance(cell, float) else "" if cell is None else str(cell)


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Parsers of binary formats raise nearly any exception on a damaged file."""
    try:
        yield
    except (CellzooError, MemoryError):
        raise
    except Exception as error:
        raise CellzooError(
            f"this {kind} file is cut off or damaged ({str(error)[:120].strip()}).",
            "Copy, download or export it again.",
        ) from error


def check_limit(what: str, amount: int, limit: int) -> None:
    if amount > limit:
        raise CellzooError(
            f"it has {amount:,} {what}, and the limit is {limit:,}.",
            "Export the test in several parts, or with fewer rows or columns.",
        )


def unpacked_limit(packed_bytes: int) -> int:
    """The most bytes that a file of this size may unpack to."""
    return min(MAX_UNPACKED_BYTES, max(_RATIO_FROM_BYTES, _MAX_RATIO * packed_bytes))
