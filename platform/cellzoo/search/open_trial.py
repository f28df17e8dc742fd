"""A trial from its proposal until it is filed."""

from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel

from cellzoo.runs.live import RunningTrial
from cellzoo.runs.record import CurvePoint, TrialRecord
from cellzoo.search.reports import Report


class Proposal(BaseModel):
    number: int
    family: str
    params: dict[str, Any]
    searcher_s: float


@dataclass
class OpenTrial:
    proposal: Proposal
    attempts: int = 0
    curve: list[CurvePoint] = field(default_factory=list)
    latest: Report | None = None
    #: A worker has taken it.
    started: bool = False

    def describe(self) -> RunningTrial:
        return RunningTrial(
            **self.proposal.model_dump(exclude={"searcher_s"}),
            started=self.started,
            epoch=len(self.curve),
            score=self.curve[-1].score if self.curve else None,
        )

    def to_record(self, now_s: float, error: str = "", ran_s: float | None = None) -> TrialRecord:
        """The trial as it ends at `now_s` on the run's clock."""
        report = self.latest or Report(cpu_s=0.0, wall_s=0.0, worker="")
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
        )
