"""Run a model over logs: files, folders and DataFrames."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from cellzoo.api.models import load
from cellzoo.api.workspaces import WorkspaceLike
from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.intake.sources import source_files
from cellzoo.data.reader import Finding, NotALog, ReadOptions, read_log
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.model import Model
from cellzoo.models.pack import estimate_pack
from cellzoo.models.profile import Doubt
from cellzoo.result import Result

if TYPE_CHECKING:
    from cellzoo.report.estimates import LogPlot
    from cellzoo.runs.record import Run

LogSource: TypeAlias = str | Path | pd.DataFrame
Logs: TypeAlias = LogSource | Iterable[LogSource] | Mapping[str, LogSource]

_REPORT_IT = "This is a fault in cellzoo. Give this file alone to see where, and please report it."


@dataclass(frozen=True)
class LogEstimates:
    """One log's table of estimates, and what reading and checking it found."""

    name: str
    table: pd.DataFrame = field(repr=False)
    findings: list[Finding]
    doubts: list[str]
    #: The log's own SOC or SOH, if it has one. The model never sees it.
    reference: Floats | None = field(default=None, repr=False)

    @property
    def warnings(self) -> list[str]:
        return [f.message for f in self.findings if f.severity != "note"] + self.doubts

    def draw(self, task: str) -> "LogPlot":
        from cellzoo.report.estimates import LogPlot

        return LogPlot.from_table(self.name, self.table, task, self.warnings, self.reference)


@dataclass(frozen=True)
class Refusal:
    """A log that got no estimates."""

    name: str
    error: CellzooError
    #: It lay in a folder and is no log at all, such as a readme.
    passed_over: bool


@dataclass(frozen=True, repr=False)
class Prediction(Result):
    """A model's estimates for one log or several. `predict` returns one."""

    model: Model
    logs: list[LogEstimates]

    @property
    def warnings(self) -> list[str]:
        """Every reason to doubt the estimates, each with its log's name."""
        return [f"{log.name}: {message}" for log in self.logs for message in log.warnings]


def predict(
    model: "str | Path | Model | Run",
    logs: Logs,
    *,
    capacity_ah: float | None = None,
    series: int | None = None,
    soh: float | None = None,
    workspace: WorkspaceLike = None,
    start_soc: float | None = None,
    start_soh: float | None = None,
    **read_options: Any,
) -> Prediction:
    """Estimate SOC or SOH for each row of one log or of many.

    Args:
        model: Anything that `load` takes.
        logs: A file, folder, zip or DataFrame; a list of them; or a dict of them by name. Each log
            starts afresh.
        capacity_ah: The rated Ah of what was measured, if it is not the trained cell's.
        series: The number of cells that the voltage spans. Columns of cell voltages imply it.
        soh: The cell's SOH as a fraction, for a model that takes it as an input.
        workspace: See `init`.
        start_soc: The SOC at each log's first row, as a fraction, if it is known.
        start_soh: Likewise the SOH.
        **read_options: Those of `read`, such as ``temperature_c=25`` or ``time_unit="h"``.

    Returns:
        Its ``to_frame()`` has the signals, the estimates as fractions, and a ``warning`` column
        that is empty where nothing is in doubt. Its ``plot()`` draws a log.

    Example:
        >>> cellzoo.predict("lg-hg2-fusion", "trips/", capacity_ah=6.0, series=12).to_frame()
    """
    loaded = load(model, workspace, capacity_ah=capacity_ah, series=series)
    loaded = loaded.starting_from(start_soc, start_soh)
    found = []
    for log in estimate_logs(loaded, logs, ReadOptions.checked(**read_options), soh):
        if isinstance(log, LogEstimates):
            found.append(log)
        elif log.passed_over:
            warnings.warn(f"passed over {log.error.cause}", CellzooWarning, stacklevel=2)
        else:
            raise log.error
    if not found:
        raise CellzooError("there is no log here.", "Give a log, or a folder that holds some.")
    prediction = Prediction(loaded, found)
    for message in prediction.warnings:
        warnings.warn(message, CellzooWarning, stacklevel=2)
    return prediction


