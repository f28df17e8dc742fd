"""Make a dataset from logs, by a recipe."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from cellzoo.data import columns
from cellzoo.data.ageing import find_cycles, label_lives
from cellzoo.data.charge import LFP_BELOW_V, lowest_full_voltage
from cellzoo.data.copies import find_copies, fingerprint
from cellzoo.data.dataset import SPLITS, Cell, Dataset, Trace
from cellzoo.data.labels import Measured, label_log
from cellzoo.data.pieces import Piece, cut_log
from cellzoo.data.reader import NotALog, read_log
from cellzoo.data.recipe import Blocks, Recipe
from cellzoo.data.record import LogFinding
from cellzoo.data.resample import long_gap_s
from cellzoo.data.selection import ChosenLog, check_globs_match, choose_logs
from cellzoo.data.signals import Floats, Signals
from cellzoo.data.sources import source_files
from cellzoo.data.splits import split_blocks, split_whole, training_units
from cellzoo.errors import CellzooError

MAX_SAMPLES = 50_000_000

_AMBIENT_WITHIN_C = 10.0
_TABLE_SUFFIXES = (".csv", ".tsv", ".xls", ".xlsx", ".parquet", ".mat", ".mpt", ".nda", ".ndax")

Progress = Callable[[Sequence[ChosenLog]], Iterable[ChosenLog]]


def build_dataset(
    name: str,
    path: Path,
    recipe: Recipe,
    *,
    typed_globs: Sequence[str] = (),
    progress: Progress = iter,
) -> tuple[Dataset, list[LogFinding]]:
    """Read, label, resample and split the logs at `path`. Nothing is written.

    Each of `typed_globs` must match a file; a recipe's own need not, as downloads differ.
    """
    findings: list[LogFinding] = []
    logs, fingerprints, pieces, cycled = [], [], [], []
    with source_files(path, list(recipe.exclude)) as files:
        check_globs_match(files, typed_globs)
        chosen = choose_logs(files, recipe, findings)
        for measured in _read_all(progress(chosen), recipe, findings, alone=len(files) == 1):
            logs.append(measured.log)
            fingerprints.append(fingerprint(measured.signals, measured.capacity_ah))
            if recipe.ageing:
                cycled.append(find_cycles(measured, findings))
            else:
                pieces += cut_log(measured, label_log(measured, findings), findings)
    copies = find_copies(logs, fingerprints, findings)
    if recipe.ageing:
        originals = [each for each in cycled if each.log.name not in copies]
        pieces = label_lives(originals, recipe.ageing, findings)
    pieces = _really_full([piece for piece in pieces if piece.log.name not in copies], findings)
    if not pieces:
        raise _too_little(f"{path} gives no trace.", recipe, findings)
    _check_temperature(pieces, findings)
    traces = _split(pieces, recipe, findings)
    for split in SPLITS:
        if not any(trace.split == split for trace in traces):
            raise _too_little(f"{path} gives no trace for the {split} split.", recipe, findings)
    cell = Cell(**recipe.cell.model_dump())
    dataset = Dataset.of(
        name, cell, recipe.period_s, traces, credit=recipe.credit, simulated=recipe.simulated
    )
    return dataset, sorted(findings, key=lambda finding: finding.log)


def _read_all(
    logs: Iterable[ChosenLog], recipe: Recipe, findings: list[LogFinding], *, alone: bool
) -> Iterator[Measured]:
    samples = 0.0
    for log in logs:
        with log.file.on_disk() as path:
            try:
                read = read_log(path, recipe.read)
            except CellzooError as error:
                cause = error.cause.replace(str(path), log.file.shown)
                expected = alone or (log.split and path.suffix.lower() in _TABLE_SUFFIXES)
                if isinstance(error, NotALog) and not expected:
                    reason = cause.removeprefix(log.file.shown).lstrip(": ").rstrip(".")
                    findings.append(log.finding("not-a-log", reason))
                    continue
                otherwise = "" if alone else " Or leave the file out with --exclude."
                raise CellzooError(cause, (error.fix + otherwise).strip()) from error
        findings += [log.finding(f.code, f.message, f.severity) for f in read.findings]
        frame = read.frame
        basics = (columns.TIME, columns.VOLTAGE, columns.CURRENT)
        time, voltage, current = (frame[name].to_numpy(float) for name in basics)
        signals = Signals(time, voltage, current, _temperature(log, frame, findings))
        steps_s = np.diff(signals.time)
        samples += steps_s[steps_s <= long_gap_s(recipe.period_s)].sum() / recipe.period_s
        if samples > MAX_SAMPLES:
            raise CellzooError(
                f"{log.file.shown} takes the dataset to {samples:,.0f} samples; "
                f"the limit is {MAX_SAMPLES:,}.",
                f"Pass a --period longer than {recipe.period_s:g} s, or check the unit of time.",
            )
        yield Measured(log, frame, signals, recipe.cell.capacity_ah, recipe.period_s)


def _temperature(log: ChosenLog, frame: pd.DataFrame, findings: list[LogFinding]) -> Floats:
    """The measured temperature, else the one in the log's path, else NaN."""
    if columns.TEMPERATURE not in frame:
        if log.ambient_c is not None:
            message = f"temperature was not logged; used {log.ambient_c:g} °C, by its path"
            findings.append(log.finding("ambient", message, "repair"))
        return np.full(len(frame), np.nan if log.ambient_c is None else log.ambient_c)
    measured = frame[columns.TEMPERATURE].to_numpy(float)
    if log.ambient_c is not None and np.abs(measured - log.ambient_c).min() > _AMBIENT_WITHIN_C:
        message = (
            f"its path says {log.ambient_c:g} °C, but it ran near {np.median(measured):.0f} °C"
        )
        findings.append(log.finding("ambient", message, "warning"))
    return measured


