"""MATLAB files: plain vectors, structs of vectors at any depth, and struct arrays of steps."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cellzoo.data.reader import cells, headers
from cellzoo.data.reader.mat_limits import check_hdf5, unpack_version_5
from cellzoo.data.reader.records import Findings, MissingColumns, ReadOptions, SeveralLogs
from cellzoo.data.reader.table import (
    Column,
    Table,
    damage_reported,
    from_named_columns,
)
from cellzoo.errors import CellzooError, unknown_name

Vectors = dict[str, pa.ChunkedArray]

# MATLAB's serial date numbers from 1990 to 2100, and that of 1970.
_FIRST_DAY, _LAST_DAY, _EPOCH_DAY = 727_000, 767_000, 719_529


@dataclass
class _Struct:
    """A struct's vectors. `path` is as MATLAB would write it: `B0005.cycle(3).data`."""

    path: str
    vectors: Vectors
    is_log: bool
    #: The innermost struct array that holds it, and its index there, from 1.
    array: str | None = None
    index: int = 0
    #: Unix time, from a date in that element.
    started: float | None = None


def read_matlab(path: Path, options: ReadOptions, findings: Findings) -> Table:
    """The file's only log, or the one that `options.sheet` names."""
    with damage_reported("MATLAB"):
        structs = list(_walk(_load(path), "", options))
    if options.sheet:
        structs = _below(options.sheet, structs)
    logs: dict[str, list[_Struct]] = {}
    for struct in structs:
        if struct.is_log:
            logs.setdefault(struct.array or struct.path, []).append(struct)
    if len(logs) > 1:
        raise SeveralLogs.among(list(logs))
    if not structs:
        raise MissingColumns(
            "it holds no vectors, and no struct of vectors.",
            "Save a struct with the fields Time, Voltage and Current.",
        )
    steps = next(iter(logs.values()), [max(structs, key=lambda struct: len(struct.vectors))])
    if len(steps) == 1:
        return _table(steps[0], options, findings)
    return _join_steps(steps, options, findings)


