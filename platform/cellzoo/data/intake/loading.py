"""From a chosen file to its signals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellzoo.data import columns
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.rests import fill_slow_rests
from cellzoo.data.intake.selection import ChosenLog
from cellzoo.data.reader import Log, read_log
from cellzoo.data.reader.records import with_cause
from cellzoo.data.recipes import Recipe
from cellzoo.data.signals import Floats, Signals
from cellzoo.errors import CellzooError

_AMBIENT_WITHIN_DEGC = 10.0


@dataclass(frozen=True)
class Measured:
    """One log as it was read, and the facts of its dataset."""

    log: ChosenLog
    frame: pd.DataFrame
    signals: Signals
    capacity_ah: float
    period_s: float

    def column(self, name: str, need: str) -> Floats:
        if name not in self.frame:
            raise CellzooError(
                f"{self.log.file.shown} has no {name} column, which {need} needs.",
                "`cellzoo data inspect FILE` shows the columns that were found.",
            )
        return self.frame[name].to_numpy(float)


def _read(log: ChosenLog, recipe: Recipe) -> Log:
    options = recipe.read
    for more in log.own_options(recipe):
        options = options.model_copy(update=more.model_dump(exclude_none=True))
    with log.file.opened() as source:
        try:
            return read_log(source, options)
        except CellzooError as error:
            own_name = "DataFrame" if isinstance(source, pd.DataFrame) else source
            raise with_cause(
                error, log.file.shown + error.cause.removeprefix(str(own_name))
            ) from error


def measure_log(log: ChosenLog, recipe: Recipe, findings: list[LogFinding]) -> Measured:
    """Read a log with its group's options. Errors name it as the user knows it."""
    read = _read(log, recipe)
    findings += [log.finding(f.code, f.message, f.severity) for f in read.findings]
    frame = fill_slow_rests(read.frame, recipe.cell.capacity_ah, recipe.period_s)
    if len(frame) > len(read.frame):
        message = "logs its rests minutes apart; filled them in"
        findings.append(log.finding("slow-rests", message, "repair"))
    basics = (columns.TIME, columns.VOLTAGE, columns.CURRENT)
    time, voltage, current = (frame[name].to_numpy(float) for name in basics)
    extras = {name: frame[name].to_numpy(float) for name in recipe.read.keep_columns or ()}
    signals = Signals(time, voltage, current, _temperature(log, frame, findings), extras=extras)
    return Measured(log, frame, signals, recipe.cell.capacity_ah, recipe.period_s)


def _temperature(log: ChosenLog, frame: pd.DataFrame, findings: list[LogFinding]) -> Floats:
    """The measured temperature, else the one in the log's path, else NaN."""
    if columns.TEMPERATURE not in frame:
        if log.ambient_c is not None:
            message = f"has no usable temperature; used {log.ambient_c:g} °C, by its path"
            findings.append(log.finding("ambient", message, "repair"))
        return np.full(len(frame), np.nan if log.ambient_c is None else log.ambient_c)
    measured = frame[columns.TEMPERATURE].to_numpy(float)
    if log.ambient_c is not None and np.abs(measured - log.ambient_c).min() > _AMBIENT_WITHIN_DEGC:
        message = (
            f"its path says {log.ambient_c:g} °C, but it ran near {np.median(measured):.0f} °C"
        )
        findings.append(log.finding("ambient", message, "warning"))
    return measured
