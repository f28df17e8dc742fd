"""Make a dataset from logs, by a recipe."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cellzoo.data.ageing.lives import find_cell_cycles, label_lives
from cellzoo.data.ageing.rounds import label_rounds
from cellzoo.data.building import gathering
from cellzoo.data.building.gathering import ReadLog
from cellzoo.data.building.refusals import settle_faults, too_little, why_left_out
from cellzoo.data.building.rereading import Progress, take_in_all
from cellzoo.data.building.review import review_dataset
from cellzoo.data.dataset import SPLITS, Cell, DataNotes, Dataset, Trace
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.copies import find_copies
from cellzoo.data.intake.forms import Logs, name_logs
from cellzoo.data.intake.loading import Measured
from cellzoo.data.intake.selection import ChosenLog, check_globs_match, choose_logs
from cellzoo.data.intake.sources import source_files
from cellzoo.data.labels.carrying import carry_soc
from cellzoo.data.labels.fullness import keep_really_full
from cellzoo.data.labels.traces import Piece
from cellzoo.data.recipes import Blocks, Recipe
from cellzoo.data.splits.choosing import split_blocks, split_whole, training_units
from cellzoo.errors import CellzooError

MAX_SAMPLES = gathering.MAX_SAMPLES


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
    with source_files(path, list(recipe.exclude)) as files:
        check_globs_match(files, [glob for glob in typed_globs if ":" not in glob])
        chosen = choose_logs(files, recipe, findings)
        intakes, recipe = take_in_all(chosen, recipe, progress, alone=len(files) == 1)
        parts = [part for result in intakes for part in result.parts]
        check_globs_match([*parts, *files], [glob for glob in typed_globs if ":" in glob])
        findings = [*findings, *(finding for result in intakes for finding in result.findings)]
        settle_faults(intakes, findings, skip=skip_faulty, alone=len(files) == 1)
        logs = [log for result in intakes for log in result.logs]
        copies = find_copies([log.log for log in logs], [log.fingerprint for log in logs], findings)
        logs = [log for log in logs if log.log.name not in copies]
        logs = _relabel_successors(logs, [each.chosen for each in intakes], recipe, findings)
    if not (pieces := _label(logs, recipe, findings)):
        raise too_little(f"{name_logs(path)} gives no trace.", recipe, findings)
    _check_temperature(pieces, findings)
    traces = _split(pieces, recipe, findings)
    for split in SPLITS:
        if not any(trace.split == split for trace in traces):
            cause = f"{name_logs(path)} gives no trace for the {split} split."
            raise too_little(cause, recipe, findings)
    cell = Cell(**recipe.cell.model_dump())
    dataset = replace(
        Dataset.of(name, cell, recipe.period_s, traces),
        credit=recipe.credit,
        simulated=recipe.simulated,
        notes=DataNotes(**recipe.notes.model_dump()),
    )
    used = {piece.log.file.path for piece in pieces}
    return dataset, review_dataset(dataset, logs, used, findings)


def _relabel_successors(
    logs: list[ReadLog], chosen: list[ChosenLog], recipe: Recipe, findings: list[LogFinding]
) -> list[ReadLog]:
    """Read again the logs whose starting SOC follows from the logs before or after them."""
    trusted = {p.log.name for p in keep_really_full([p for log in logs for p in log.pieces], [])}
    ends = [log.ends for log in logs if log.ends and not log.log.part_of]
    starts = carry_soc(ends, trusted, recipe.cell.capacity_ah, recipe.period_s)
    again = [
        replace(log, group=log.group.model_copy(update={"label": starts[log.name]}))
        for log in chosen
        if log.name in starts
    ]
    paths = {log.file.path for log in again}
    findings[:] = [f for f in findings if f.log not in paths or f.code == "own-sign"]
    by_name = {log.log.name: log for log in logs}
    for result in gathering.take_in(again, recipe, alone=False):
        log = result.chosen
        message = (
            f"SOC is counted through the logs that it adjoins: {starts[log.name].start_soc:.3f}"
        )
        findings += [finding for finding in result.findings if finding.code != "label"]
        findings.append(log.finding("carried-soc", f"{message} at its start", "note"))
        by_name |= {each.log.name: each for each in result.logs}
    return list(by_name.values())


def _label(logs: list[ReadLog], recipe: Recipe, findings: list[LogFinding]) -> list[Piece]:
    """The pieces of all logs. Those of an ageing test are labelled a cell at a time."""
    by_cell: dict[str, list[Measured]] = defaultdict(list)
    for log in logs:
        if log.measured:
            by_cell[log.log.cell_id].append(log.measured)
    if recipe.ageing:
        _check_cells_whole([log.log for log in logs])
        lives = [find_cell_cycles(measured, findings) for measured in by_cell.values()]
        return label_lives(lives, recipe.ageing, findings)
    if rounds := recipe.rounds:
        pieces = [p for cell in by_cell.values() for p in label_rounds(cell, rounds, findings)]
    else:
        pieces = [piece for log in logs for piece in log.pieces]
    return keep_really_full(pieces, findings)


def _check_temperature(pieces: list[Piece], findings: list[LogFinding]) -> None:
    lacking = {p.log.name: p.log for p in pieces if np.isnan(p.trace.signals.temperature).any()}
    if len(lacking) == len({piece.log.name for piece in pieces}):
        message = (
            "the dataset has no temperature, so a model cannot allow for it; pass --temperature "
            "DEGC or --temperature-column NAME, or put each log's in its name, as in 25degC"
        )
        findings.append(
            LogFinding(log="", code="no-temperature", message=message, severity="warning")
        )
    else:
        message = "has no temperature, though other logs do; put it in the name, as in 25degC"
        findings += [log.finding("no-temperature", message, "warning") for log in lacking.values()]


def _split(pieces: list[Piece], recipe: Recipe, findings: list[LogFinding]) -> list[Trace]:
    if recipe.ageing and (cells := len({piece.log.cell_id for piece in pieces})) < len(SPLITS):
        raise CellzooError(
            f"SOH is tested on whole cells, which takes three; these logs give cycles of {cells}.",
            "\n".join(
                [
                    *why_left_out(findings),
                    "Put each cell's logs in a folder of its own, or give --cell-pattern.",
                ]
            ),
        )
    missing = recipe.open_splits
    if len(training_units(pieces)) <= len(missing):
        # Whole logs of one file are a better test than blocks.
        pieces = [replace(piece, log=replace(piece.log, part_of="")) for piece in pieces]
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