def _load(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if not is_hdf5:
        from scipy.io import loadmat

        with warnings.catch_warnings(action="ignore"):
            return dict(loadmat(unpack_version_5(path), simplify_cells=True))
    from pymatreader import read_mat

    check_hdf5(path)
    # It warns of each MATLAB object that it cannot decode, whether or not a log needs it.
    with warnings.catch_warnings(action="ignore"):
        return {name: _as_scipy(value) for name, value in sorted(read_mat(path).items())}


def _as_scipy(value: Any) -> Any:
    """Version 7.3 stores a struct array as one struct of lists, and a cell array as a list."""
    if isinstance(value, list):
        return [_as_scipy(item) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {name: _as_scipy(value[name]) for name in sorted(value)}
    lengths = {len(field) if isinstance(field, list) else 0 for field in value.values()}
    if len(lengths) == 1 and lengths != {0}:
        return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
    return fields


def _walk(value: Any, path: str, options: ReadOptions) -> Iterator[_Struct]:
    if isinstance(value, dict):
        fields = {name: field for name, field in value.items() if not name.startswith(("__", "#"))}
        if vectors := _vectors(fields):
            found = headers.candidates(list(vectors), options)
            yield _Struct(path, vectors, not headers.missing_roles(found))
        for name, field in fields.items():
            yield from _walk(field, f"{path}.{name}".lstrip("."), options)
    elif isinstance(value, list) and value and all(map(_is_one_row, value)):
        rows = {name: [row.get(name) for row in value] for name in value[0]}
        yield from _walk({name: np.array(column) for name, column in rows.items()}, path, options)
    elif isinstance(value, list):
        for index, element in enumerate(value, start=1):
            for struct in _walk(element, f"{path}({index})", options):
                if struct.array is None:
                    struct.array, struct.index, struct.started = path, index, _start(element)
                yield struct


def _is_one_row(element: Any) -> bool:
    return isinstance(element, dict) and all(map(np.isscalar, element.values()))


def _vectors(fields: dict[str, Any]) -> Vectors:
    vectors = {}
    for name, value in fields.items():
        is_array = isinstance(value, np.ndarray) and value.ndim == 1 and not value.dtype.names
        if not (is_array or isinstance(value, list)) or not len(value):
            continue
        if is_array and value.dtype.kind in "fiu":
            vectors[name] = pa.chunked_array([value.astype(float)])
        elif all(isinstance(cell, str) for cell in value):
            vectors[name] = pa.chunked_array([list(value)], pa.string())
    # A MATLAB object, such as a datetime array, shows as a short vector of its own internals.
    longest = max(map(len, vectors.values()), default=0)
    return {name: vector for name, vector in vectors.items() if 2 * len(vector) > longest}


def _start(element: Any) -> float | None:
    """Unix time from a field with a date vector, a serial date number or a date as text."""
    for name, value in element.items() if isinstance(element, dict) else ():
        if not any(word in name.lower() for word in ("time", "date", "start")):
            continue
        if isinstance(value, np.ndarray) and value.shape == (6,) and value.dtype.kind in "fiu":
            with suppress(ValueError, OverflowError):
                year, month, day, hour, minute = map(int, value[:5])
                if 1990 <= year <= 2100:
                    whole = datetime(year, month, day, hour, minute, tzinfo=UTC)
                    return whole.timestamp() + float(value[5])
        elif isinstance(value, float) and _FIRST_DAY < value < _LAST_DAY:
            return (value - _EPOCH_DAY) * 86400
        elif isinstance(value, str) and cells.has_dates(text := pa.chunked_array([[value]])):
            readings = cells.date_readings(text, None)
            if len(readings) == 1 and np.isfinite(readings[0][0]):
                return float(readings[0][0])
    return None


def _below(name: str, structs: list[_Struct]) -> list[_Struct]:
    """The structs at or below the one of this name, whose parents may be left out."""
    named = [s for s in structs if any(f".{name}{end}" in f".{s.path}." for end in ".(")]
    if not named:
        raise unknown_name("struct", name, {s.array or s.path for s in structs if s.path})
    return [struct for struct in named if struct.path == name and struct.is_log] or named


def _table(struct: _Struct, options: ReadOptions, findings: Findings) -> Table:
    vectors = struct.vectors
    return from_named_columns("MATLAB", list(vectors), vectors.__getitem__, options, findings)


def _are_separate_tests(tables: list[Table]) -> bool:
    """Whether each element starts its clock anew, at the voltage at which the others start."""
    ends = []
    for table in tables:
        found = [table.columns.get(role) for role in ("time", "voltage")]
        if not all(column and pa.types.is_floating(column.cells.type) for column in found):
            return False
        ends.append([column.cells.to_numpy()[[0, -1]] for column in found if column])
    time, voltage = np.transpose(ends, (1, 0, 2))
    restarts = np.all(time[1:, 0] < time[:-1, 1])
    jump = np.median(np.abs(voltage[1:, 0] - voltage[:-1, 1]))
    return bool(restarts and jump > 3 * np.ptp(voltage[:, 0]))


def _join_steps(steps: list[_Struct], options: ReadOptions, findings: Findings) -> Table:
    """One table from a struct array. An element's index is the step of its rows."""
    if len({step.index for step in steps}) < len(steps):
        raise SeveralLogs.among([step.path for step in steps])
    first, *others = steps
    tables = [_table(first, options, findings), *(_table(s, options, Findings()) for s in others)]
    columns = {}
    for role, column in tables[0].columns.items():
        parts = [table.columns.get(role) for table in tables]
        if role.startswith(headers.RIVAL) and not all(p and p.name == column.name for p in parts):
            continue
        if all(p and (p.unit, p.cells.type) == (column.unit, column.cells.type) for p in parts):
            chunks = [chunk for part in parts if part for chunk in part.cells.chunks]
            columns[role] = Column(column.name, pa.chunked_array(chunks))
        elif role in headers.REQUIRED:
            raise CellzooError(
                f"the elements of {first.array} do not all hold {column.name!r} alike.",
                f"Read one of them, as with --sheet '{first.path}'.",
            )
        elif not role.startswith(headers.RIVAL):
            message = f"Not every element of {first.array} has {column.name!r}. Did not use it."
            findings.add("warning", "empty-column", message)
    lengths = [len(table.numbers) for table in tables]
    if first.started is None and not options.time_order and _are_separate_tests(tables):
        raise SeveralLogs.among([step.path for step in steps])
    numbers = np.arange(1, sum(lengths) + 1)
    table = Table("MATLAB", columns, numbers, "joined structs' row", names=tables[0].names)
    if all(step.started is not None for step in steps) and "clock" not in columns:
        table.started = np.repeat([step.started for step in steps], lengths)
        indexes = np.repeat([float(step.index) for step in steps], lengths)
        columns.setdefault("step", Column(f"{first.array}(N)", pa.chunked_array([indexes])))
    message = f"Joined the {len(steps):,} elements of {first.array} that hold a log."
    findings.add("note", "structs-joined", message)
    return table
