"""The driver's books: which trials are open, what each has reported, and what is safe on disk.

A trial counts as finished once its file is written, after its checkpoint. The searcher and the open
trials are saved with each proposal. So a driver that dies at any point can be resumed: open trials
that have a file are told to the searcher, and the others run again.
"""

import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel
from ray.tune.search import Searcher

from cellzoo.errors import CellzooError
from cellzoo.runs.record import RECORD_FILE, CurvePoint, Run, TrialRecord, pareto_front, ranked
from cellzoo.search.backend.worker import Report, build_result
from cellzoo.search.checkpoints import CheckpointStore
from cellzoo.search.plan import Plan
from cellzoo.storage import read_record, write_atomically, write_record

# So many failures, with no success before them, mean that something is wrong with every trial.
_HOPELESS_FAILURES = 5
# How often a trial is started before the death of its worker is blamed on it.
_ATTEMPTS = 3


class Proposal(BaseModel):
    number: int
    family: str
    params: dict[str, Any]
    searcher_s: float


class _Progress(BaseModel):
    format_version: int = 1
    proposed: int
    open: list[Proposal]


@dataclass
class OpenTrial:
    proposal: Proposal
    attempts: int = 0
    curve: list[CurvePoint] = field(default_factory=list)
    latest: Report | None = None


