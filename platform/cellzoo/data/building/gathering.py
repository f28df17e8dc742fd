"""Read each chosen file and label it, on all cores, and gather every fault."""

import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from cellzoo.data import columns
from cellzoo.data.charge import is_loaded
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.copies import Fingerprint, fingerprint
from cellzoo.data.intake.loading import Measured, measure_log
from cellzoo.data.intake.selection import ChosenLog, choose_part, find_exclusion
from cellzoo.data.intake.sources import SourceFile
from cellzoo.data.labels.carrying import Ends, describe_ends
from cellzoo.data.labels.drift import find_rested
from cellzoo.data.labels.soc import label_log
from cellzoo.data.labels.traces import Piece, cut_log
from cellzoo.data.reader import MissingColumns, NotALog, SeveralLogs
from cellzoo.data.reader.draft import typical
from cellzoo.data.recipes import Labelling, Recipe
from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError

MAX_SAMPLES = 50_000_000
#: Cyclers log pulses faster than steady loads, so this share of the rows sets the default period.
QUICKEST_SHARE = 0.1

# Less than this is read before other processes would have started.
_PARALLEL_FROM_BYTES = 20 * 10**6
_SLOW_FROM_S = 1.5
_TABLE_SUFFIXES = (".csv", ".tsv", ".xls", ".xlsx", ".parquet", ".mat", ".mpt", ".nda", ".ndax")
_ABOUT_LOGS = re.compile(
    r"(?i)(?<![a-z])(index|summary|overview|meta_?data|manifest|readme|statistics|stats)(?![a-z])"
)
_CYCLE_COLUMNS = [columns.NET_CAPACITY, columns.UNIX_TIME]


@dataclass(frozen=True)
class ReadLog:
    """One log with its pieces or, for ageing, with its rows, as its labels rest on other logs."""

    log: ChosenLog
    fingerprint: Fingerprint
    logged_s: float
    pieces: list[Piece]
    measured: Measured | None = None
    ends: Ends | None = None
    #: What `labels.drift.find_rested` gives.
    rested: Floats | None = None


@dataclass
class Intake:
    """What came of one file, which may hold several logs."""

    chosen: ChosenLog
    logs: list[ReadLog] = field(default_factory=list)
    findings: list[LogFinding] = field(default_factory=list)
    faults: list[CellzooError] = field(default_factory=list)
    #: The logs of a file that holds several, as `FILE:SHEET`.
    parts: list[SourceFile] = field(default_factory=list)
    #: For each log that was read: what `_pace` gives.
    paces: list[tuple[float, int]] = field(default_factory=list)

    @property
    def is_slow(self) -> bool:
        """Whether it has a log that cannot be labelled until the dataset's period is settled."""
        return any(step_s >= _SLOW_FROM_S for step_s, _ in self.paces)


def take_in(
    chosen: Sequence[ChosenLog], recipe: Recipe, *, alone: bool
) -> Generator[Intake, None, None]:
    """Each file's result, in their order. `alone` says that the user gave just this file."""
    from joblib import Parallel, delayed

    many = len(chosen) > 1 and sum(log.file.size for log in chosen) > _PARALLEL_FROM_BYTES
    unpacked = [ExitStack() for _ in chosen]

    def tasks() -> Iterator[object]:
        # Open zips cannot be sent to another process, so each member is unpacked as its turn nears.
        for log, stack in zip(chosen, unpacked, strict=True):
            try:
                place = stack.enter_context(log.file.opened())
            except CellzooError as error:
                yield delayed(Intake)(replace(log, file=log.file.at(Path())), faults=[error])
            else:
                yield delayed(_take_in)(replace(log, file=log.file.at(place)), recipe, alone)

    parallel = Parallel(-1 if many else 1, return_as="generator", batch_size=1, max_nbytes=None)
    try:
        for intake, stack in zip(parallel(tasks()), unpacked, strict=True):
            stack.close()
            yield intake
    finally:
        for stack in unpacked:
            stack.close()


def check_samples(logged_s: float, period_s: float, shown: str) -> None:
    """Refuse a dataset that would not fit in memory."""
    if (samples := logged_s / period_s) > MAX_SAMPLES:
        raise CellzooError(
            f"{shown} takes the dataset to {samples:,.0f} samples; the limit is {MAX_SAMPLES:,}.",
            f"Pass a --period longer than {period_s:g} s, or check the unit of time.",
        )


def _take_in(log: ChosenLog, recipe: Recipe, alone: bool) -> Intake:
    intake = Intake(log)
    try:
        if log.group.parts:
            _take_in_sequence(log, recipe, intake)
        else:
            _label(measure_log(log, recipe, intake.findings), recipe, intake)
    except SeveralLogs as several:
        _take_in_parts(log, several, recipe, intake)
    except CellzooError as error:
        if not alone and (finding := _pass_over(log, error)):
            intake.findings.append(finding)
        else:
            intake.faults.append(error)
    return intake


