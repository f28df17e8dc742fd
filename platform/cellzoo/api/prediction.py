"""Run a model over logs: files, folders and DataFrames."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from cellzoo.api.models import load
from cellzoo.api.workspaces import WorkspaceLike
from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.intake.sources import source_files
from cellzoo.data.reader import Finding, Log, NotALog, ReadOptions, read_log
from cellzoo.data.reader.parts import NotInParts, is_long, read_parts
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.estimator import Estimates
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.model import Model
from cellzoo.models.pack import Resumed, estimate_pack
from cellzoo.models.profile import Doubt
from cellzoo.models.vehicle import Outlook, gauge_of
from cellzoo.result import Result

if TYPE_CHECKING:
    from cellzoo.report.estimates import LogPlot
    from cellzoo.runs.record import Run

LogSource: TypeAlias = str | Path | pd.DataFrame
Logs: TypeAlias = LogSource | Iterable[LogSource] | Mapping[str, LogSource]
#: Takes a log's name and its tables of estimates, one after another.
Sink: TypeAlias = Callable[[str, Iterable[pd.DataFrame]], object]
Outcome = TypeVar("Outcome")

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
    #: How many rows went to a `Sink`, and so are not in `table`.
    rows_written: int = 0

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
    outlook: Outlook | None = None,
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
        outlook: Adds the limits of current and power, the energy left and the coming voltage.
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
    for log in estimate_logs(
        loaded, logs, ReadOptions.checked(**read_options), soh, outlook=outlook
    ):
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


@dataclass(frozen=True)
class Job:
    """What is to be done with each log."""

    model: Model
    options: ReadOptions
    soh: float | None = None
    outlook: Outlook | None = None
    sink: Sink | None = None

    def __post_init__(self) -> None:
        self.model.check_ready()
        if self.soh is not None and not 0.1 <= self.soh <= 1.5:
            raise CellzooError(f"the SOH cannot be {self.soh:g}.", "Give a fraction, such as 0.9.")
        if self.outlook:
            gauge_of(self.model)
            self.outlook.to_question(self.model)

    def read(
        self, source: LogSource, take: Callable[[Iterable[Log]], Outcome], *, in_parts: bool
    ) -> Outcome:
        """Give `take` a long log's parts. If those fail, it is called again with the whole log."""
        options = self.options
        if further := self.model.estimator.further_inputs:
            kept = tuple(dict.fromkeys([*(options.keep_columns or ()), *further]))
            options = options.model_copy(update={"keep_columns": kept})
        if in_parts and not isinstance(source, pd.DataFrame) and is_long(Path(source)):
            # A dropout may fill one part, and yet be a small share of the whole.
            with suppress(NotInParts, CellzooError):
                return take(read_parts(Path(source), options))
        return take([read_log(source, options)])

    def with_soh(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame if self.soh is None else frame.assign(**{SOH: self.soh})


class FirstOfEachKind:
    """What was found in a log's parts, without the repeats."""

    def __init__(self) -> None:
        self._findings: dict[str, Finding] = {}
        self._doubts: dict[tuple[str, str], str] = {}

    def add(self, log: Log, doubts: list[Doubt], first_row: int) -> None:
        for finding in log.findings:
            self._findings.setdefault(finding.code, finding)
        where = f"in the part from row {first_row + 1:,} on, " * bool(first_row)
        for doubt in doubts:
            cell = doubt.message.partition(":")[0] if doubt.message.startswith("cell ") else ""
            self._doubts.setdefault((doubt.code, cell), where + doubt.message)

    def without_table(self, name: str, rows: int) -> LogEstimates:
        findings, doubts = list(self._findings.values()), list(self._doubts.values())
        return LogEstimates(name, pd.DataFrame(), findings, doubts, rows_written=rows)


def estimate_logs(
    model: Model,
    logs: Logs,
    options: ReadOptions,
    soh: float | None = None,
    *,
    outlook: Outlook | None = None,
    sink: Sink | None = None,
) -> Iterator[LogEstimates | Refusal]:
    """`predict`, holding one log in memory at a time, and going on past a refused one.

    With a `sink`, a gauge's estimates for a long log go there, a part at a time.
    """
    job = Job(model, options, soh, outlook, sink)
    for name, source in name_logs(logs).items():
        if isinstance(source, pd.DataFrame) or not is_collection(Path(source)):
            yield _try_log(job, name, source)
        else:
            yield from _try_collection(job, name, Path(source))


def _try_collection(job: Job, name: str, path: Path) -> Iterator[LogEstimates | Refusal]:
    """No fault in one file of a folder or a zip, not even one of ours, costs the others."""
    try:
        # A folder's zips are opened one by one, so that a damaged one is refused alone.
        with source_files(path, unopened=["*"] if path.is_dir() else []) as files:
            for file in files:
                shown = f"{name}/{file.path}"
                if isinstance(file.place, Path) and is_collection(file.place):
                    yield from _try_collection(job, shown[:-4], file.place)
                    continue
                try:
                    with file.on_disk() as on_disk:
                        log = _try_log(job, shown, on_disk, listed=True)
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


def name_logs(logs: Logs) -> dict[str, LogSource]:
    if isinstance(logs, Mapping):
        return {str(name): source for name, source in logs.items()}
    listed = [logs] if isinstance(logs, str | os.PathLike | pd.DataFrame) else list(logs)
    return {
        f"log {number}" if isinstance(source, pd.DataFrame) else Path(source).as_posix(): source
        for number, source in enumerate(listed, start=1)
    }


def _try_log(
    job: Job, name: str, source: LogSource, *, listed: bool = False
) -> LogEstimates | Refusal:
    is_gauge = isinstance(job.model.estimator, GaugeEstimator)
    in_parts = bool(job.sink) and is_gauge and isinstance(source, Path) and is_long(source)
    try:
        take = partial(_sink_parts if in_parts else _estimate_whole, job, name)
        return job.read(source, take, in_parts=in_parts)
    except CellzooError as error:
        cause = error.cause if isinstance(source, pd.DataFrame) else _less_path(error, source)
        named = CellzooError(f"{name}: {cause}", error.fix)
        return Refusal(name, named, passed_over=listed and isinstance(error, NotALog))


def _estimate_whole(job: Job, name: str, whole: Iterable[Log]) -> LogEstimates:
    (log,), task = whole, job.model.info.task
    estimates, doubts = estimate_pack(job.model, job.with_soh(log.frame), outlook=job.outlook)
    reference = log.frame[task].to_numpy(float) if task in log.frame else None
    table, messages = tabulate(log.frame, estimates, doubts), [doubt.message for doubt in doubts]
    return LogEstimates(name, table, log.findings, messages, reference)


def _sink_parts(job: Job, name: str, parts: Iterable[Log]) -> LogEstimates:
    gauge, found, rows = Resumed(job.model, outlook=job.outlook), FirstOfEachKind(), 0

    def tables() -> Iterator[pd.DataFrame]:
        nonlocal rows
        for log in (log for log in parts if len(log.frame)):
            estimates, doubts = gauge.estimate(log.frame)
            found.add(log, doubts, rows)
            rows += len(log.frame)
            yield tabulate(log.frame, estimates, doubts)

    assert job.sink is not None
    job.sink(name, tables())
    return found.without_table(name, rows)


def tabulate(frame: pd.DataFrame, estimates: Estimates, doubts: list[Doubt]) -> pd.DataFrame:
    """A log's signals, its estimates and the column `warning`."""
    table = frame.filter([TIME, VOLTAGE, CURRENT, TEMPERATURE])
    added = pd.DataFrame(estimates | {"warning": _flag_rows(doubts, len(table))}, table.index)
    return pd.concat([table, added], axis=1)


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