def _really_full(pieces: list[Piece], findings: list[LogFinding]) -> list[Piece]:
    """Drop the pieces whose labels rest on a cell being full at too low a voltage."""
    surely_v = [piece.full_voltage[0] for piece in pieces if piece.full_voltage]
    lowest_v = lowest_full_voltage(max(surely_v, default=0.0))
    guessed = [piece for piece in pieces if piece.full_voltage and not piece.given]
    if guessed and max(surely_v) <= LFP_BELOW_V:
        message = f"{max(surely_v):.2f} V is taken for full, as in an LFP cell; if that is wrong, "
        message += "give --start-soc or --ocv-table"
        findings.append(guessed[0].log.finding("low-full", message, "warning"))
    kept = []
    for piece in pieces:
        if not piece.full_voltage or piece.full_voltage[1] >= lowest_v:
            kept.append(piece)
            continue
        message = f"rests near {piece.full_voltage[1]:.2f} V where it is taken for full, "
        message += f"but a full cell has {lowest_v:.2f} V or more"
        if piece.given:
            kept.append(piece)
            findings.append(piece.log.finding("not-full", message, "warning"))
        else:
            message = f"does not start full: it {message}; give --start-soc or --ocv-table"
            findings.append(piece.log.finding("not-full", message))
    return kept


def _check_temperature(pieces: list[Piece], findings: list[LogFinding]) -> None:
    lacking = {p.log.name: p.log for p in pieces if np.isnan(p.trace.signals.temperature).any()}
    if len(lacking) < len({piece.log.name for piece in pieces}):
        message = "has no temperature, though other logs do; put it in the name, as in 25degC"
        findings += [log.finding("no-temperature", message, "warning") for log in lacking.values()]


def _split(pieces: list[Piece], recipe: Recipe, findings: list[LogFinding]) -> list[Trace]:
    if recipe.ageing:
        _check_cells_whole(pieces)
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


def _check_cells_whole(pieces: list[Piece]) -> None:
    splits: dict[str, str] = {}
    for piece in pieces:
        if splits.setdefault(piece.log.cell_id, piece.trace.split) != piece.trace.split:
            raise CellzooError(
                f"{piece.log.file.shown} is in {piece.trace.split}, but other logs of its cell "
                f"are in {splits[piece.log.cell_id]}.",
                "SOH is tested on whole cells. Write globs that take a cell's logs together.",
            )
    if len(splits) < len(SPLITS):
        raise CellzooError(
            f"SOH is tested on whole cells, which takes three; these logs are of {len(splits)}.",
            "Put each cell's logs in a folder of its own, or give --cell-pattern.",
        )


def _too_little(cause: str, recipe: Recipe, findings: list[LogFinding]) -> CellzooError:
    left_out = [finding for finding in findings if finding.severity == "excluded"]
    left_out.sort(key=lambda finding: finding.code in ("unmatched", "not-a-log", "excluded"))
    lines = [f"{finding.log}: {finding.message}" for finding in left_out[:5]]
    if len(left_out) > len(lines):
        lines.append(f"and {len(left_out) - len(lines)} more")
    if recipe.download:
        lines.append(f"The recipe expects the files of {recipe.download}")
    else:
        lines.append(
            f"Check the path, the globs and the capacity ({recipe.cell.capacity_ah:g} Ah)."
        )
    return CellzooError(cause, "\n".join(lines))