class Ledger:
    def __init__(self, run: Run, plan: Plan, store: CheckpointStore) -> None:
        self.run = run
        self.plan = plan
        self.store = store
        self.open: dict[int, OpenTrial] = {}
        self._waiting: deque[int] = deque()
        self._searcher = plan.new_searcher()
        self._proposed = 0
        self._space_used_up = False
        self._kept = self._worth_keeping(run.trials)
        self._state = run.folder / "resume"
        self._clock_at_start_s = max([run.record.wall_s, *(t.finished_s for t in run.trials)])
        self._started = time.monotonic()
        if (self._state / "progress.json").exists():
            self._restore()
        elif run.trials:
            raise CellzooError(f"{self._state} is missing.", "Start a new run under another name.")

    @property
    def clock_s(self) -> float:
        return self._clock_at_start_s + time.monotonic() - self._started

    @property
    def out_of_time(self) -> bool:
        budget_s = self.plan.spec.time_budget
        return budget_s is not None and self.clock_s >= budget_s

    @property
    def is_over(self) -> bool:
        return not self.open and not self._may_propose()

    def _may_propose(self) -> bool:
        counted_out = self._proposed >= (self.plan.spec.trials or float("inf"))
        return not (counted_out or self._space_used_up or (self.out_of_time and self._proposed))

    def next_trial(self) -> Proposal | None:
        """The next trial to start, if there is one now."""
        if not self._waiting and self._may_propose():
            self._propose()
        if not self._waiting:
            return None
        trial = self.open[self._waiting.popleft()]
        trial.attempts += 1
        return trial.proposal

    def _propose(self) -> None:
        number, started = self._proposed, time.thread_time()
        suggestion: Any = self._searcher.suggest(str(number))
        if suggestion is None or suggestion == Searcher.FINISHED:
            self._space_used_up = suggestion is not None or not self.open
            return
        family, params = self.plan.decode_suggestion(suggestion)
        cost_s = time.thread_time() - started
        proposal = Proposal(number=number, family=family, params=params, searcher_s=cost_s)
        self.open[number] = OpenTrial(proposal)
        self._waiting.append(number)
        self._proposed += 1
        self._state.mkdir(exist_ok=True)
        self._searcher.save(str(self._state / "searcher.new"))
        (self._state / "searcher.new").replace(self._state / "searcher")
        progress = _Progress(proposed=self._proposed, open=[t.proposal for t in self.open.values()])
        write_record(self._state / "progress.json", progress)

    def _restore(self) -> None:
        progress = read_record(self._state / "progress.json", _Progress)
        self._searcher.restore(str(self._state / "searcher"))
        self._proposed = progress.proposed
        finished = {trial.number: trial for trial in self.run.trials}
        for proposal in progress.open:
            if proposal.number in finished:
                self._tell_searcher(finished[proposal.number])
            else:
                self.open[proposal.number] = OpenTrial(proposal)
                self._waiting.append(proposal.number)

    def record_epoch(self, number: int, report: Report) -> None:
        if report.storage_failed:
            raise CellzooError(
                f"a worker cannot write to {self.store}: {report.error}", "Make room, or mend it."
            )
        trial = self.open[number]
        trial.latest = report
        if report.point and report.best:
            trial.curve.append(report.point)
            result = build_result(report.best, self.plan.spec, report.point.epoch, report.cpu_s)
            self._searcher.on_trial_result(str(number), result)

    def lose_worker(self, number: int, cause: str) -> None:
        trial = self.open[number]
        if trial.attempts >= _ATTEMPTS:
            self.finish(number, f"its worker died {_ATTEMPTS} times, last with: {cause}")
        else:
            self.open[number] = OpenTrial(trial.proposal, trial.attempts)
            self._waiting.append(number)

    def finish(self, number: int, error: str = "", *, ran_s: float | None = None) -> None:
        """Close a trial. `ran_s` is for one that ended without a report of its own time."""
        trial, now_s = self.open[number], self.clock_s
        report = trial.latest or Report(cpu_s=0.0, wall_s=0.0, worker="")
        error = error or report.error
        status: Literal["completed", "stopped", "failed"] = (
            "failed" if error else "completed" if report.is_last else "stopped"
        )
        record = TrialRecord(
            **trial.proposal.model_dump(),
            status=status,
            curve=trial.curve,
            best=None if error else report.best,
            error=error,
            cpu_s=ran_s or report.cpu_s,
            started_s=max(0.0, now_s - (ran_s or report.wall_s)),
            finished_s=now_s,
            worker=report.worker,
        )
        started = time.thread_time()
        self._tell_searcher(record)
        record.searcher_s += time.thread_time() - started
        self._file(record, report.key)
        del self.open[number]
        self._abort_if_all_failed()

    def _file(self, record: TrialRecord, key: str) -> None:
        candidates = [*self._kept.values(), record]
        kept = self._worth_keeping(candidates)
        if record.number in kept:
            write_atomically(self.run.checkpoint_path(record.number), self.store.read(key))
        write_record(self.run.trial_path(record.number), record)
        self.run.trials.append(record)
        for number in self._kept.keys() - kept.keys():
            self.run.checkpoint_path(number).unlink(missing_ok=True)
        self._kept = kept
        if key:
            self.store.delete(key)

    def _worth_keeping(self, trials: list[TrialRecord]) -> dict[int, TrialRecord]:
        """Each family's best, causal and offline apart, and the Pareto front of a trade-off."""
        spec, best_first = self.plan.spec, ranked(trials)
        if spec.keep == "all":
            return {trial.number: trial for trial in best_first}
        leaders = {(t.family, t.best and t.best.offline): t for t in reversed(best_first)}
        front = pareto_front(trials, spec.trade_off.cost) if spec.trade_off else []
        return {trial.number: trial for trial in [*leaders.values(), *front]}

    def _tell_searcher(self, trial: TrialRecord) -> None:
        if trial.best is None:
            self._searcher.on_trial_complete(str(trial.number), error=True)
        else:
            result = build_result(trial.best, self.plan.spec, len(trial.curve), trial.cpu_s)
            self._searcher.on_trial_complete(str(trial.number), result)

    def _abort_if_all_failed(self) -> None:
        trials = self.run.trials
        if not self._kept and (len(trials) >= _HOPELESS_FAILURES or self.is_over):
            raise CellzooError(
                f"the first {len(trials)} trial(s) all failed, so the search stopped. "
                f"The last one: {trials[-1].error}",
                f"See them all with `cellzoo runs {self.run.name}`.",
            )

    def close(self) -> None:
        """Record where the run stands. The searcher's state stays: a budget may be raised."""
        record = self.run.record
        record.status = "finished" if self.is_over else "interrupted"
        record.wall_s = self.clock_s
        write_record(self.run.folder / RECORD_FILE, record)
        self.store.clear()
