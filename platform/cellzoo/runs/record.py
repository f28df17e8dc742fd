"""The run record: runs/NAME/run.json, a file for each trial, and the checkpoints worth keeping."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from cellzoo.errors import CellzooError, CellzooWarning, unknown_name
from cellzoo.models.estimator import from_checkpoint
from cellzoo.models.info import DataSummary, ModelInfo
from cellzoo.models.model import Model
from cellzoo.result import Result
from cellzoo.runs.heartbeat import has_driver
from cellzoo.runs.spec import Cost, Remembered, SearchSpec
from cellzoo.storage import read_record
from cellzoo.workspace import Workspace

RECORD_FILE = "run.json"


class CurvePoint(BaseModel):
    epoch: int
    #: The objective at this epoch: the validation error in points, averaged over its scenarios.
    score: float
    #: CPU-seconds since the trial began.
    cpu_s: float
    #: What the module had passed to Lightning's `self.log` by then.
    logged: dict[str, float] = {}

    def list_metrics(self, metric: str) -> dict[str, float]:
        """Its values by name. A logged one whose name is taken gets `logged_` before it."""
        ours = {f"val_{metric}": self.score, "cpu_s": self.cpu_s}
        taken = {*ours, "trial", "epoch"}
        return ours | {"logged_" * (key in taken) + key: v for key, v in self.logged.items()}


class Checkpoint(BaseModel):
    """A trial's best epoch. Its score is that of the very estimator that was saved."""

    epoch: int
    score: float
    scores: dict[str, float]
    parameters: int
    flops: int
    size_bytes: int
    offline: bool = False


class TrialRecord(BaseModel):
    number: int
    family: str
    params: dict[str, Any]
    #: `stopped` by the scheduler or the time budget.
    status: Literal["completed", "stopped", "failed"]
    curve: list[CurvePoint]
    #: None if the trial failed.
    best: Checkpoint | None
    error: str = ""
    cpu_s: float
    #: On the run's clock, which stands still between an interruption and its resumption.
    started_s: float
    finished_s: float
    #: CPU-seconds that the searcher took to propose this trial and learn from it.
    searcher_s: float
    worker: str = ""
    #: That worker's processor, instruction set and system.
    machine: str = ""
    #: The epochs that it paid for, less those of its curve. `cpu_s` includes work that was lost.
    lost_epochs: int = 0
    #: In population-based training, the trials whose weights and curve it took over, in order.
    parents: list[int] = []

    @property
    def score(self) -> float | None:
        return self.best.score if self.best else None


class RunRecord(BaseModel):
    format_version: int = 1
    name: str
    #: With the defaults filled in: model, searcher, scheduler, budget and objective.
    spec: SearchSpec
    #: Each family's whole space, written as in a spec.
    spaces: dict[str, dict[str, Any]]
    #: The earlier winners that it started from.
    memory: list[Remembered] = []
    task: Literal["soc", "soh"]
    data: DataSummary
    versions: dict[str, str]
    #: The SHA-256 of the code of each family that is not built in.
    code: dict[str, str] = {}
    #: The Git commits of the `workspace` and of `cellzoo`, where there are any.
    commits: dict[str, str] = {}
    created: str
    status: Literal["running", "interrupted", "finished"] = "running"
    workers: int = 0
    wall_s: float = 0.0
    #: The objective of a plain estimate, in points: SOC from voltage alone, or the mean SOH.
    baseline: float | None = None


def pareto_front(trials: Iterable[TrialRecord], cost: Cost = "flops") -> list[TrialRecord]:
    """The trials that no other beats in both score and `cost`, cheapest first."""
    points = [(getattr(t.best, cost), t.best.score, t.number, t) for t in trials if t.best]
    front, lowest = [], float("inf")
    for _, score, _, trial in sorted(points, key=lambda point: point[:3]):
        if score < lowest:
            front.append(trial)
            lowest = score
    return front


