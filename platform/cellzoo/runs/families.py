"""How each family did, where a search races several."""

from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any

from cellzoo.runs.record import TrialRecord, ranked

FAMILY_KEYS = ("family", "best", "median", "trials", "stopped", "failed", "cpu_s", "flops")
FAMILY_HEADER = (*FAMILY_KEYS[:-2], "CPU-s", "FLOPs of best")


def tabulate_families(trials: Iterable[TrialRecord]) -> list[Sequence[Any]]:
    """A row for each family, the best first. Errors are on the validation traces, in points."""
    trials = list(trials)
    rows: list[Sequence[Any]] = []
    for family in dict.fromkeys(trial.family for trial in [*ranked(trials), *trials]):
        own = [trial for trial in trials if trial.family == family]
        kept = [trial.best for trial in ranked(own) if trial.best]
        errors = (kept[0].score, median(best.score for best in kept)) if kept else (None, None)
        ends = [sum(trial.status == end for trial in own) for end in ("stopped", "failed")]
        costs = sum(trial.cpu_s for trial in own), kept[0].flops if kept else None
        rows.append([family, *errors, len(own), *ends, *costs])
    return rows
