"""Turn a table with a row for each reading into one with a column for each signal."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from cellzoo.data.reader import cells, headers, units
from cellzoo.data.reader.draft import typical
from cellzoo.data.reader.records import Findings, ReadOptions
from cellzoo.data.reader.table import MAX_COLUMNS, MAX_SHEET_CELLS, Column, Table, check_limit
from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Floats, Rows
from cellzoo.errors import CellzooError

# Readings that lie within this share of a signal's usual step were taken together.
_TOGETHER = 0.1
_LEADING = re.compile(rf"voltage|current|{headers.RIVAL}.*")


def widen(table: Table, options: ReadOptions, findings: Findings) -> Table:
    """A row for each time at which a voltage or a current was read, with each signal's latest."""
    time_role = next(role for role in headers.CLOCKS if role in table.columns)
    clock, reading = table.columns[time_role], table.columns["reading"]
    time = cells.rough_seconds(clock, table.decimal)
    signals = _signals(table, time)
    # Words that all names begin with, such as "sensor.shed_", tell none from another.
    shared = re.match(r"(.*[._/ ])[^\n]*\n\1", f"{min(signals)}\n{max(signals)}")
    prefix = shared[1] if shared else ""
    signals = {name.removeprefix(prefix): rows for name, rows in signals.items()}
    given = {
        option: name.removeprefix(prefix)
        for option, name in options
        if option.endswith("_column") and name
    }
    options = options.model_copy(update=given | {"time_column": "1"})
    # A signal may be kept under its whole name.
    whole = {prefix + name: signals[name] for name in signals}
    signals |= {name: whole[name] for name in options.keep_columns or () if name in whole}
    names = [clock.name, *signals]
    chosen = headers.choose(names, options, findings)
    chosen = {key: at for key, at in chosen.items() if not {*key.split(":")} & {*headers.CLOCKS}}
    if "reading" in chosen:
        raise CellzooError("its signals hold no voltage or no current.", "Export those too.")
    leading = [names[at] for key, at in chosen.items() if _LEADING.fullmatch(key)]
    if clock.name in {names[at] for at in chosen.values()}:
        raise CellzooError(f"{clock.name!r} is the time.", "Choose a signal by its name.")
    steps = [_usual_step(name, time[signals[name]]) for name in leading]
    rows = np.concatenate([signals[name] for name in leading])
    rows = rows[np.argsort(time[rows], kind="stable")]
    rows = rows[np.diff(time[rows], append=np.inf) > _TOGETHER * min(steps)]
    check_limit("cells", len(rows) * len(chosen), MAX_SHEET_CELLS)
    # Home Assistant records a state only when it changes, so an old one still holds.
    on_change = reading.name.lower() == "state"
    columns = {time_role: Column(clock.name, clock.cells.take(rows))}
    for key, at in chosen.items():
        own = signals[names[at]]
        latest = own[np.searchsorted(time[own], time[rows], side="right") - 1]
        age = time[rows] - time[latest]
        reach = np.inf if on_change else long_gap_s(typical(np.diff(time[own])))
        fresh = pa.array(latest, mask=(age < 0) | (age > reach))
        columns[key] = Column(names[at], reading.cells.take(fresh))
    message = "It has a row for each reading. Gave each time the latest reading of every signal."
    findings.add("note", "long-table", message)
    return Table(table.format, columns, table.numbers[rows], table.noun, table.decimal, names=names)


def _signals(table: Table, time: Floats) -> dict[str, Rows]:
    """Each signal's rows, in order of time. Its name is made of the labels that vary."""
    dated = np.flatnonzero(np.isfinite(time))
    labels = pd.DataFrame(
        {
            key: _labels(column.cells.take(dated))
            for key, column in table.columns.items()
            if key.startswith("signal:")
        }
    )
    if not len(dated):
        raise CellzooError("none of its readings has a time.", "Pass another --time-column.")
    varying = [key for key in labels if labels[key].nunique() > 1] or list(labels)
    groups = labels.groupby(varying, sort=False).indices
    check_limit("signals", len(groups), MAX_COLUMNS)
    signals = {}
    for group, places in groups.items():
        parts = [str(part) for part in (group if isinstance(group, tuple) else [group]) if part]
        unit = next((part for part in parts if len(parts) > 1 and _is_unit(part)), None)
        name = " ".join(part for part in parts if part != unit)[:200] + f" [{unit}]" * bool(unit)
        signals[name] = dated[places][np.argsort(time[dated[places]], kind="stable")]
    return signals


def _labels(column: pa.ChunkedArray) -> pd.Series:
    """Labels that differ only in case or punctuation get their commonest spelling."""
    labels = column.cast(pa.string()).fill_null("").to_pandas()
    counts = labels.value_counts(ascending=True)
    check_limit("signals", len(counts), MAX_COLUMNS)
    plain = {label: re.sub(r"^\W+|[^\w%)\]]+$", "", label).casefold() for label in counts.index}
    usual = {key: label for label, key in plain.items()}
    return pd.Series(labels.map({label: usual[key] for label, key in plain.items()}))


def _is_unit(label: str) -> bool:
    return not label.isdecimal() and units.find_quantity(label) is not None


def _usual_step(name: str, time: Floats) -> float:
    steps = np.diff(time)
    if np.count_nonzero(steps == 0) > 0.3 * len(time):
        raise CellzooError(
            f"{name!r} has several readings for one time, as if of several devices.",
            "Export the readings of one battery, or name the column that tells them apart Device.",
        )
    return typical(steps)
