"""A fleet's daily batch: each asset's gauge goes on from its saved state."""

import base64
import re
import warnings
import zlib
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from pydantic import BaseModel

from cellzoo.api.indexing import indexed
from cellzoo.api.models import load
from cellzoo.api.prediction import (
    FirstOfEachKind,
    Job,
    Logs,
    is_collection,
    name_logs,
    tabulate,
)
from cellzoo.api.workspaces import WorkspaceLike
from cellzoo.data.columns import CURRENT, TIME, UNIX_TIME, VOLTAGE
from cellzoo.data.intake.sources import SourceFile, source_files
from cellzoo.data.reader import Log, NotALog, ReadOptions
from cellzoo.data.resample import long_gap_s
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.estimator import Estimates
from cellzoo.models.model import Model
from cellzoo.models.pack import Resumed
from cellzoo.models.profile import Doubt
from cellzoo.models.saved_state import damaged
from cellzoo.models.vehicle import Outlook
from cellzoo.storage import check_local, read_record, write_record

if TYPE_CHECKING:
    from cellzoo.runs.record import Run

#: The sleep between two logs whose clocks do not tell it.
_ASSUMED_SLEEP_S = 8 * 3600.0
_REMEMBERED_LOGS, _FINGERPRINT_ROWS = 200, 1000


class AssetState(BaseModel):
    """What an asset's file holds."""

    format_version: int = 1
    #: What `Gauge.state` returned, in Base64.
    gauge: str = ""
    #: The last row's estimates and its time, by the log's own clock and, if it had dates, by those.
    latest: dict[str, float | None] = {}
    time_s: float | None = None
    unix_time_s: float | None = None
    #: Checksums of the last logs without dates, lest one be taken twice.
    fingerprints: list[int] = []


@dataclass
class AssetSummary:
    """What one batch did for one asset."""

    asset: str
    state: AssetState = field(default_factory=AssetState)
    totals: dict[str, float] = field(default_factory=dict)
    flags: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    error: CellzooError | None = None

    def row(self) -> dict[str, Any]:
        counts = {name: int(self.totals.get(name, 0)) for name in ("logs", "rows")}
        return {
            "asset": self.asset,
            **counts,
            UNIX_TIME: self.state.unix_time_s,
            **self.state.latest,
            **{name: total for name, total in self.totals.items() if name not in counts},
            "warning": " ".join(sorted(self.flags)),
            "refused": self.error.cause if self.error else "",
        }


def predict_fleet(
    model: "str | Path | Model | Run",
    logs: Logs,
    states: str | Path,
    *,
    capacity_ah: float | None = None,
    series: int | None = None,
    soh: float | None = None,
    outlook: Outlook | None = None,
    workspace: WorkspaceLike = None,
    **read_options: Any,
) -> pd.DataFrame:
    """Take each asset's new logs from where its last ones ended, and summarise them.

    Args:
        model: Anything that `load` takes.
        logs: As in `predict`. In a folder or zip, each file is an asset, and so is each subfolder,
            whose logs are taken in the order of their names. Rows taken before are skipped.
        states: A folder, in which each asset has a file. A new asset starts afresh.
        capacity_ah: As in `predict`, as are `series`, `soh`, `outlook`, `workspace` and the rest.

    Returns:
        A row for each asset: its last estimates, the charge that flowed, and any ``warning``. If a
        log is ``refused``, the asset's state stays as it was before that log.

    Example:
        >>> cellzoo.predict_fleet("lg-hg2-fusion", "today/", "states/", series=12)
    """
    loaded = load(model, workspace, capacity_ah=capacity_ah, series=series)
    job, rows = Job(loaded, ReadOptions.checked(**read_options), soh, outlook), []
    for summary in run_fleet(job, logs, Path(states)):
        for message in [*summary.warnings, *([str(summary.error)] if summary.error else [])]:
            warnings.warn(message, CellzooWarning, stacklevel=2)
        rows.append(summary.row())
    return indexed(rows, "asset")


