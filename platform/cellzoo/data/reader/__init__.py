"""Read a cycler's log, whatever its format, and say what was wrong with it.

file -> Table (formats, text, workbook; columns chosen by `headers`)
     -> Draft (measurements, clock) -> checks (order, sign, counter) -> frame
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from cellzoo.data.reader import cells, clock, frame, measurements
from cellzoo.data.reader.draft import Draft
from cellzoo.data.reader.formats import read_table
from cellzoo.data.reader.order import put_in_order
from cellzoo.data.reader.records import Finding, Findings, Log, NotALog, ReadOptions
from cellzoo.data.reader.sign import settle_sign
from cellzoo.data.reader.table import Column, Table
from cellzoo.errors import CellzooError, CellzooWarning

__all__ = ["Finding", "Log", "NotALog", "ReadOptions", "read", "read_log"]


def _parse(table: Table, options: ReadOptions, findings: Findings) -> Draft:
    if not len(table.numbers):
        raise CellzooError("it has a header but no rows of data.", "Export it again.")
    for role, column in table.columns.items():
        table.columns[role] = cells.split_off_unit(Column(column.name, cells.tidy(column.cells)))
    names = {role: column.name for role, column in table.columns.items()}
    draft = Draft(options, findings, table.numbers, table.noun, names)
    decimal = table.decimal or cells.decimal_mark(each.cells for each in table.columns.values())
    measurements.parse_measurements(table, decimal, draft)
    time_role = clock.parse_clocks(table, decimal, draft)
    measurements.drop_unusable_rows(table, draft, time_role)
    return draft


def _read(path: Path, options: ReadOptions) -> Log:
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "not a regular file"
        raise CellzooError(
            f"this is {kind}." if path.exists() else "no such file.", "Give the path of one log."
        )
    findings = Findings()
    table = read_table(path, options, findings)
    format, draft = table.format, _parse(table, options, findings)
    del table
    pa.default_memory_pool().release_unused()
    frame.fill_counts(draft)
    clock.check_against_dates(draft)
    measurements.check_magnitudes(draft)
    put_in_order(draft)
    clock.check_pace(draft)
    settle_sign(draft)
    frame.settle_temperature(draft)
    return Log(path, format, frame.build_frame(draft), list(findings))


def read_log(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Log:
    """Read one log. Raises `CellzooError` if it is faulty or ambiguous, `NotALog` if it is none."""
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            return _read(Path(path), options or ReadOptions())
    except CellzooError as error:
        raise type(error)(f"{path}: {error.cause}", error.fix) from error.__cause__
    except OSError as error:
        raise CellzooError(f"{path}: {error.strerror or error}.", "Check the file.") from error


def read(path: str | os.PathLike[str], **options: object) -> pd.DataFrame:
    """Read one log into a frame with Battery Data Format columns; positive current charges.

    `options` are the fields of `ReadOptions`. Each repair, exclusion and doubt is raised as a
    `CellzooWarning`; `read_log` returns them instead, with the notes.
    """
    log = read_log(path, ReadOptions.checked(**options))
    for finding in log.findings:
        if finding.severity != "note":
            warnings.warn(f"{log.path}: {finding.message}", CellzooWarning, stacklevel=2)
    return log.frame
