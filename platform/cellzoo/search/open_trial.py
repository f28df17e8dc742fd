"""A trial from its proposal until it is filed."""

import time
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pydantic import BaseModel

from cellzoo.runs.live import RunningTrial
from cellzoo.runs.record import CurvePoint, TrialRecord
from cellzoo.search.reports import Handover, Report


class Proposal(BaseModel):
    number: int
    family: str
    params: dict[str, Any]
    searcher_s: float


@dataclass(frozen=True)
class Inheritance:
    """What a trial needs to go on from where another was."""

    parent: Proposal
    curve: list[CurvePoint]
    state: bytes


@dataclass
class OpenTrial:
    proposal: Proposal
    #: How often a worker has taken it since its last epoch.
    attempts: int = 0
    curve: list[CurvePoint] = field(default_factory=list)
    latest: Report | None = None
    #: A worker has taken it.
    started: bool = False
    #: When it last started or reported, by `time.monotonic`.
    heard_s: float = 0.0
    #: Its latest saved state in the checkpoint store, and the epoch of that.
    state_key: str = ""
    state_epoch: int = 0
    lost_epochs: int = 0
    parents: list[int] = field(default_factory=list)

    @property
    def report(self) -> Report:
        return self.latest or Report(cpu_s=0.0, wall_s=0.0, worker="", is_last=False)

    def take_report(self, report: Report) -> list[str]:
        """Returns the keys in the checkpoint store that this makes needless."""
        before = {self.report.key, self.state_key}
        self.latest, self.started, self.heard_s = report, True, time.monotonic()
        if report.point:
            self.curve.append(report.point)
            self.attempts = 1
        if report.state_key:
            self.state_key, self.state_epoch = report.state_key, len(self.curve)
        return sorted(before - {"", report.key, self.state_key})

    def hand_over(self, saves_every_epoch: bool) -> Handover:
        last = self.report
        progress = self.state_key, len(self.curve), last.best, last.key, last.cpu_s, last.wall_s
        return Handover(*progress, saves_every_epoch)

    def charge_lost_epoch(self, cpus: float) -> None:
        """A dead worker cannot say what it spent: take the time since its word, up to an epoch."""
        if self.started:
            lost_s = (time.monotonic() - self.heard_s) * cpus
            if self.curve:
                lost_s = min(lost_s, self.report.cpu_s / (len(self.curve) + self.lost_epochs))
            self.latest = replace(self.report, cpu_s=self.report.cpu_s + lost_s)
            self.lost_epochs += 1

    def inherit(self, source: Inheritance, params: dict[str, Any], state_key: str) -> None:
        """Its own best goes too, since that was trained with other parameters."""
        changes = {"family": source.parent.family, "params": params}
        self.proposal = self.proposal.model_copy(update=changes)
        self.parents.append(source.parent.number)
        self.lost_epochs += len(self.curve) - len(source.curve)
        self.curve = [p.model_copy(update={"cpu_s": self.report.cpu_s}) for p in source.curve]
        self.state_key, self.state_epoch = state_key, len(self.curve)
        self.latest = replace(self.report, best=None, key="")

    def describe(self) -> RunningTrial:
        return RunningTrial(
            **self.proposal.model_dump(exclude={"searcher_s"}),
            started=self.started,
            epoch=len(self.curve),
            score=self.curve[-1].score if self.curve else None,
        )

    def to_record(self, now_s: float, error: str = "", ran_s: float | None = None) -> TrialRecord:
        """The trial as it ends at `now_s` on the run's clock."""
        report = self.report
        error = error or report.error
        status: Literal["completed", "stopped", "failed"] = (
            "failed" if error else "completed" if report.is_last else "stopped"
        )
        return TrialRecord(
            **self.proposal.model_dump(),
            status=status,
            curve=self.curve,
            best=None if error else report.best,
            error=error,
            cpu_s=ran_s or report.cpu_s,
            started_s=max(0.0, now_s - (ran_s or report.wall_s)),
            finished_s=now_s,
            worker=report.worker,
            machine=report.machine,
            lost_epochs=self.lost_epochs,
            parents=self.parents,
        )
