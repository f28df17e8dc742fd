"""A ledger's surroundings, made up: a plan, a searcher, and workers that report given scores."""

import json
from dataclasses import dataclass
from pathlib import Path

from cellzoo.runs.record import RECORD_FILE, Checkpoint, CurvePoint, Run
from cellzoo.runs.spec import SearchSpec
from cellzoo.search.checkpoints import FolderStore
from cellzoo.search.ledger import Ledger
from cellzoo.search.reports import METRIC, Report
from cellzoo.storage import write_record

#: An unnamed search of eight trials by the release d8fb441, killed in the sixth.
RELEASED_RUN = Path(__file__).parents[1] / "fixtures/interrupted-d8fb441/sample-lstm-gp"
EPOCHS = 3


class CountingSearcher:
    """Suggests x = 0, 1, 2..., and remembers each trial's last result."""

    def __init__(self):
        self.told = {}
        self.epochs = []
        self.completed = []

    def suggest(self, trial_id):
        return {"x": int(trial_id)}

    def on_trial_result(self, trial_id, result):
        self.epochs.append((trial_id, result["training_iteration"], result[METRIC]))

    def on_trial_complete(self, trial_id, result=None, error=False):
        self.told[trial_id] = None if error else result[METRIC]
        self.completed.append(bool(result and result["completed"]))

    def save(self, path):
        Path(path).write_text(json.dumps(self.told))

    def restore(self, path):
        self.told = json.loads(Path(path).read_text())


class FixedScheduler:
    def __init__(self, decision):
        self.on_trial_result = lambda *_: decision
        self.choose_trial_to_run = lambda _: None
        self.on_trial_add = self.on_trial_complete = lambda *_: None
        self.on_trial_error = self.on_trial_remove = lambda *_: None


@dataclass
class MadeUpPlan:
    spec: SearchSpec
    decision: str = "CONTINUE"

    def new_searcher(self):
        self.searcher = CountingSearcher()
        return self.searcher

    def new_scheduler(self):
        self.scheduler = FixedScheduler(self.decision)
        return self.scheduler

    def decode_suggestion(self, suggestion):
        return "lstm", {**suggestion, "epochs": EPOCHS}


def make_plan(decision="CONTINUE", **spec):
    return MadeUpPlan(SearchSpec.of({"data": "sample", **spec}), decision)


def open_ledger(folder, plan):
    """The ledger of a driver that starts, or resumes, the run in `folder`."""
    if not folder.exists():
        changes = {"name": folder.name, "spec": plan.spec, "wall_s": 0.0, "status": "running"}
        write_record(folder / RECORD_FILE, Run.read(RELEASED_RUN).record.model_copy(update=changes))
    return Ledger(Run.read(folder), plan, FolderStore(folder.with_suffix(".checkpoints")))


def report_epoch(ledger, number, scores, epoch, saves=False):
    """Do as a worker does after an epoch. Returns whether it is told to go on."""
    lowest, key = min(scores[:epoch]), f"checkpoint-{number}"
    ledger.store.write(key, f"{number}:{lowest}".encode())
    if state_key := f"state-{number}-{epoch}" * saves:
        ledger.store.write(state_key, state_key.encode())
    costs = {"parameters": 1, "flops": 1, "size_bytes": 1}
    report = Report(
        cpu_s=epoch,
        wall_s=epoch,
        worker="made-up",
        point=CurvePoint(epoch=epoch, score=scores[epoch - 1], cpu_s=epoch),
        is_last=epoch == len(scores),
        best=Checkpoint(epoch=scores.index(lowest) + 1, score=lowest, scores={}, **costs),
        key=key,
        state_key=state_key,
    )
    return ledger.record_epoch(number, report)


def train(ledger, number, scores):
    handover = ledger.hand_over(number)
    epoch = handover.epochs + 1
    while report_epoch(ledger, number, scores, epoch, handover.saves_every_epoch):
        epoch += 1
    ledger.finish(number)


def zigzag(proposal):
    return [7.0 * (proposal.number + 1) % 5 + 1 / epoch for epoch in range(1, EPOCHS + 1)]


def run_to_end(ledger, curve=zigzag):
    while proposal := ledger.next_trial():
        train(ledger, proposal.number, curve(proposal))
    assert ledger.is_over
    ledger.close()
    return Run.read(ledger.run.folder)