def run_fleet(job: Job, logs: Logs, states: Path) -> Iterator[AssetSummary]:
    """`predict_fleet`, an asset at a time. No fault in one asset's logs costs the others."""
    job.model.stream()  # Not every model can.
    check_local(states)
    if states.exists() and not states.is_dir():
        raise CellzooError(f"{states} is a file.", "Give a folder for the assets' states.")
    is_empty = True
    with ExitStack() as stack:
        for asset, files in _list_assets(logs, states, stack).items():
            summary = AssetSummary(asset)
            path = states / f"{quote(asset, safe=' ', errors='surrogateescape')}.json"
            try:
                _take_logs(job, summary, files, path)
            except CellzooError as error:
                summary.error = error
            except OSError as error:
                summary.error = CellzooError(f"{asset}: {error}.", "Check that path.")
            if summary.error or summary.state.gauge:
                is_empty = False
                yield summary
    if is_empty:
        raise CellzooError("there is no log here.", "Give a log, or a folder that holds some.")


def _list_assets(logs: Logs, states: Path, stack: ExitStack) -> dict[str, list[SourceFile]]:
    assets = defaultdict(list)
    for name, source in name_logs(logs).items():
        is_named = isinstance(logs, Mapping)
        if isinstance(source, pd.DataFrame) and not is_named:
            raise CellzooError("a DataFrame has no name.", "Give a dict of logs, by asset.")
        place = source if isinstance(source, pd.DataFrame) else Path(source)
        if isinstance(place, pd.DataFrame) or not is_collection(place):
            file = SourceFile(name if is_named else Path(name).name, name, place, named=is_named)
            assets[file.stem].append(file)
            continue
        if states.resolve().is_relative_to(place.resolve()):
            raise CellzooError(f"{states} lies among the logs.", "Keep the states elsewhere.")
        for file in sorted(stack.enter_context(source_files(place)), key=_natural_order):
            asset = name if is_named else file.stem.partition("/")[0]
            assets[asset].append(SourceFile(file.path, f"{name}/{file.path}", file.place))
    return assets


def _natural_order(file: SourceFile) -> str:
    """Trip 2 comes before trip 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.path)


def _take_logs(job: Job, summary: AssetSummary, files: list[SourceFile], path: Path) -> None:
    if path.exists():
        summary.state = read_record(path, AssetState)
    for file in files:
        take = partial(_take_log, job, summary, file.shown)
        with file.opened() as source:
            try:
                after = job.read(source, take, in_parts=True)
            except CellzooError as error:
                cause = f"{file.shown}: {error.cause.removeprefix(f'{source}: ')}"
                if not isinstance(error, NotALog):
                    raise CellzooError(cause, error.fix) from error
                summary.warnings.append(f"passed over {cause}")
                continue
        write_record(path, after.state)
        vars(summary).update(vars(after))


def _take_log(job: Job, before: AssetSummary, name: str, parts: Iterable[Log]) -> AssetSummary:
    summary = deepcopy(before)
    tables = _estimate(job, summary, name, _new_rows(summary, name, parts))
    if job.sink and (first := next(tables, None)) is not None:
        job.sink(name, chain([first], tables))
    deque(tables, maxlen=0)
    return summary


def _new_rows(summary: AssetSummary, name: str, parts: Iterable[Log]) -> Iterator[Log]:
    """The parts, from the first row that no earlier batch took."""
    skipped, is_new = 0, False
    for log in parts:
        if not is_new:
            is_repeat = skipped and _start_date(log.frame) is None
            taken = len(log.frame) if is_repeat else _count_taken_rows(summary.state, log.frame)
            log, skipped = replace(log, frame=log.frame[taken:]), skipped + taken
        if len(log.frame):
            is_new = True
            yield log
    if skipped:
        summary.flags.add("taken_before")
        summary.warnings.append(f"{name}: skipped {skipped:,} rows that are not new.")


def _estimate(
    job: Job, summary: AssetSummary, name: str, parts: Iterable[Log]
) -> Iterator[pd.DataFrame]:
    """Each part's table. `summary` and its state follow them."""
    state, gauge, found, rows = summary.state, None, FirstOfEachKind(), 0
    for log in parts:
        frame, time = log.frame, log.frame[TIME].to_numpy(float)
        step_s = time[0] - (state.time_s or 0) if gauge else _step_since(state, frame)
        gauge = gauge or Resumed(job.model, _decode(state.gauge), job.outlook, step_s)
        estimates, doubts = gauge.estimate(job.with_soh(frame))
        found.add(log, doubts, rows)
        rows += len(frame)
        _summarise(job.model, summary, frame, step_s, estimates, doubts)
        state.time_s, state.unix_time_s = float(time[-1]), _start_date(frame[::-1])
        yield tabulate(frame, estimates, doubts)
    if gauge:
        state.gauge = base64.b64encode(gauge.state()).decode()
        _add(summary.totals, logs=1, rows=rows)
        summary.warnings += [f"{name}: {text}" for text in found.without_table(name, rows).warnings]


