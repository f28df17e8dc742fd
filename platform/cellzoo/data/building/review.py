"""Findings about a dataset as a whole: what was left out, and what its splits cannot show."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from cellzoo.data.building.gathering import ReadLog
from cellzoo.data.dataset import SPLITS, Dataset
from cellzoo.data.findings import LogFinding
from cellzoo.data.labels.drift import measure_drift
from cellzoo.data.splits.loads import ALIKE_WITHIN, describe_load, load_distances

# Codes of files that were left out on purpose, or that hold nothing new.
_NO_LOSS = ("excluded", "twin", "copy", "unmatched", "not-a-log")
_NOTABLE_LOSS = 0.05
_NOTABLE_DRIFT = 0.02


def review_dataset(
    dataset: Dataset, logs: Sequence[ReadLog], used: set[str], findings: list[LogFinding]
) -> list[LogFinding]:
    """All findings, with those of the whole first.

    Args:
        dataset: What was built.
        logs: The logs that were read, less copies.
        used: The paths of those that gave a trace.
        findings: What was found in single logs.
    """
    of_logs = [
        finding.model_copy(update={"partial": True})
        if finding.severity == "excluded" and finding.log in used
        else finding
        for finding in sorted(findings, key=lambda finding: finding.log)
    ]
    whole = [
        _left_out(dataset, logs, of_logs),
        _copies(logs, of_logs),
        *_drifts(logs),
        _no_drives(dataset),
        _alike(dataset, of_logs),
    ]
    return [finding for finding in whole if finding] + of_logs


def _warning(code: str, message: str) -> LogFinding:
    return LogFinding(log="", code=code, message=message, severity="warning")


def _left_out(
    dataset: Dataset, logs: Sequence[ReadLog], findings: list[LogFinding]
) -> LogFinding | None:
    lost = [f for f in findings if f.severity == "excluded" and f.code not in _NO_LOSS]
    whole, partly = ({f.log for f in lost if f.partial == partial} for partial in (False, True))
    faulty = {finding.log for finding in lost if finding.code in ("faulty", "no-columns")}
    logged_h = sum(log.logged_s for log in logs) / 3600
    lost_h = max(logged_h - sum(map(len, dataset.traces)) * dataset.period_s / 3600, 0.0)
    emptied = any(f.code == "below-empty" and f.severity == "warning" for f in findings)
    if not (whole or ((partly or emptied) and lost_h > _NOTABLE_LOSS * logged_h)):
        return None
    if whole == faulty and not (partly or emptied):
        files = f"{len(faulty)} of {len(faulty) + len(logs)} files"
        return _warning("left-out", f"left out {files}, which could not be read as logs")
    message = (
        f"{100 * lost_h / logged_h:.0f} % of the data that was read is left out ({lost_h:,.1f} of "
        f"{logged_h:,.1f} h): {len(whole - faulty)} of {len(logs)} logs whole, and "
        f"{len(partly)} in part"
    )
    return _warning("left-out", message + f"; {len(faulty)} more could not be read" * bool(faulty))


def _copies(logs: Sequence[ReadLog], findings: list[LogFinding]) -> LogFinding | None:
    copies = [finding for finding in findings if finding.code == "copy"]
    if len(copies) <= _NOTABLE_LOSS * (total := len(copies) + len(logs)):
        return None
    return _warning(
        "copies",
        f"left out {len(copies)} of {total} logs as copies of others: "
        f"{copies[0].log} {copies[0].message}" + ", and so on" * (len(copies) > 1),
    )


def _drifts(logs: Sequence[ReadLog]) -> Iterator[LogFinding]:
    by_cell = defaultdict(list)
    for log in logs:
        if log.rested is not None:
            by_cell[log.log.cell_id, log.log.group.label.max_carry_days].append(log.rested)
    for (cell_id, most_days), parts in by_cell.items():
        rested = np.concatenate(parts)
        per_day = measure_drift(rested)
        days = min(most_days, np.abs(rested[:, 2]).max(initial=0))
        if abs(per_day) * days > _NOTABLE_DRIFT:
            yield _warning(
                "label-drift",
                f"rested voltages show that the labels{f' of {cell_id}' * bool(cell_id)} drift by "
                f"{100 * per_day:+.2g} points a day, so by up to {100 * abs(per_day) * days:.0f}; "
                "correct the current's offset, or pass "
                f"--max-carry {0.9 * _NOTABLE_DRIFT / abs(per_day):.2g}",
            )


def _no_drives(dataset: Dataset) -> LogFinding | None:
    if not (bare := [split for split in SPLITS if not dataset.select(split, "drive")]):
        return None
    return _warning(
        "no-drives",
        f"no drives in {' or '.join(bare)}, only charges: models are chosen and scored on drives; "
        f"add discharges, or choose logs with --{bare[0]} GLOB",
    )


def _alike(dataset: Dataset, findings: list[LogFinding]) -> LogFinding | None:
    train, val = dataset.select("train", "drive"), dataset.select("val", "drive")
    # Ageing tests repeat one protocol by design, and blocks have a warning of their own.
    if not train or not val or val[0].soh is not None or any(f.code == "blocks" for f in findings):
        return None
    trained = np.array([describe_load([trace]) for trace in train])
    if any(load_distances(describe_load([t]), trained).min() > ALIKE_WITHIN for t in val):
        return None
    return _warning(
        "alike-loads",
        "every validation drive loads the cell as a training drive does, so a search cannot see "
        "how a model fails on other loads; add a log with harder or gentler driving, for --val",
    )
