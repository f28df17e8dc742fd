"""From a user's DataFrame to the signals that an estimator takes."""

import warnings
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.signals import Floats, Rows, Signals
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.estimator import select_further

if TYPE_CHECKING:
    import pandas as pd

_HOW_TO_GIVE = {
    TEMPERATURE: "Add the column, or give a constant with --temperature DEGC.",
    SOH: "Add a `soh` column of fractions, or use a `joint` model, which estimates it.",
}


def standardise(
    frame: "pd.DataFrame", keep_columns: Sequence[str] = ()
) -> tuple["pd.DataFrame", Rows | None]:
    """The frame with standard columns, and where its rows are in the given one, if they moved."""
    if not hasattr(frame, "columns"):
        raise CellzooError(
            f"a model takes a DataFrame, not {type(frame).__name__}.",
            "Read a file with cellzoo.read, or pass it to cellzoo.predict.",
        )
    if not len(frame):
        raise CellzooError("the table has no rows.", "Give a log with at least one.")
    if {TIME, VOLTAGE, CURRENT} <= set(frame.columns):
        return frame, None
    from cellzoo.data.reader import ReadOptions, read_log

    log = read_log(frame, ReadOptions(keep_columns=tuple(keep_columns) or None))
    for finding in log.findings:
        if finding.severity != "note":
            warnings.warn(finding.message, CellzooWarning, stacklevel=4)
    return log.frame, log.rows


def read_signals(frame: "pd.DataFrame", inputs: Collection[str]) -> Signals:
    """The signals of a frame with standard columns. Time may be dates or durations."""
    time = read_column(frame, TIME)
    if (falls := np.flatnonzero(np.diff(time) < 0)).size:
        raise CellzooError(
            f"time falls at row {falls[0] + 2}.", "Read the log with cellzoo.read, or sort it."
        )
    return Signals(
        time,
        read_column(frame, VOLTAGE),
        read_column(frame, CURRENT),
        read_column(frame, TEMPERATURE) if "temperature" in inputs else np.full(len(time), np.nan),
        read_column(frame, SOH) if "soh" in inputs else None,
        {name: read_column(frame, name) for name in select_further(inputs)},
    )


def read_column(frame: "pd.DataFrame", name: str) -> Floats:
    if name not in frame:
        fix = _HOW_TO_GIVE.get(
            name, "Add it. cellzoo.read keeps such a column if `keep_columns` names it."
        )
        raise CellzooError(f"the model needs the column {name}, which the log lacks.", fix)
    column = frame[name]
    if column.ndim > 1:
        raise CellzooError(f"the table has two columns called {name}.", "Drop one of them.")
    if column.dtype.kind in "mM":
        if name != TIME:
            raise CellzooError(f"{name} holds dates or durations.", "Give it numbers.")
        column = (column - column.min()).dt.total_seconds()
    try:
        values = np.asarray(column, dtype=float)
    except (TypeError, ValueError) as error:
        raise CellzooError(f"{name} is not numeric: {error}.", "Use cellzoo.read.") from error
    missing = np.flatnonzero(~np.isfinite(values))
    if name == TEMPERATURE and missing.size <= len(values) / 2:
        return np.where(np.isfinite(values), values, np.nan) if missing.size else values
    if missing.size:
        raise CellzooError(
            f"{name} has no value in row {missing[0] + 1}.", "Fill or drop such rows."
        )
    return values
