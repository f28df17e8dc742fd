"""Read a cycler's log, whatever its format, and say what was wrong with it.

file -> Table (formats, text, workbook; columns found by `headers` and chosen by `rivals`)
     -> Draft (measurements, clock) -> checks (order, sign, counter) -> frame
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from cellzoo.data.reader import behaviour, cells, clock, frame, measurements, packs
from cellzoo.data.reader.channels import check_one_channel, choose_channel
from cellzoo.data.reader.dataframe import read_dataframe
from cellzoo.data.reader.draft import Draft
from cellzoo.data.reader.formats import read_table
from cellzoo.data.reader.long_tables import widen
from cellzoo.data.reader.order import put_in_order
from cellzoo.data.reader.records import (
    Finding,
    Findings,
    Log,
    MissingColumns,
    NotALog,
    ReadOptions,
    SeveralLogs,
    with_cause,
)
from cellzoo.data.reader.rivals import settle_rivals
from cellzoo.data.reader.sign import settle_sign
from cellzoo.data.reader.table import Column, Table
from cellzoo.data.reader.temperature import settle_temperature
from cellzoo.errors import CellzooError, CellzooWarning

__all__ = [
    "Finding",
    "Log",
    "MissingColumns",
    "NotALog",
    "ReadOptions",
    "SeveralLogs",
    "read",
    "read_log",
]

_FRAME = "DataFrame"


def _parse(table: Table, options: ReadOptions, findings: Findings) -> Draft:
    if not len(table.numbers):
        raise CellzooError("it has a header but no rows of data.", "Export it again.")
    for role, column in table.columns.items():
        table.columns[role] = cells.split_off_unit(Column(column.name, cells.tidy(column.cells)))
    if "reading" in table.columns:
        table = widen(table, options, findings)
    choose_channel(table, options, findings)
    settle_rivals(table, options, findings)
    names = {role: column.name for role, column in table.columns.items()}
    draft = Draft(options, findings, table.numbers, table.noun, names, headers=table.names)
    decimal = table.decimal or cells.decimal_mark(each.cells for each in table.columns.values())
    measurements.parse_measurements(table, decimal, draft)
    behaviour.refuse_sweep(draft)
    behaviour.settle_voltage(draft)
    packs.settle_cells(draft)
    time_role = clock.parse_clocks(table, decimal, draft)
    measurements.drop_unusable_rows(table, draft, time_role)
    return draft


def _read(source: Path | pd.DataFrame, options: ReadOptions, skipped: int | None) -> Log:
    findings = Findings()
    if isinstance(source, pd.DataFrame):
        table = read_dataframe(source, options, findings)
    elif source.is_file():
        table = read_table(source, options, findings)
    else:
        kind = "a folder" if source.is_dir() else "not a regular file"
        cause = f"this is {kind}." if source.exists() else "no such file."
        raise CellzooError(cause, "Give the path of one log.")
    table.numbers = table.numbers + skipped if skipped else table.numbers
    format, draft = table.format, _parse(table, options, findings)
    del table
    pa.default_memory_pool().release_unused()
    frame.fill_counts(draft)
    clock.check_against_dates(draft)
    measurements.check_magnitudes(draft)
    put_in_order(draft)
    clock.check_pace(draft)
    check_one_channel(draft)
    settle_sign(draft)
    settle_temperature(draft)
    path = Path(_FRAME) if isinstance(source, pd.DataFrame) else source
    rows = draft.numbers if isinstance(source, pd.DataFrame) or skipped is not None else None
    return Log(path, format, frame.build_frame(draft), list(findings), rows, draft.names)


def read_log(
    path: str | os.PathLike[str] | pd.DataFrame,
    options: ReadOptions | None = None,
    *,
    skipped: int | None = None,
) -> Log:
    """Read one log, and return what was found in it beside its rows.

    Args:
        path: A cycler's export, or a DataFrame with any headers.
        options: What detection cannot know.
        skipped: If the file is a part of a longer one, how many of that one's rows come before it.

    Raises:
        CellzooError: The log is faulty or ambiguous. `NotALog` if it is something else.
    """
    if not isinstance(path, str | os.PathLike | pd.DataFrame):
        raise CellzooError(f"a {type(path).__name__} is not a log.", "Give a path or a DataFrame.")
    source = path if isinstance(path, pd.DataFrame) else Path(path)
    shown = _FRAME if isinstance(path, pd.DataFrame) else path
    try:
        with np.errstate(all="ignore"):
            return _read(source, options or ReadOptions(), skipped)
    except CellzooError as error:
        raise with_cause(error, f"{shown}: {error.cause}") from error.__cause__
    except MemoryError:
        cause = f"{shown}: there is not enough memory to read it."
        raise CellzooError(cause, "Export it in several parts.") from None
    except OSError as error:
        raise CellzooError(f"{shown}: {error.strerror or error}.", "Check the file.") from error


def read(path: str | os.PathLike[str] | pd.DataFrame, **options: object) -> pd.DataFrame:
    """Read one log into a frame with Battery Data Format columns; positive current charges.

    Columns are recognised by their meaning and unit. Each repair, exclusion and doubt is raised
    as a `CellzooWarning`; `read_log` returns them instead, with the notes.

    Args:
        path: A cycler's export (text, JSON Lines, workbook, MATLAB, Parquet or Neware; gzipped or
            not), or a DataFrame with any headers. Its time may be dates, in a column or the index.
        **options: What detection cannot know, such as `temperature_c=25`,
            `discharge_positive=True`, `current_column="Shunt"` or `time_unit="min"`: the fields
            of `ReadOptions`.

    Returns:
        A new frame with `test_time_second`, `voltage_volt` and `current_ampere`, and whichever
        of `surface_temperature_celsius`, `net_capacity_ah`, `soc` and the rest the log has.

    Example:
        >>> frame = cellzoo.read("cycle.xlsx", temperature_c=25)
    """
    log = read_log(path, ReadOptions.checked(**options))
    for finding in log.findings:
        if finding.severity != "note":
            warnings.warn(f"{log.path}: {finding.message}", CellzooWarning, stacklevel=2)
    return log.frame
