"""The driver's books: which trials are open, what each has reported, and what is safe on disk.

A trial counts as finished once its file is written, after its checkpoint. The searcher and the open
trials are saved with each proposal. So a driver that dies at any point can be resumed: open trials
that have a file are told to the searcher, and the others run again.
"""

import os
import socket
import time
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from cellzoo.errors import CellzooError
from cellzoo.runs.live import Snapshot
from cellzoo.runs.record import RECORD_FILE, Run, TrialRecord
from cellzoo.search.checkpoints import CheckpointStore
from cellzoo.search.compute import ComputeBudget
from cellzoo.search.filing import TrialFiler
from cellzoo.search.open_trial import OpenTrial, Proposal
from cellzoo.search.reports import Report, build_result, replay_results
from cellzoo.search.scheduling import EarlyStopping
from cellzoo.storage import read_record, write_record

if TYPE_CHECKING:
    from cellzoo.search.plan import Plan

OnUpdate = Callable[["Ledger"], None]

# So many failures, with no success before them, mean that something is wrong with every trial.
_HOPELESS_FAILURES = 5
# How often a trial is started before the death of its worker is blamed on it.
_ATTEMPTS = 3


class _Progress(BaseModel):
    format_version: int = 1
    proposed: int
    open: list[Proposal]


class Ledger:
    """Decides which trial starts, goes on or stops. A back end runs them and tells it the rest."""

    def __init__(self, run: Run, plan: "Plan", store: CheckpointStore) -> None:
        self.run = run
        self.plan = plan
        self.store = store
        self.open: dict[int, OpenTrial] = {}
        #: Set by the back end while trials wait for workers that may never come.
        self.notice = ""
        self._waiting: deque[int] = deque()
        self._searcher = plan.new_searcher()
        self._stopping = EarlyStopping(plan.new_scheduler())
        self._filer = TrialFiler(run, plan.spec, store)
        self._compute = ComputeBudget(plan.spec)
        self._proposed = 0
        self._space_used_up = False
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
        """Past the budget, trials that find no worker stay open, for a larger budget."""
        if self._is_spent and self.run.trials:
            handed_out = (t for number, t in self.open.items() if number not in self._waiting)
            return not any(trial.started or not self.notice for trial in handed_out)
        return not self.open and not self._may_propose()

    @property
    def _is_spent(self) -> bool:
        running_cpu_s = sum(trial.latest.cpu_s for trial in self.open.values() if trial.latest)
        return self.out_of_time or self._compute.is_spent(running_cpu_s=running_cpu_s)

    def _may_propose(self) -> bool:
        if self._space_used_up or self._proposed >= (self.plan.spec.trials or float("inf")):
            return False
        affordable = not self._is_spent and self._compute.affords_trial(running=len(self.open))
        return affordable or not self._proposed

    def snapshot(self) -> Snapshot:
        """Where the run stands, for a display."""
        snapshot = Snapshot.from_run(self.run, self.clock_s, self._compute.share or 0.0)
        snapshot.host, snapshot.pid = socket.gethostname(), os.getpid()
        snapshot.notice = self.notice
        snapshot.running = [trial.describe() for trial in self.open.values()]
        return snapshot

    def next_trial(self) -> Proposal | None:
        """The next trial to start, if there is one now."""
        if not self._waiting and self._may_propose():
            self._propose()
        if not self._waiting or (self._is_spent and self.run.trials):
            return None
        trial = self.open[self._waiting.popleft()]
        trial.attempts += 1
        return trial.proposal

    def _propose(self) -> None:
        number, started = self._proposed, time.thread_time()
        suggestion: Any = self._searcher.suggest(str(number))
        if suggestion is None or isinstance(suggestion, str):  # Tune's word for "no more"
            self._space_used_up = suggestion is not None or not self.open
            return
        family, params = self.plan.decode_suggestion(suggestion)
        cost_s = time.thread_time() - started
        proposal = Proposal(number=number, family=family, params=params, searcher_s=cost_s)
        self._open(proposal)
        self._proposed += 1
        self._state.mkdir(exist_ok=True)
        self._searcher.save(str(self._state / "searcher.new"))
        (self._state / "searcher.new").replace(self._state / "searcher")
        progress = _Progress(proposed=self._proposed, open=[t.proposal for t in self.open.values()])
        write_record(self._state / "progress.json", progress)

    def _open(self, proposal: Proposal) -> None:
        self.open[proposal.number] = OpenTrial(proposal)
        self._waiting.append(proposal.number)
        self._stopping.add(proposal.number, proposal.params)

    def _restore(self) -> None:
        progress = read_record(self._state / "progress.json", _Progress)
        self._searcher.restore(str(self._state / "searcher"))
        self._proposed = progress.proposed
        finished = {trial.number: trial for trial in self.run.trials}
        were_open = {proposal.number: proposal for proposal in progress.open}
        for number in sorted({*finished, *were_open}):
            if (trial := finished.get(number)) is None:
                self._open(were_open[number])
                continue
            self._compute.add(trial)
            self._stopping.replay(trial, self.plan.spec)
            if number in were_open:
                for result in replay_results(trial, self.plan.spec):
                    self._searcher.on_trial_result(str(number), result)
                self._tell_searcher(trial)

    def record_start(self, number: int) -> None:
        self.open[number].started = True

    def record_epoch(self, number: int, report: Report) -> bool:
        """Take a worker's report, and return whether its trial should go on."""
        if report.storage_failed:
            raise CellzooError(
                f"a worker cannot write to {self.store}: {report.error}", "Make room, or mend it."
            )
        trial = self.open[number]
        trial.latest, trial.started = report, True
        if not (report.point and report.best):
            return False
        trial.curve.append(report.point)
        result = build_result(report.best, self.plan.spec, report.point.epoch, report.cpu_s)
        self._searcher.on_trial_result(str(number), result)
        stop = self._stopping.should_stop(number, result, is_last=report.is_last)
        return not (stop or report.is_last or self._is_spent)

    def lose_worker(self, number: int, cause: str) -> None:
        trial = self.open[number]
        if trial.attempts >= _ATTEMPTS:
            self.finish(number, f"its worker died {_ATTEMPTS} times, last with: {cause}")
        else:
            self.open[number] = OpenTrial(trial.proposal, trial.attempts)
            self._waiting.append(number)

    def finish(self, number: int, error: str = "", *, ran_s: float | None = None) -> None:
        """Close a trial. `ran_s` is for one that ended without a report of its own time."""
        trial = self.open[number]
        record = trial.to_record(self.clock_s, error, ran_s)
        key = trial.latest.key if trial.latest else ""
        started = time.thread_time()
        self._tell_searcher(record)
        record.searcher_s += time.thread_time() - started
        self._stopping.close(number, failed=record.best is None)
        self._filer.file(record, key)
        self._compute.add(record)
        del self.open[number]
        if key:
            self.store.delete(key)
        self._abort_if_all_failed()

    def _tell_searcher(self, trial: TrialRecord) -> None:
        if trial.best is None:
            self._searcher.on_trial_complete(str(trial.number), error=True)
        else:
            result = build_result(trial.best, self.plan.spec, len(trial.curve), trial.cpu_s)
            result["completed"] = trial.status == "completed"
            self._searcher.on_trial_complete(str(trial.number), result)

    def _abort_if_all_failed(self) -> None:
        trials = self.run.trials
        if not self._filer.kept and (len(trials) >= _HOPELESS_FAILURES or self.is_over):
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