def estimate_logs(
    model: Model, logs: Logs, options: ReadOptions, soh: float | None = None
) -> Iterator[LogEstimates | Refusal]:
    """`predict`, holding one log in memory at a time, and going on past a refused one."""
    if soh is not None and not 0.1 <= soh <= 1.5:
        raise CellzooError(f"the SOH cannot be {soh:g}.", "Give a fraction, such as 0.9.")
    if further := model.estimator.further_inputs:
        kept = tuple(dict.fromkeys([*(options.keep_columns or ()), *further]))
        options = options.model_copy(update={"keep_columns": kept})
    for name, source in _name_logs(logs).items():
        if isinstance(source, pd.DataFrame) or not is_collection(Path(source)):
            yield _try_log(model, name, source, options, soh)
        else:
            yield from _try_collection(model, name, Path(source), options, soh)


def _try_collection(
    model: Model, name: str, path: Path, options: ReadOptions, soh: float | None
) -> Iterator[LogEstimates | Refusal]:
    """No fault in one file of a folder or a zip, not even one of ours, costs the others."""
    try:
        # A folder's zips are opened one by one, so that a damaged one is refused alone.
        with source_files(path, unopened=["*"] if path.is_dir() else []) as files:
            for file in files:
                shown = f"{name}/{file.path}"
                if isinstance(file.place, Path) and is_collection(file.place):
                    yield from _try_collection(model, shown[:-4], file.place, options, soh)
                    continue
                try:
                    with file.on_disk() as on_disk:
                        log = _try_log(model, shown, on_disk, options, soh, listed=True)
                except CellzooError as error:
                    log = Refusal(shown, error, passed_over=False)
                except Exception as error:
                    fault = CellzooError(f"{shown}: failed with {error!r}.", _REPORT_IT)
                    fault.__cause__ = error
                    log = Refusal(shown, fault, passed_over=False)
                yield log
    except CellzooError as error:
        yield Refusal(name, error, passed_over=False)


def is_collection(path: Path) -> bool:
    return path.is_dir() or (path.suffix.lower() == ".zip" and path.is_file())


def _name_logs(logs: Logs) -> dict[str, LogSource]:
    if isinstance(logs, Mapping):
        return {str(name): source for name, source in logs.items()}
    listed = [logs] if isinstance(logs, str | os.PathLike | pd.DataFrame) else list(logs)
    return {
        f"log {number}" if isinstance(source, pd.DataFrame) else Path(source).as_posix(): source
        for number, source in enumerate(listed, start=1)
    }


def _try_log(
    model: Model,
    name: str,
    source: LogSource,
    options: ReadOptions,
    soh: float | None,
    *,
    listed: bool = False,
) -> LogEstimates | Refusal:
    try:
        log = read_log(source, options)
        frame = log.frame if soh is None else log.frame.assign(**{SOH: soh})
        estimates, doubts = estimate_pack(model, frame)
    except CellzooError as error:
        cause = error.cause if isinstance(source, pd.DataFrame) else _less_path(error, source)
        named = CellzooError(f"{name}: {cause}", error.fix)
        return Refusal(name, named, passed_over=listed and isinstance(error, NotALog))
    table = frame.filter([TIME, VOLTAGE, CURRENT, TEMPERATURE])
    added = pd.DataFrame(estimates | {"warning": _flag_rows(doubts, len(table))}, table.index)
    task = model.info.task
    reference = log.frame[task].to_numpy(float) if task in log.frame else None
    messages = [doubt.message for doubt in doubts]
    return LogEstimates(name, pd.concat([table, added], axis=1), log.findings, messages, reference)


def _less_path(error: CellzooError, path: str | Path) -> str:
    return error.cause.removeprefix(f"{path}: ")


def _flag_rows(doubts: list[Doubt], count: int) -> Any:
    """For each row, the codes of the doubts that concern it."""
    codes = list(dict.fromkeys(doubt.code for doubt in doubts))
    bits = np.zeros(count, np.int32)
    for doubt in doubts:
        bits[slice(None) if doubt.rows is None else doubt.rows] |= 1 << codes.index(doubt.code)
    places, kinds = pd.factorize(bits)
    texts = [" ".join(c for bit, c in enumerate(codes) if kind >> bit & 1) for kind in kinds]
    return pd.array(texts, dtype="str").take(places)
