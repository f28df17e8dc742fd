"""What a worker tells the driver after an epoch, and what the searcher hears of that."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cellzoo.runs.record import Checkpoint, CurvePoint, TrialRecord
from cellzoo.runs.spec import SearchSpec

#: The key under which searchers and schedulers see the best objective so far.
METRIC = "objective"

Result = dict[str, Any]


@dataclass(frozen=True)
class Report:
    """A worker's word to the driver, after an epoch or a failure."""

    cpu_s: float
    wall_s: float
    worker: str
    point: CurvePoint | None = None
    is_last: bool = True
    #: The best epoch so far, and its key in the checkpoint store.
    best: Checkpoint | None = None
    key: str = ""
    error: str = ""
    #: The error is the storage's, not the trial's: the search must stop and keep the trial open.
    storage_failed: bool = False
    #: The key of the training's whole state, if that was saved at this epoch.
    state_key: str = ""
    machine: str = ""


@dataclass(frozen=True)
class Handover:
    """The driver's word to a worker: how far its trial has got."""

    #: The latest saved state, if any. Epochs between it and `epochs` are trained again.
    state_key: str = ""
    epochs: int = 0
    best: Checkpoint | None = None
    key: str = ""
    cpu_s: float = 0.0
    wall_s: float = 0.0
    #: The scheduler pauses trials, so even short epochs are worth saving.
    saves_every_epoch: bool = False


def build_result(best: Checkpoint, spec: SearchSpec, epoch: int, cpu_s: float) -> Result:
    """What the searcher and the scheduler are told after an epoch."""
    return _result(best.score * _cost_factor(best, spec), epoch, cpu_s)


def replay_results(trial: TrialRecord, spec: SearchSpec) -> Iterator[Result]:
    """What they were told after each epoch of a finished trial."""
    if spec.trade_off and trial.best is None:  # its cost is not on record
        return
    factor, lowest = _cost_factor(trial.best, spec), float("inf")
    for point in trial.curve:
        lowest = min(lowest, point.score)
        yield _result(lowest * factor, point.epoch, point.cpu_s)


def _cost_factor(best: Checkpoint | None, spec: SearchSpec) -> float:
    if spec.trade_off is None:
        return 1.0
    return max(getattr(best, spec.trade_off.cost), 1) ** spec.trade_off.weight


def _result(objective: float, epoch: int, cpu_s: float) -> Result:
    return {METRIC: objective, "training_iteration": epoch, "cpu_s": cpu_s, "time_total_s": cpu_s}
