"""What a study's searches found, as its analysis sees it. Test scores are worked out once."""

import hashlib
import io
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter

from cellzoo.data.dataset import Dataset
from cellzoo.data.scenarios import make_cases
from cellzoo.data.stored.store import open_dataset
from cellzoo.evaluation.evaluate import (
    Evaluation,
    Outcome,
    ScenarioScore,
    evaluate,
    run_scenario,
    score_outcomes,
)
from cellzoo.evaluation.leaks import check_unseen
from cellzoo.models.model import Model
from cellzoo.runs.record import Run, TrialRecord
from cellzoo.storage import write_atomically
from cellzoo.study.spec import Study
from cellzoo.workspace import Workspace
from cellzoo.zoo.lineage import with_lineage

T = TypeVar("T")


@dataclass
class Results:
    study: Study
    workspace: Workspace
    runs: list[Run] = field(default_factory=list)
    entries: list["Entry"] = field(default_factory=list)
    _datasets: dict[str, Dataset] = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        return self.workspace.reports / "studies" / self.study.stem

    def select(self, group: str, **labels: Any) -> list["Entry"]:
        """A group's entries that have these labels, in the order of the study's file."""
        return [e for e in self.entries if e.group == group and e.labels | labels == e.labels]

    def one(self, group: str, **labels: Any) -> "Entry":
        (entry,) = self.select(group, **labels)
        return entry

    def values(self, group: str, label: str) -> list[Any]:
        """The values that a label takes in a group."""
        return list(dict.fromkeys(entry.labels[label] for entry in self.select(group)))

    def dataset(self, name: str) -> Dataset:
        if name not in self._datasets:
            self._datasets[name] = open_dataset(name, self.workspace)
        return self._datasets[name]

    def cached(self, key: Sequence[Any], kind: type[T], compute: Callable[[], T]) -> T:
        """Keep a costly result on disk. `key` must hold all that it depends on, as JSON values.

        `kind` is any type that pydantic can store, such as a dataclass or `dict[str, float]`.
        """
        path, adapter = self.cache_path(key, ".json"), TypeAdapter(kind)
        if not path.exists():
            write_atomically(path, adapter.dump_json(compute()))
        return adapter.validate_json(path.read_bytes())

    def cache_path(self, key: Sequence[Any], suffix: str) -> Path:
        digest = hashlib.sha256(json.dumps(key).encode()).hexdigest()
        return self.folder / ".cache" / f"{digest[:24]}{suffix}"


@dataclass(frozen=True)
class Fit:
    """One trained model: a trial of a run."""

    results: Results = field(repr=False)
    run: Run
    trial: TrialRecord

    @cached_property
    def model(self) -> Model:
        return with_lineage(self.run.model(self.trial.number), self.results.workspace)

    @property
    def dataset(self) -> Dataset:
        return self.results.dataset(self.run.record.spec.data)

    @property
    def key(self) -> list[Any]:
        """Stands for this model in the key of `Results.cached`."""
        return [self.run.name, self.run.record.created, self.trial.number]

    def outcomes(self, scenario: str = "nominal") -> list[Outcome]:
        """The estimates for each test case."""
        path = self.results.cache_path([*self.key, scenario], ".npz")
        if not path.exists():
            check_unseen(self.model.info, self.dataset, self.results.workspace)
            content = io.BytesIO()
            found = run_scenario(self.model, self.dataset, scenario)
            np.savez(content, np.concatenate([[], *(o.estimate for o in found)], dtype=np.float32))
            write_atomically(path, content.getvalue())
        cases = make_cases(self.dataset, "test", scenario, self.run.record.task)
        with np.load(path) as stored:
            parts = np.split(stored["arr_0"].astype(float), np.cumsum([len(c.rows) for c in cases]))
        return [Outcome(case, part, None) for case, part in zip(cases, parts, strict=False)]

    def score(self, scenario: str = "nominal") -> ScenarioScore:
        """The test metrics: pooled, by temperature and by trace."""
        return self.results.cached(
            [*self.key, scenario], ScenarioScore, lambda: score_outcomes(self.outcomes(scenario))
        )

    def evaluation(self, data: str = "", scenarios: Sequence[str] = ("nominal",)) -> Evaluation:
        """A whole evaluation, with its timing, on the run's own dataset or on another."""
        dataset = self.results.dataset(data) if data else self.dataset
        return self.results.cached(
            [*self.key, dataset.content_hash, scenarios],
            Evaluation,
            lambda: evaluate(
                self.model, dataset, scenarios=scenarios, workspace=self.results.workspace
            ),
        )


@dataclass(frozen=True)
class Entry:
    """One thing that a study compares: a search's best trial, or a variant, with each seed."""

    group: str
    #: The axes of `each`, and `data`, `model` and, for a variant, `variant`.
    labels: dict[str, Any]
    fits: list[Fit]

    @property
    def validation(self) -> float:
        """The mean validation score over the seeds. Choose by this, never by `test`."""
        return fmean(fit.trial.best.score for fit in self.fits if fit.trial.best)

    def tests(self, metric: str = "rmse", scenario: str = "nominal") -> list[float]:
        """A pooled test metric for each seed."""
        return [getattr(fit.score(scenario).pooled, metric) for fit in self.fits]

    def test(self, metric: str = "rmse", scenario: str = "nominal") -> float:
        return fmean(self.tests(metric, scenario))
