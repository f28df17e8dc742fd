"""Make a dataset from logs, by a recipe."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from cellzoo.data import intake
from cellzoo.data.ageing import find_cell_cycles, label_lives
from cellzoo.data.copies import find_copies
from cellzoo.data.dataset import SPLITS, Cell, Dataset, Trace
from cellzoo.data.fullness import keep_really_full
from cellzoo.data.given import Logs, name_logs
from cellzoo.data.intake import Intake, ReadLog
from cellzoo.data.pieces import Piece
from cellzoo.data.recipe import Ageing, Blocks, Recipe
from cellzoo.data.record import LogFinding
from cellzoo.data.review import review_dataset
from cellzoo.data.selection import ChosenLog, check_globs_match, choose_logs
from cellzoo.data.sources import source_files
from cellzoo.data.splits import split_blocks, split_whole, training_units
from cellzoo.errors import CellzooError

MAX_SAMPLES = intake.MAX_SAMPLES

Progress = Callable[[Sequence[ChosenLog]], Iterable[ChosenLog]]


def build_dataset(
    name: str,
    path: Logs,
    recipe: Recipe,
    *,
    typed_globs: Sequence[str] = (),
    progress: Progress = iter,
    skip_faulty: bool = False,
) -> tuple[Dataset, list[LogFinding]]:
    """Read, label, resample and split the logs at `path`. Nothing is written.

    Each of `typed_globs` must match a file; a recipe's own need not, as downloads differ. Faulty
    logs are refused together, once all are read, or with `skip_faulty` left out.
    """
    findings: list[LogFinding] = []
    intakes, logged_s = [], 0.0
    with source_files(path, list(recipe.exclude)) as files:
        check_globs_match(files, typed_globs)
        chosen = choose_logs(files, recipe, findings)
        results = intake.take_in(chosen, recipe, alone=len(files) == 1)
        for log, result in zip(progress(chosen), results, strict=True):
            intakes.append(result)
            findings += result.findings
            logged_s += sum(each.logged_s for each in result.logs)
            intake.check_samples(logged_s, recipe.period_s, log.file.shown)
    _settle_faults(intakes, findings, skip=skip_faulty, alone=len(files) == 1)
    logs = [log for result in intakes for log in result.logs]
    copies = find_copies([log.log for log in logs], [log.fingerprint for log in logs], findings)
    logs = [log for log in logs if log.log.name not in copies]
    if recipe.ageing:
        pieces = _label_cycles(logs, recipe.ageing, findings)
    else:
        pieces = keep_really_full([piece for log in logs for piece in log.pieces], findings)
    if not pieces:
        raise _too_little(f"{name_logs(path)} gives no trace.", recipe, findings)
    _check_temperature(pieces, findings)
    traces = _split(pieces, recipe, findings)
    for split in SPLITS:
        if not any(trace.split == split for trace in traces):
            cause = f"{name_logs(path)} gives no trace for the {split} split."
            raise _too_little(cause, recipe, findings)
    cell = Cell(**recipe.cell.model_dump())
    dataset = Dataset.of(
        name, cell, recipe.period_s, traces, credit=recipe.credit, simulated=recipe.simulated
    )
    used = {piece.log.file.path for piece in pieces}
    return dataset, review_dataset(dataset, logs, used, findings)


def _settle_faults(
    intakes: list[Intake], findings: list[LogFinding], *, skip: bool, alone: bool
) -> None:
    faults = [(result.chosen, error) for result in intakes for error in result.faults]
    if skip:
        for log, error in faults:
            reason = error.cause.removeprefix(log.file.shown).lstrip(": ")
            findings.append(log.finding("faulty", f"{reason} {error.fix}".strip()))
    elif len(faults) == 1:
        error = faults[0][1]
        otherwise = "" if alone else " Or leave the file out with --exclude or --skip-faulty."
        raise CellzooError(error.cause, (error.fix + otherwise).strip()) from error
    elif faults:
        by_fix = defaultdict(list)
        for _, error in faults:
            by_fix[error.fix].append(error.cause)
        lines = [line for fix, causes in by_fix.items() for line in (*causes, f"  {fix}")]
        count = len(faults) + sum(len(result.logs) for result in intakes)
        raise CellzooError(
            "\n".join([f"{len(faults)} of {count} logs cannot be used:", *lines]),
            "Mend them, leave them out with --exclude, or pass --skip-faulty to go on.",
        )


def _label_cycles(logs: list[ReadLog], ageing: Ageing, findings: list[LogFinding]) -> list[Piece]:
    by_cell = defaultdict(list)
    for log in logs:
        if log.measured:
            by_cell[log.log.cell_id].append(log.measured)
    _check_cells_whole([log.log for log in logs])
    lives = [find_cell_cycles(measured, findings) for measured in by_cell.values()]
    return label_lives(lives, ageing, findings)


def _check_temperature(pieces: list[Piece], findings: list[LogFinding]) -> None:
    lacking = {p.log.name: p.log for p in pieces if np.isnan(p.trace.signals.temperature).any()}
    if len(lacking) < len({piece.log.name for piece in pieces}):
        message = "has no temperature, though other logs do; put it in the name, as in 25degC"
        findings += [log.finding("no-temperature", message, "warning") for log in lacking.values()]


def _split(pieces: list[Piece], recipe: Recipe, findings: list[LogFinding]) -> list[Trace]:
    if recipe.ageing and (cells := len({piece.log.cell_id for piece in pieces})) < len(SPLITS):
        raise CellzooError(
            f"SOH is tested on whole cells, which takes three; these logs give cycles of {cells}.",
            "\n".join(
                [
                    *_why_left_out(findings),
                    "Put each cell's logs in a folder of its own, or give --cell-pattern.",
                ]
            ),
        )
    missing = [s for s in SPLITS[1:] if not any(getattr(group, s) for group in recipe.groups)]
    too_few = 0 < len(training_units(pieces)) <= len(missing)
    if not (recipe.blocks or too_few):
        return split_whole(pieces, missing)
    guard_s = (recipe.blocks or Blocks()).guard_s
    cut = [piece for piece in pieces if piece.trace.split == "train"]
    message = (
        f"cut into blocks for {' and '.join(missing)}, with guard gaps of {guard_s:g} s; "
        "blocks of one log are alike, so their error is lower than a new log's would be"
    )
    findings.append(cut[0].log.finding("blocks", message, "warning"))
    blocks = split_blocks(
        [piece.trace for piece in cut], missing, guard_s, recipe.period_s, recipe.cell.capacity_ah
    )
    return blocks + [piece.trace for piece in pieces if piece.trace.split != "train"]


def _check_cells_whole(logs: list[ChosenLog]) -> None:
    splits: dict[str, str] = {}
    for log in logs:
        if splits.setdefault(log.cell_id, split := log.split or "train") != split:
            raise CellzooError(
                f"{log.file.shown} is in {split}, but other logs of its cell "
                f"are in {splits[log.cell_id]}.",
                "SOH is tested on whole cells. Write globs that take a cell's logs together.",
            )


def _why_left_out(findings: list[LogFinding]) -> list[str]:
    left_out = [finding for finding in findings if finding.severity == "excluded"]
    left_out.sort(key=lambda finding: finding.code in ("unmatched", "not-a-log", "excluded"))
    lines = [f"{finding.log}: {finding.message}" for finding in left_out[:5]]
    if len(left_out) > len(lines):
        lines.append(f"and {len(left_out) - len(lines)} more")
    return lines


def _too_little(cause: str, recipe: Recipe, findings: list[LogFinding]) -> CellzooError:
    lines = _why_left_out(findings)
    if recipe.download:
        lines.append(f"The recipe expects the files of {recipe.download}")
    else:
        lines.append(
            f"Check the path, the globs and the capacity ({recipe.cell.capacity_ah:g} Ah)."
        )
    return CellzooError(cause, "\n".join(lines))