def ranked(trials: Iterable[TrialRecord]) -> list[TrialRecord]:
    """The trials that have a score, best first. Offline ones come after all causal ones."""
    keys = [((t.best.offline, t.best.score, t.number), t) for t in trials if t.best]
    return [trial for _, trial in sorted(keys, key=lambda item: item[0])]


@dataclass(repr=False)
class Run(Result):
    """One search: its record, its finished trials, and the models that it has kept.

    Example:
        >>> run = cellzoo.search({"data": "sample", "model": "lstm", "trials": 4})
        >>> run.best.score  # validation RMSE, in points
        >>> run.model().predict(frame)
    """

    folder: Path
    record: RunRecord
    #: In the order in which they finished.
    trials: list[TrialRecord] = field(default_factory=list)

    @classmethod
    def read(cls, folder: Path) -> "Run":
        """Read a run's folder. A run whose driver has died is `interrupted`."""
        record = read_record(folder / RECORD_FILE, RunRecord)
        if record.status == "running" and not has_driver(folder):
            # The driver may have finished in the meantime.
            record = read_record(folder / RECORD_FILE, RunRecord)
            record.status = "finished" if record.status == "finished" else "interrupted"
        trials = [read_record(path, TrialRecord) for path in (folder / "trials").glob("*.json")]
        record.wall_s = max([record.wall_s, *(trial.finished_s for trial in trials)])
        return cls(folder, record, sorted(trials, key=lambda t: (t.finished_s, t.number)))

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def cpu_s(self) -> float:
        return sum(trial.cpu_s + trial.searcher_s for trial in self.trials)

    @property
    def best(self) -> TrialRecord:
        if trials := ranked(self.trials):
            return trials[0]
        raise CellzooError(
            f"run {self.name} has no successful trial.", f"See why: cellzoo runs {self.name}"
        )

    def trial(self, number: int) -> TrialRecord:
        for trial in self.trials:
            if trial.number == number:
                return trial
        raise CellzooError(
            f"run {self.name} has no trial {number}.", f"List them: cellzoo runs {self.name}"
        )

    def trial_path(self, number: int) -> Path:
        return self.folder / "trials" / f"{number:05d}.json"

    def checkpoint_path(self, number: int) -> Path:
        return self.folder / "checkpoints" / f"{number:05d}.safetensors"

    def model(self, number: int | None = None) -> Model:
        """The model of the best trial, or of trial `number` if its checkpoint was kept."""
        trial = self.best if number is None else self.trial(number)
        path = self.checkpoint_path(trial.number)
        if not path.exists():
            raise CellzooError(
                f"run {self.name} has not kept the checkpoint of trial {trial.number}.",
                "A run keeps each family's best and the Pareto front; `keep: all` keeps every one.",
            )
        record = self.record
        info = ModelInfo(
            family=trial.family, task=record.task, params=trial.params, data=record.data
        )
        return Model(
            from_checkpoint(path.read_bytes(), str(path)),
            info.with_source(record.spec.from_model, record.created),
        )


def run_names(workspace: Workspace | None) -> list[str]:
    found = workspace.runs.glob(f"[!.]*/{RECORD_FILE}") if workspace else []
    return sorted(path.parent.name for path in found)


def read_runs(workspace: Workspace) -> list[Run]:
    """Every run, by name. One that is damaged is left out, with a warning."""
    runs = []
    for name in run_names(workspace):
        try:
            runs.append(Run.read(workspace.runs / name))
        except CellzooError as error:
            if name in run_names(workspace):  # and not removed just now
                warnings.warn(f"run {name} is left out: {error}", CellzooWarning, stacklevel=2)
    return runs


def open_run(name: str, workspace: Workspace | None) -> Run:
    """Open a run by its name in `workspace`, or by the path of its folder."""
    names = run_names(workspace)
    if workspace and name in names:
        return Run.read(workspace.runs / name)
    if (Path(name) / RECORD_FILE).is_file():
        return Run.read(Path(name))
    raise unknown_name("run", name, names)