def _summarise(
    model: Model,
    summary: AssetSummary,
    frame: pd.DataFrame,
    step_s: float,
    estimates: Estimates,
    doubts: list[Doubt],
) -> None:
    task, totals = model.info.task, summary.totals
    totals[f"lowest_{task}"] = min(totals.get(f"lowest_{task}", np.inf), estimates[task].min())
    totals[f"highest_{task}"] = max(totals.get(f"highest_{task}", -np.inf), estimates[task].max())
    steps_s = np.ediff1d(frame[TIME].to_numpy(float), to_begin=step_s)
    usual_s = np.median(steps_s[1:]) if len(frame) > 1 else 0.0
    # The charge of a gap is unknown, but slow rows are no gaps.
    is_known = steps_s <= max(long_gap_s(model.info.data.period_s), 2 * usual_s)
    for doubt in doubts:
        summary.flags.add(doubt.code)
        if doubt.code == "impossible_sample" and doubt.rows is not None:
            is_known &= ~doubt.rows
    charge_ah = (frame[CURRENT].to_numpy() * steps_s / 3600)[is_known]
    _add(totals, charged_ah=charge_ah[charge_ah > 0].sum())
    _add(totals, discharged_ah=-charge_ah[charge_ah < 0].sum())
    if "faults" in estimates:
        _add(totals, rows_with_faults=int(np.count_nonzero(estimates["faults"])))
    of_the_whole = (name for name in estimates if not re.match(r"(cell|balance)_\d", name))
    summary.state.latest = {name: float(estimates[name][-1]) for name in of_the_whole}


def _add(totals: dict[str, float], **amounts: float) -> None:
    totals |= {name: totals.get(name, 0) + float(amount) for name, amount in amounts.items()}


def _decode(text: str) -> bytes | None:
    try:
        return base64.b64decode(text) if text else None
    except ValueError:
        raise damaged("it is not Base64") from None


def _start_date(frame: pd.DataFrame) -> float | None:
    """The Unix time of the first row, by the first that has a date."""
    dated = frame[UNIX_TIME].notna().to_numpy() if UNIX_TIME in frame else np.zeros(0, bool)
    if not dated.any():
        return None
    row = frame.iloc[int(dated.argmax())]
    return float(row[UNIX_TIME] - row[TIME] + frame[TIME].iloc[0])


def _count_taken_rows(state: AssetState, frame: pd.DataFrame) -> int:
    """How many of a log's first rows an earlier batch took. Without dates, that is all or none."""
    if (start := _start_date(frame)) is None:
        rows = frame[[TIME, VOLTAGE, CURRENT]].head(_FINGERPRINT_ROWS).to_numpy(float)
        if (fingerprint := zlib.crc32(rows.tobytes())) in state.fingerprints:
            return len(frame)
        state.fingerprints = [*state.fingerprints, fingerprint][-_REMEMBERED_LOGS:]
        return 0
    if state.unix_time_s is None:
        return 0
    dates = frame[UNIX_TIME].fillna(start + frame[TIME] - frame[TIME].iloc[0])
    is_new = (dates > state.unix_time_s + 1e-4).to_numpy()
    return int(is_new.argmax()) if is_new.any() else len(frame)


def _step_since(state: AssetState, frame: pd.DataFrame) -> float:
    """The seconds from the last row that was taken to this log's first."""
    start, first_s = _start_date(frame), float(frame[TIME].iloc[0])
    if state.time_s is None:
        return 0.0
    if start is not None and state.unix_time_s is not None:
        return max(start - state.unix_time_s, 0.0)
    return first_s - state.time_s if first_s > state.time_s else _ASSUMED_SLEEP_S
