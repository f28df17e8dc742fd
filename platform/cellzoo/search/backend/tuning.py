"""Run a ledger's trials on Ray Tune."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import torch
from ray import tune
from ray.tune.execution import class_cache
from ray.tune.experiment import Trial
from ray.tune.schedulers import TrialScheduler
from ray.tune.search import Searcher
from threadpoolctl import threadpool_limits

from cellzoo.errors import CellzooError
from cellzoo.models.estimator import to_checkpoint
from cellzoo.search.backend.cluster import environment
from cellzoo.search.backend.worker import REPORT, Job, TrialOverran, TrialWorker, build_result
from cellzoo.search.ledger import Ledger

OnUpdate = Callable[[Ledger], None]

_TUNE_SETTINGS = {
    # The run record stands in for Tune's loggers and snapshots, whose cost grows with each trial.
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000000",
    # A failed trial has no metric.
    "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
    "TUNE_FORCE_TRIAL_CLEANUP_S": "1",
    "RAY_AIR_NEW_OUTPUT": "0",
}


class _Session:
    """Keeps an error of the driver's out of Tune, which would blame it on a trial and go on."""

    def __init__(self, ledger: Ledger, on_update: OnUpdate) -> None:
        self.ledger = ledger
        self.error: Exception | None = None
        self._on_update = on_update

    def do(self, action: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        if self.error is None:
            try:
                outcome = action(*arguments, **options)
                self._on_update(self.ledger)
                return outcome
            except Exception as error:
                self.error = error
        return None


class _Hook:
    """Tune pickles its searcher, callbacks and stopper for a restore that we never ask of it."""

    def __init__(self, session: _Session) -> None:
        super().__init__()
        self._session = session

    def __getstate__(self) -> dict[str, Any]:
        return {}

    def __deepcopy__(self, memo: Any) -> "_Hook":
        return self


class _Proposer(_Hook, Searcher):
    def suggest(self, trial_id: str) -> Any:
        ledger = self._session.ledger
        if proposal := self._session.do(ledger.next_trial):
            return proposal.model_dump()
        return Searcher.FINISHED if ledger.is_over or self._session.error else None

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """The ledger tells the real searcher, once the trial is filed."""

    def save(self, checkpoint_path: str) -> None:
        """The ledger saves the real searcher."""


class _Recorder(_Hook, tune.Callback):
    def on_trial_result(
        self, iteration: int, trials: list[Trial], trial: Trial, result: dict[str, Any], **info: Any
    ) -> None:
        self._session.do(
            self._session.ledger.record_epoch, trial.config["number"], result.pop(REPORT)
        )

    def on_trial_complete(
        self, iteration: int, trials: list[Trial], trial: Trial, **info: Any
    ) -> None:
        # Tune also completes the trials that it cuts off when the whole search is stopped.
        if trial.last_result.get("done"):
            self._session.do(self._session.ledger.finish, trial.config["number"])

    def on_trial_error(
        self, iteration: int, trials: list[Trial], trial: Trial, **info: Any
    ) -> None:
        self._session.do(self._file_error, trial)

    def _file_error(self, trial: Trial) -> None:
        ledger, number = self._session.ledger, trial.config["number"]
        cause = Path(trial.error_file).read_text().strip() if trial.error_file else "no message"
        if TrialOverran.__name__ in cause:
            limit_s = ledger.plan.spec.trial_time_limit
            ledger.finish(number, f"it overran its time limit of {limit_s:g} s", ran_s=limit_s)
        elif "raised in its creation task" in cause:
            raise CellzooError(
                f"a worker cannot start: {cause.splitlines()[-1]}",
                "Install the same cellzoo, and the same plug-ins, on every node.",
            )
        else:
            ledger.lose_worker(number, cause[-600:])


class _Stopper(_Hook, tune.Stopper):
    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return self._session.ledger.out_of_time

    def stop_all(self) -> bool:
        return self._session.error is not None


@dataclass(frozen=True)
class _PastTrial:
    trial_id: str


def _newest_pending(controller: Any) -> Trial | None:
    """The trial that gets a freed worker.

    Tune would give it to the oldest, and discard the worker that is still starting for that one.
    Where trials are shorter than a worker's start, the second worker would then never come up.
    """
    return next((t for t in reversed(controller.get_trials()) if t.status == Trial.PENDING), None)


def _scheduler_so_far(ledger: Ledger) -> TrialScheduler:
    """A new scheduler that has seen the learning curves of the trials already finished."""
    scheduler: Any = ledger.plan.new_scheduler()
    scheduler.choose_trial_to_run = _newest_pending
    for trial in ledger.run.trials:
        if trial.best is None or (trial.status == "completed" and len(trial.curve) == 1):
            continue
        past, lowest = _PastTrial(f"past-{trial.number}"), float("inf")
        scheduler.on_trial_add(None, past)
        for point in trial.curve:
            lowest = min(lowest, point.score)
            so_far = trial.best.model_copy(update={"score": lowest})
            result = build_result(so_far, ledger.plan.spec, point.epoch, point.cpu_s)
            scheduler.on_trial_result(None, past, result)
        scheduler.on_trial_complete(None, past, result)
    return scheduler


@contextmanager
def _quiet_driver() -> Iterator[None]:
    """One thread for the searcher, which shares its cores with trials, and no chatter from Tune."""
    logger, threads = logging.getLogger("ray.tune"), torch.get_num_threads()
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    torch.set_num_threads(1)
    try:
        with environment(**_TUNE_SETTINGS), threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)
        logger.setLevel(level)


def _plain_workers() -> AbstractContextManager[object]:
    """Keep Tune from giving its workers an environment of their own.

    It would hold the driver's S3 keys, for anyone on the cluster to read, and would rule out the
    workers that Ray has already started.
    """
    return patch.multiple(class_cache, DEFAULT_ENV_VARS={}, ENV_VARS_TO_PROPAGATE=set())


def run_trials(ledger: Ledger, workers: int, on_update: OnUpdate) -> None:
    """Return when the ledger has no more trials. Ctrl-C raises KeyboardInterrupt."""
    plan, session = ledger.plan, _Session(ledger, on_update)
    spec, dataset = plan.spec, plan.dataset
    job = Job(
        spec,
        replace(dataset, traces=tuple(t for t in dataset.traces if t.split != "test")),
        plan.families,
        ledger.store,
        to_checkpoint(plan.start_from.estimator) if plan.start_from else None,
    )
    resources = {"CPU": spec.cpus_per_trial, "GPU": spec.gpus_per_trial}
    with (
        _quiet_driver(),
        _plain_workers(),
        tempfile.TemporaryDirectory(prefix="cellzoo-tune-") as scratch,
    ):
        tune.Tuner(
            tune.with_resources(tune.with_parameters(TrialWorker, job=job), resources),
            tune_config=tune.TuneConfig(
                search_alg=_Proposer(session),
                scheduler=_scheduler_so_far(ledger),
                num_samples=-1,
                max_concurrent_trials=workers,
                reuse_actors=True,
                trial_dirname_creator=lambda trial: trial.trial_id,
            ),
            run_config=tune.RunConfig(
                storage_path=scratch,
                callbacks=[_Recorder(session)],
                stop=_Stopper(session),
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
                verbose=0,
            ),
        ).fit()
    if session.error:
        raise session.error
    if not ledger.is_over:
        raise KeyboardInterrupt
