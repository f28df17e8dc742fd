"""What runs on a Ray worker: one trial after another, an epoch for each step."""

import gc
import os
import pickle
import queue
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import ray
import torch
from ray import tune
from threadpoolctl import threadpool_limits

from cellzoo.data.dataset import Dataset
from cellzoo.data.pool import without_test
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import from_checkpoint, to_checkpoint
from cellzoo.models.family import Family, TrainingData
from cellzoo.runs.provenance import describe_machine
from cellzoo.runs.record import Checkpoint, CurvePoint
from cellzoo.runs.spec import SearchSpec
from cellzoo.search.backend.scratch import HOME_VARIABLE
from cellzoo.search.backend.shipping import pack_families, unpack_families
from cellzoo.search.checkpoints import CheckpointStore
from cellzoo.search.reports import Handover, Report
from cellzoo.training.clock import WorkClock
from cellzoo.training.failures import describe_failure
from cellzoo.training.parameters import upgrade_params
from cellzoo.training.resuming import read_state
from cellzoo.training.trial import EpochResult, run_trial
from cellzoo.training.validation import Validation

if TYPE_CHECKING:
    from cellzoo.search.plan import Plan

REPORT, HANDOVER = "report", "handover"

# Saving takes milliseconds, so a trial's state is saved once it holds so much new work.
_WORTH_SAVING_S = 1.0


@dataclass(frozen=True)
class Job:
    """What all of a run's trials share. It reaches each node once, through the object store."""

    spec: SearchSpec
    #: Without its test traces.
    dataset: Dataset
    families: dict[str, type[Family]]
    store: CheckpointStore
    start_from: bytes | None

    @classmethod
    def from_plan(cls, plan: "Plan", store: CheckpointStore) -> "Job":
        weights = to_checkpoint(plan.start_from.estimator) if plan.start_from else None
        return cls(plan.spec, without_test(plan.dataset), plan.families, store, weights)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"families": pack_families(self.families)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, families=unpack_families(state["families"]))


class TrialOverran(Exception):
    """Raised, not reported, so that Ray replaces the worker: its training cannot be stopped."""


def _threads(spec: SearchSpec) -> int:
    return max(1, int(spec.cpus_per_trial))


@dataclass
class _Training:
    """One trial. Lightning owns its loop, so it runs in a thread that pauses after each epoch."""

    job: Job
    data: TrainingData
    validation: Validation
    config: dict[str, Any]
    reports: queue.Queue[Report] = field(default_factory=queue.Queue)
    go_on: queue.Queue[bool] = field(default_factory=queue.Queue)
    best: Checkpoint | None = None
    key: str = ""
    clock: WorkClock = field(default_factory=WorkClock)
    started_s: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        self.before: Handover = self.config[HANDOVER]
        self.best, self.key = self.before.best, self.before.key
        self.started_s -= self.before.wall_s
        self._saved_cpu_s = self.before.cpu_s

    @property
    def cpu_s(self) -> float:
        return self.before.cpu_s + self.clock.read()

    def run(self) -> None:
        with self.clock.running():
            self._train()

    def _train(self) -> None:
        job, spec = self.job, self.job.spec
        torch.set_num_threads(_threads(spec))
        try:
            family = job.families[self.config["family"]]
            run_trial(
                family,
                upgrade_params(family, self.config["params"]),
                self.data,
                self.validation,
                self._on_epoch,
                seed=spec.seed,
                start_from=from_checkpoint(job.start_from) if job.start_from else None,
                use_gpu=spec.gpus_per_trial > 0,
                precision=spec.precision,
                resume_from=self._read_state(),
            )
        except Exception as error:
            self._report(error=describe_failure(error))

    def _read_state(self) -> dict[str, Any] | None:
        """Without a state that can be read, the trial trains its earlier epochs again."""
        with suppress(OSError, CellzooError, pickle.UnpicklingError):
            if self.before.state_key:
                return read_state(self.job.store.read(self.before.state_key))
        return None

    def _on_epoch(self, result: EpochResult) -> bool:
        if result.epoch <= self.before.epochs and not result.is_last:
            return True
        try:
            if self.best is None or result.score < self.best.score:
                self._save_best(result)
            state_key = self._save_state(result)
        except (OSError, CellzooError) as error:
            self._report(error=str(error), storage_failed=True)
            return False
        point = CurvePoint(
            epoch=result.epoch, score=result.score, cpu_s=self.cpu_s, logged=result.logged
        )
        self._report(point=point, is_last=result.is_last, best=self.best, state_key=state_key)
        return not result.is_last and self.go_on.get()

    def _save_best(self, result: EpochResult) -> None:
        content, estimator = to_checkpoint(result.estimator), result.estimator
        self.key = self._store(content, "safetensors")
        self.best = Checkpoint(
            epoch=result.epoch,
            score=result.score,
            scores=result.scores,
            parameters=estimator.parameter_count,
            flops=estimator.flops,
            size_bytes=len(content),
            offline=estimator.offline,
        )

    def _save_state(self, result: EpochResult) -> str:
        is_due = self.before.saves_every_epoch or self.cpu_s - self._saved_cpu_s >= _WORTH_SAVING_S
        if is_due and not result.is_last:
            self._saved_cpu_s = self.cpu_s
            # A user's module may hold what cannot be saved. That must not fail its trial.
            with suppress(pickle.PicklingError, AttributeError, TypeError):
                return self._store(result.save_state(), "state")
        return ""

    def _store(self, content: bytes, kind: str) -> str:
        """The driver deletes what this replaces, once it has heard of it."""
        key = f"{self.config['number']:05d}-{uuid.uuid4().hex[:8]}.{kind}"
        self.job.store.write(key, content)
        return key

    def _report(self, **fields: Any) -> None:
        self.reports.put(
            Report(
                cpu_s=self.cpu_s,
                wall_s=time.monotonic() - self.started_s,
                worker=f"{ray.util.get_node_ip_address()}/{os.getpid()}",
                machine=describe_machine(self.job.spec.gpus_per_trial > 0),
                key=self.key,
                **fields,
            )
        )


class TrialWorker(tune.Trainable):
    """Ray reuses it from trial to trial, so imports and features are paid for once."""

    def setup(self, config: dict[str, Any], job: Job) -> None:  # type: ignore[override]
        if home := os.environ.get(HOME_VARIABLE):
            os.environ["HOME"] = home
        spec, task = job.spec, next(iter(job.families.values())).task
        # NumPy may have been imported, with a thread for each core, before Ray could say otherwise.
        threadpool_limits(_threads(spec))
        self._job = job
        self._data = TrainingData(job.dataset)
        self._validation = spec.make_validation(job.dataset, task)
        self._running: tuple[_Training, threading.Thread] | None = None
        # All that exists by now lasts as long as the worker, so later collections can skip it.
        gc.freeze()

    def step(self) -> dict[str, Any]:
        if self._running is None:
            training = _Training(self._job, self._data, self._validation, self.config)
            self._running = training, threading.Thread(target=training.run, daemon=True)
            self._running[1].start()
        else:
            training = self._running[0]
            training.go_on.put(True)
        limit_s = self._job.spec.trial_time_limit
        left_s = limit_s and max(1e-3, training.started_s + limit_s - time.monotonic())
        try:
            report = training.reports.get(timeout=left_s)
        except queue.Empty:
            raise TrialOverran from None
        return {REPORT: (self.config["number"], report), "done": report.is_last}

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        if self._running:
            training, thread = self._running
            training.go_on.put(False)
            thread.join()
            self._running = None
            # Lightning's trainer and module refer to each other, and may hold large tables.
            gc.collect()
        return True
