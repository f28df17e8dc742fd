"""What a run's driver is doing, as any process can see it."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from cellzoo.errors import CellzooError
from cellzoo.evaluation.metrics import Metric
from cellzoo.runs.heartbeat import LIVE_FILE
from cellzoo.runs.record import Run
from cellzoo.storage import read_record


class RunningTrial(BaseModel):
    number: int
    family: str
    params: dict[str, Any]
    #: False while it waits for a worker.
    started: bool
    #: Epochs done, and the validation error after the last of them.
    epoch: int
    score: float | None


class Snapshot(BaseModel):
    """Where a run stands. Scores are the validation `metric`, in points."""

    format_version: int = 1
    name: str
    status: Literal["running", "interrupted", "finished"]
    #: The driver's machine and process, while there is a driver.
    host: str | None = None
    pid: int | None = None
    clock_s: float
    finished: int
    failed: int
    #: None if only time or compute is limited.
    planned: int | None
    best_score: float | None
    best_number: int | None
    #: How much of the budget is used, from 0 to 1.
    share: float
    #: An estimate, unless the time budget ends the run first.
    time_left_s: float | None = None
    #: Why nothing is happening, if that is so.
    notice: str = ""
    running: list[RunningTrial] = []
    metric: Metric = "rmse"

    @classmethod
    def from_run(cls, run: Run, clock_s: float, compute_share: float = 0.0) -> "Snapshot":
        """All that the run's record tells. `compute_share` is the used part of that budget."""
        record, spec = run.record, run.record.spec
        scored = [(t.best.offline, t.best.score, t.number) for t in run.trials if t.best]
        best = min(scored, default=(False, None, None))
        work_share = min(1, max(compute_share, len(run.trials) / spec.trials if spec.trials else 0))
        left_s = [clock_s * (1 / work_share - 1)] if work_share else []
        time_share = 0.0
        if spec.time_budget:
            time_share = min(1, clock_s / spec.time_budget)
            left_s.append(max(0, spec.time_budget - clock_s))
        return cls(
            name=run.name,
            metric=spec.metric,
            status=record.status,
            clock_s=clock_s,
            finished=len(run.trials),
            failed=len(run.trials) - len(scored),
            planned=spec.trials,
            best_score=best[1],
            best_number=best[2],
            share=1 if record.status == "finished" else max(work_share, time_share),
            time_left_s=min(left_s, default=None) if record.status == "running" else None,
        )


def read_snapshot(run: Run) -> Snapshot:
    """The latest word of the run's driver, or else what its record tells."""
    live = read_heartbeat(run.folder) if run.record.status == "running" else None
    return live or Snapshot.from_run(run, run.record.wall_s)


def read_heartbeat(folder: Path) -> Snapshot | None:
    try:
        return read_record(folder / LIVE_FILE, Snapshot)
    except CellzooError:
        return None