def _take_in_parts(log: ChosenLog, several: SeveralLogs, recipe: Recipe, intake: Intake) -> None:
    """Each of the logs in one file. A MATLAB struct among them may hold several in turn."""
    waiting, seen = list(several.sheets), set(several.sheets)
    while waiting:
        part = choose_part(log, waiting.pop(0), several.option, recipe)
        intake.parts.append(part.file)
        if excluded := find_exclusion(part.file, part.name, recipe):
            intake.findings.append(excluded)
            continue
        try:
            _label(measure_log(part, recipe, intake.findings), recipe, intake)
        except SeveralLogs as inner:
            if inner.option == several.option and seen.isdisjoint(inner.sheets):
                waiting[:0] = inner.sheets
                seen.update(inner.sheets)
            else:
                intake.faults.append(inner)
        except CellzooError as error:
            intake.faults.append(error)


def _pass_over(log: ChosenLog, error: CellzooError) -> LogFinding | None:
    """A finding if the file is something else, such as an index, and not a faulty log."""
    path = PurePosixPath(log.file.path)
    if isinstance(log.file.place, pd.DataFrame) or not isinstance(error, NotALog | MissingColumns):
        return None
    reason = error.cause.removeprefix(log.file.shown).lstrip(": ").rstrip(".")
    if _ABOUT_LOGS.search(path.name):
        return log.finding("not-a-log", "is an index or a summary, not a log")
    if log.split and path.suffix.lower() in _TABLE_SUFFIXES:
        return None
    if isinstance(error, NotALog):
        return log.finding("not-a-log", reason)
    # It may yet be a log, under headers that are not known, so it is counted as a loss.
    return log.finding("no-columns", f"{reason}. {error.fix}") if error.missing > 1 else None


def _take_in_sequence(log: ChosenLog, recipe: Recipe, intake: Intake) -> None:
    """Each of the group's parts starts at the SOC at which the one before it ended."""
    label = log.group.label
    for sheet, use in log.group.parts.items():
        findings = intake.findings if use == "keep" else []
        labelled = replace(log, group=log.group.model_copy(update={"label": label}))
        measured = measure_log(choose_part(labelled, sheet, "sheet", recipe), recipe, findings)
        spans = label_log(measured, [])
        if use == "keep":
            _label(measured, recipe, intake)
        if not spans or spans[-1].rows.stop < len(measured.signals):
            message = "SOC is unknown at its end, and so in the parts that follow it"
            intake.findings.append(measured.log.finding("unknown-soc", message))
            return
        # Not validated: a cell may be taken below the 0 of its rated capacity.
        label = Labelling.model_construct(
            source=label.source, start_soc=spans[-1].soc[-1], max_carry_days=label.max_carry_days
        )


def _pace(measured: Measured) -> tuple[float, int]:
    """The seconds between rows where the logger is quickest, and the number of rows under load."""
    steps_s = np.diff(measured.signals.time)
    steps_s = steps_s[is_loaded(measured.signals, measured.capacity_ah)[1:] & (steps_s > 0)]
    if not len(steps_s):
        return 0.0, 0
    return typical(steps_s[steps_s <= 1.5 * np.quantile(steps_s, QUICKEST_SHARE)]), len(steps_s)


def _label(measured: Measured, recipe: Recipe, intake: Intake) -> None:
    log, findings = measured.log, intake.findings
    steps_s = np.diff(measured.signals.time)
    step_s, loaded_rows = _pace(measured)
    intake.paces.append((step_s, loaded_rows))
    if intake.is_slow and not recipe.has_period:
        return
    if step_s > long_gap_s(recipe.period_s):
        message = f"its rows are {step_s:,.0f} s apart, too far for a period of "
        message += f"{recipe.period_s:g} s; pass --period {step_s:.0f}"
        findings.append(log.finding("slow-rows", message))
        intake.logs.append(ReadLog(log, fingerprint(measured.signals[:1], 1.0), 0.0, []))
        return
    logged_s = float(steps_s[steps_s <= long_gap_s(recipe.period_s)].sum())
    check_samples(logged_s, recipe.period_s, log.file.shown)
    hashes = fingerprint(measured.signals, measured.capacity_ah)
    if recipe.ageing:
        rows = replace(measured, frame=measured.frame.filter(_CYCLE_COLUMNS))
        intake.logs.append(ReadLog(log, hashes, logged_s, [], rows))
    elif recipe.rounds:
        intake.logs.append(ReadLog(log, hashes, logged_s, [], measured))
    else:
        spans = label_log(measured, findings)
        pieces, ends = cut_log(measured, spans, findings), describe_ends(measured, spans)
        rested = find_rested(measured, spans)
        intake.logs.append(ReadLog(log, hashes, logged_s, pieces, ends=ends, rested=rested))
