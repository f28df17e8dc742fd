"""A run as an MLflow run, with a child run for each trial."""

import os
import re
import time
from collections.abc import Iterator, Mapping
from typing import Any

from cellzoo.errors import CellzooError
from cellzoo.runs.record import Run, TrialRecord
from cellzoo.search.tracking.destinations import (
    describe_data,
    list_final_metrics,
)
from cellzoo.workspace import Workspace

# MLflow reads these on import. It would report its use to its makers, and retry for minutes.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "WARNING")

from mlflow import MlflowClient
from mlflow.entities import Metric, Param
from mlflow.exceptions import MlflowException

_RUN_TAG, _SEARCH_TAG, _TRIAL_TAG = "cellzoo.run", "cellzoo.search", "cellzoo.trial"
_PARENT_TAG = "mlflow.parentRunId"
_RUN_STATUS = {"finished": "FINISHED", "interrupted": "KILLED", "running": "FAILED"}


class MlflowTracker:
    def __init__(self, run: Run, place: str, workspace: Workspace) -> None:
        uri = place or os.environ.get("MLFLOW_TRACKING_URI")
        record, self._name = run.record, run.name
        self._metric = record.spec.metric
        # Two searches must not both create a local database's tables.
        with workspace.lock("mlflow"):
            self._client = MlflowClient(uri or f"sqlite:///{workspace.runs / 'mlflow.db'}")
            self._experiment = self._find_experiment()
        self._tags = {_RUN_TAG: run.name, "cellzoo.data": describe_data(run)}
        identity = f"{run.name}@{record.created}"
        if parent := next(self._find_runs(_SEARCH_TAG, identity), None):
            self._parent = parent.info.run_id
            self._client.update_run(self._parent, status="RUNNING")
            return
        self._parent = self._create_run(run.name, {_SEARCH_TAG: identity})
        keys = {"data", "model", "seed", "objective"}
        settings = {**record.spec.model_dump(include=keys), "searcher": record.spec.searcher_name}
        self._client.log_batch(self._parent, params=_as_params(settings))

    def list_logged(self) -> set[int]:
        logged = set()
        for child in list(self._find_runs(_PARENT_TAG, self._parent)):
            if child.info.status == "RUNNING":  # its driver died while logging it
                self._client.delete_run(child.info.run_id)
            elif _TRIAL_TAG in child.data.tags:
                logged.add(int(child.data.tags[_TRIAL_TAG]))
        return logged

    def log_trial(self, trial: TrialRecord, position: int, best_score: float | None) -> None:
        now_ms = int(1000 * time.time())
        tags = {_PARENT_TAG: self._parent, _TRIAL_TAG: str(trial.number)}
        tags |= {"cellzoo.status": trial.status, "cellzoo.error": trial.error[-1000:]}
        started_ms = now_ms - int(1000 * (trial.finished_s - trial.started_s))
        child = self._create_run(f"{self._name}:{trial.number}", tags, started_ms)
        final = list_final_metrics(trial, self._metric)
        metrics = [Metric(key, value, now_ms, 0) for key, value in final.items()]
        for point in trial.curve:
            for name, value in point.list_metrics(self._metric).items():
                # MLflow refuses other characters in a name, and the user chose some of these.
                metrics.append(Metric(re.sub(r"[^\w\-. /]", "_", name), value, now_ms, point.epoch))
        self._client.log_batch(child, metrics, _as_params({"family": trial.family, **trial.params}))
        if best_score is not None:
            key = f"best_val_{self._metric}_so_far"
            self._client.log_metric(self._parent, key, best_score, step=position)
        self._client.set_terminated(child, "FINISHED" if trial.best else "FAILED", now_ms)

    def close(self, status: str) -> None:
        self._client.set_terminated(self._parent, _RUN_STATUS[status])

    def _find_experiment(self) -> str:
        name = os.environ.get("MLFLOW_EXPERIMENT_NAME", "cellzoo")
        if experiment := self._client.get_experiment_by_name(name):
            if experiment.lifecycle_stage == "deleted":  # It keeps its name, but takes no runs.
                raise CellzooError(
                    f"the experiment {name!r} was deleted.",
                    f"Restore it with `mlflow experiments restore -x {experiment.experiment_id}`, "
                    "or name another in MLFLOW_EXPERIMENT_NAME.",
                )
            return experiment.experiment_id
        try:
            return self._client.create_experiment(name)
        except MlflowException:
            if experiment := self._client.get_experiment_by_name(name):  # another was quicker
                return experiment.experiment_id
            raise

    def _create_run(self, name: str, tags: dict[str, str], started_ms: int | None = None) -> str:
        tags = {key: value for key, value in {**self._tags, **tags}.items() if value}
        return self._client.create_run(self._experiment, started_ms, tags, name).info.run_id

    def _find_runs(self, tag: str, value: str) -> Iterator[Any]:
        condition, token = f"tags.`{tag}` = '{value}'", None
        while True:
            page = self._client.search_runs([self._experiment], condition, page_token=token)
            yield from page
            if not (token := page.token):
                return


def _as_params(values: Mapping[str, Any]) -> list[Param]:
    return [Param(key, str(value)) for key, value in values.items()]
