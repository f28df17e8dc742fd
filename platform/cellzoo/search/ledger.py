"""The driver's books: which trials are open, what each has reported, and what is safe on disk.

A trial counts as finished once its file is written, after its checkpoint. The searcher and the open
trials are saved with each proposal. So a driver that dies at any point can be resumed: open trials
that have a file are told to the searcher, and the others run again.
"""

import os
import re
import socket
import time
import uuid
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
from cellzoo.search.open_trial import Inheritance, OpenTrial, Proposal
from cellzoo.search.reports import Handover, Report, build_result, replay_results
from cellzoo.search.scheduling import EarlyStopping
from cellzoo.storage import read_record, write_record

if TYPE_CHECKING:
    from cellzoo.search.plan import Plan

OnUpdate = Callable[["Ledger"], None]

# So many failures, with no success before them, mean that something is wrong with every trial.
_HOPELESS_FAILURES = 5
# How often one epoch is begun before its trial is blamed for the death of a worker, or of a node.
_ATTEMPTS, _ATTEMPTS_ON_LOST_NODES = 3, 10
_LOST_NODE = re.compile("node has died|node was terminated")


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
        self._paused: set[int] = set()
        self._searcher = plan.new_searcher()
        self._stopping = EarlyStopping(plan.new_scheduler(), self._bequeath)
        self._pauses = self._stopping.population > 0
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
        """The next trial to start or go on with, if there is one now."""
        self._close_paused()
        while self._wants_proposal():
            before = self._proposed
            self._propose()
            if self._proposed == before:
                break
        if (self._is_spent and self.run.trials) or (number := self._choose()) is None:
            return None
        trial = self.open[number]
        if number in self._paused:
            self._paused.remove(number)
            self._inherit(trial)
        else:
            self._waiting.remove(number)
        trial.attempts += 1
        trial.lost_epochs += len(trial.curve) - trial.state_epoch
        self._stopping.set_status(number, "RUNNING")
        return trial.proposal

    def hand_over(self, number: int) -> Handover:
        """What the worker of a trial from `next_trial` has to know."""
        return self.open[number].hand_over(self._pauses)

    def _wants_proposal(self) -> bool:
        population = self._stopping.population
        has_candidate = self._waiting or (self._stopping.caps_population and self._paused)
        return (len(self.open) < population or not has_candidate) and self._may_propose()

    def _choose(self) -> int | None:
        """The scheduler has a say once it has paused a trial. It cannot leave all workers idle."""
        if self._paused:
            chosen = self._stopping.choose()
            if chosen in self._paused or chosen in self._waiting:
                return chosen
            if len(self.open) > len(self._paused) + len(self._waiting):
                return None
            if not self._waiting:
                self._file(min(self._paused))
                return self._choose()
        return self._waiting[0] if self._waiting else None

    def _close_paused(self) -> None:
        """File those that the scheduler has given up, or all of them once the budget is spent."""
        for number in sorted(self._paused):
            if self._is_spent or self._stopping.read_status(number) == "TERMINATED":
                self._file(number)

    def _bequeath(self, number: int) -> Inheritance | None:
        trial = self.open.get(number)
        if not (trial and trial.state_key):
            return None
        state = self.store.read(trial.state_key)
        return Inheritance(trial.proposal, trial.curve[: trial.state_epoch], state)

    def _inherit(self, trial: OpenTrial) -> None:
        if given := self._stopping.take_inheritance(trial.proposal.number):
            key = f"{trial.proposal.number:05d}-{uuid.uuid4().hex[:8]}.state"
            self.store.write(key, given[0].state)
            self._delete_saved(trial)
            trial.inherit(*given, key)

    def _delete_saved(self, trial: OpenTrial) -> None:
        for key in filter(None, [trial.report.key, trial.state_key]):
            self.store.delete(key)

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
        self.open[number].started, self.open[number].heard_s = True, time.monotonic()

    def record_epoch(self, number: int, report: Report) -> bool:
        """Take a worker's report, and return whether its trial should go on."""
        if report.storage_failed:
            raise CellzooError(
                f"a worker cannot write to {self.store}: {report.error}", "Make room, or mend it."
            )
        for key in self.open[number].take_report(report):
            self.store.delete(key)
        if not (report.point and report.best):
            return False
        result = build_result(report.best, self.plan.spec, report.point.epoch, report.cpu_s)
        self._searcher.on_trial_result(str(number), result)
        stop = self._stopping.should_stop(number, result, is_last=report.is_last)
        if stop or report.is_last or self._is_spent:
            if self._stopping.read_status(number) == "PAUSED":
                self._stopping.set_status(number, "RUNNING")
            return False
        return self._stopping.read_status(number) != "PAUSED"

    def lose_worker(self, number: int, cause: str) -> None:
        """The trial goes on from its last saved state, and pays for the work that was lost."""
        trial = self.open[number]
        trial.charge_lost_epoch(self.plan.spec.cpus_per_trial)
        if trial.attempts >= (_ATTEMPTS_ON_LOST_NODES if _LOST_NODE.search(cause) else _ATTEMPTS):
            self.finish(number, f"its worker died {trial.attempts} times, last with: {cause}")
        else:
            trial.started = False
            self._stopping.set_status(number, "PENDING")
            self._waiting.append(number)

    def finish(self, number: int, error: str = "", *, ran_s: float | None = None) -> None:
        """A trial has left its worker. It is closed, unless the scheduler has only paused it.

        `ran_s` is for one that ended without a report of its own time.
        """
        trial = self.open[number]
        if self._stopping.read_status(number) == "PAUSED" and not (error or trial.report.error):
            trial.started, trial.attempts, self._pauses = False, 0, True
            self._paused.add(number)
        else:
            self._file(number, error, ran_s)
        self._close_paused()

    def _file(self, number: int, error: str = "", ran_s: float | None = None) -> None:
        trial = self.open[number]
        record = trial.to_record(self.clock_s, error, ran_s)
        started = time.thread_time()
        self._tell_searcher(record)
        record.searcher_s += time.thread_time() - started
        self._stopping.close(number, failed=record.best is None)
        self._filer.file(record, trial.report.key)
        self._compute.add(record)
        del self.open[number]
        self._paused.discard(number)
        self._delete_saved(trial)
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
