"""Whether a run has a driver, and what that driver is doing, as any process can see it.

A driver holds its run's lock, which the system frees when it dies, and rewrites live.json every
second. Some network file systems keep locks to one host; there, that heartbeat decides.
"""

import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from filelock import FileLock, Timeout
from pydantic import BaseModel

from cellzoo.errors import CellzooError
from cellzoo.storage import read_record
from cellzoo.workspace import Workspace

if TYPE_CHECKING:
    from cellzoo.runs.record import Run

LIVE_FILE = "live.json"
HEARTBEAT_S = 1.0
#: A driver on another host that has been silent for so long counts as dead.
SILENCE_S = 30.0


class RunningTrial(BaseModel):
    number: int
    family: str
    params: dict[str, Any]
    #: False while it waits for a worker.
    started: bool
    #: Epochs done, and the validation RMSE after the last of them.
    epoch: int
    score: float | None


class Snapshot(BaseModel):
    """Where a run stands. Scores are validation RMSE, in points."""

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

    @classmethod
    def from_run(cls, run: "Run", clock_s: float, compute_share: float = 0.0) -> "Snapshot":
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


def read_snapshot(run: "Run") -> Snapshot:
    """The latest word of the run's driver, or else what its record tells."""
    live = read_heartbeat(run.folder) if run.record.status == "running" else None
    return live or Snapshot.from_run(run, run.record.wall_s)


def read_heartbeat(folder: Path) -> Snapshot | None:
    try:
        return read_record(folder / LIVE_FILE, Snapshot)
    except CellzooError:
        return None


def run_lock(name: str, workspace: Workspace) -> FileLock:
    return workspace.lock(f"run-{name}")


def has_driver(folder: Path) -> bool:
    """Whether a living process is running the run in `folder`, or is about to."""
    root = folder.absolute().parent.parent
    if (root / ".dvc").is_dir():
        with suppress(OSError):  # such as a workspace that this user may only read
            lock = run_lock(folder.name, Workspace(root))
            return _is_held(lock) or beats_elsewhere(folder)
    return _beats(folder)


def beats_elsewhere(folder: Path) -> bool:
    """Whether a driver on another host has given a sign of life lately."""
    heartbeat = read_heartbeat(folder)
    return bool(heartbeat and heartbeat.host != socket.gethostname() and _beats(folder))


def _beats(folder: Path) -> bool:
    try:
        return time.time() - (folder / LIVE_FILE).stat().st_mtime < SILENCE_S
    except OSError:
        return False


def _is_held(lock: FileLock) -> bool:
    if lock.is_locked:
        return True
    try:
        # Long enough to outlast another reader's look.
        with lock.acquire(timeout=0.1, poll_interval=0.02):
            return False
    except Timeout:
        return True
