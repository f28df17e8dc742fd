"""Run a ledger's trials on Ray Tune."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from ray import tune
from threadpoolctl import threadpool_limits

from cellzoo.errors import CellzooError
from cellzoo.search.backend import hooks, private
from cellzoo.search.backend.cluster import environment, find_scratch, keep_logs
from cellzoo.search.backend.session import Session
from cellzoo.search.backend.worker import Job, TrialWorker
from cellzoo.search.ledger import Ledger, OnUpdate
from cellzoo.search.signals import stop_on_signals

_TUNE_SETTINGS = {
    # The run record stands in for Tune's loggers and snapshots, whose cost grows with each trial.
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000000",
    # Results hold a report for the ledger, and no metric.
    "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_FORCE_TRIAL_CLEANUP_S": "1",
    "RAY_AIR_NEW_OUTPUT": "0",
}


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


def _build_tuner(session: Session, workers: int, scratch: str) -> tune.Tuner:
    job = Job.from_plan(session.ledger.plan, session.ledger.store)
    resources = {"CPU": job.spec.cpus_per_trial, "GPU": job.spec.gpus_per_trial}
    return tune.Tuner(
        tune.with_resources(tune.with_parameters(TrialWorker, job=job), resources),
        tune_config=tune.TuneConfig(
            search_alg=hooks.Proposer(session),
            scheduler=hooks.NewestFirst(session),
            num_samples=-1,
            max_concurrent_trials=workers,
            reuse_actors=True,
            trial_dirname_creator=lambda trial: trial.trial_id,
        ),
        run_config=tune.RunConfig(
            storage_path=scratch,
            callbacks=[hooks.Recorder(session)],
            stop=hooks.Stopper(session),
            checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
            verbose=0,
            # In a notebook, the default reporter clears the cell.
            progress_reporter=tune.CLIReporter(),
        ),
    )


def run_trials(ledger: Ledger, workers: int, on_update: OnUpdate) -> None:
    """Return when the ledger has no more trials. A stop signal raises KeyboardInterrupt."""
    failure = None
    with (
        stop_on_signals() as signals,
        signals.deferring(),
        _quiet_driver(),
        private.plain_workers(),
        private.no_usage_tags(),
        tempfile.TemporaryDirectory(prefix="cellzoo-tune-", dir=find_scratch()) as scratch,
    ):
        session = Session(ledger, on_update, signals)
        tuner = _build_tuner(session, workers, scratch)
        try:
            tuner.fit()
        except Exception as error:
            failure = error
    if signals.received:
        raise KeyboardInterrupt
    if session.error:
        raise session.error
    if not ledger.is_over:
        reason = f": {str(failure).strip()[-600:]}" if failure else ", and gave no reason."
        raise CellzooError(
            f"Ray Tune ended before the search was over{reason}", keep_logs()
        ) from failure
