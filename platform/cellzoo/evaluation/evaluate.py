"""Score a model on held-out traces, in every scenario."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from cellzoo.data.columns import SOC_STD
from cellzoo.data.dataset import Dataset, Split, Trace
from cellzoo.data.scenarios import SCENARIOS, Case, make_cases
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError
from cellzoo.evaluation.metrics import Metrics
from cellzoo.evaluation.running import run_cases
from cellzoo.models.estimator import INTERVAL_STDS
from cellzoo.models.info import fingerprint
from cellzoo.models.model import Model


@dataclass(frozen=True)
class Outcome:
    """A case and the model's estimates at its scored rows."""

    case: Case
    estimate: Floats
    std: Floats | None


class ScenarioScore(BaseModel):
    pooled: Metrics
    #: Keyed by the nominal temperature in °C.
    by_temperature: dict[str, Metrics]
    by_trace: dict[str, Metrics]
    worst_temperature: str | None
    #: The share of samples inside the 95 % interval, for models that give an uncertainty.
    coverage: float | None


class Evaluation(BaseModel):
    dataset: str
    dataset_hash: str
    simulated: bool
    split: Split
    task: str
    #: The model looks ahead, so its scores must not be ranked with those of causal ones.
    offline: bool
    #: The model was given each trace's true SOH.
    given_true_soh: bool
    scenarios: dict[str, ScenarioScore]
    parameters: int
    flops: int
    predict_s_per_sample: float

    @property
    def caveats(self) -> list[str]:
        """What a reader must be told beside any of these figures."""
        flags = {
            "simulated data": self.simulated,
            "offline: the filter looks ahead": self.offline,
            "given the true SOH": self.given_true_soh,
        }
        return [caveat for caveat, applies in flags.items() if applies]


def run_scenario(
    model: Model, dataset: Dataset, scenario: str = "nominal", split: Split = "test"
) -> list[Outcome]:
    task = model.info.task
    cases = make_cases(dataset, split, scenario, task)
    estimates = run_cases(model.estimator, cases, dataset, model.estimate_stretches)
    return [
        Outcome(case, found[task], found.get(SOC_STD) if task == "soc" else None)
        for case, found in zip(cases, estimates, strict=True)
    ]


def evaluate(
    model: Model, dataset: Dataset, *, split: Split = "test", scenarios: Iterable[str] = SCENARIOS
) -> Evaluation:
    """Score every sample of every trace in `split`. Scenarios with no traces are left out."""
    _check_fit(model, dataset, split)
    scores, seconds, samples = {}, 0.0, 0
    for scenario in scenarios:
        started = time.thread_time()
        outcomes = run_scenario(model, dataset, scenario, split)
        seconds += time.thread_time() - started
        samples += sum(len(outcome.case.signals) for outcome in outcomes)
        if outcomes:
            scores[scenario] = score_outcomes(outcomes)
    if not scores:
        raise CellzooError(
            f"{dataset.name} has no {split} traces on which to score {model.info.task.upper()}.",
            "See its splits with `cellzoo data inspect`.",
        )
    return Evaluation(
        dataset=dataset.name,
        dataset_hash=dataset.content_hash,
        simulated=dataset.simulated,
        split=split,
        task=model.info.task,
        offline=model.estimator.offline,
        given_true_soh="soh" in model.estimator.inputs,
        scenarios=scores,
        parameters=model.estimator.parameter_count,
        flops=model.estimator.flops,
        predict_s_per_sample=seconds / samples,
    )


def score_outcomes(outcomes: Sequence[Outcome]) -> ScenarioScore:
    by_temperature = _grouped(outcomes, lambda t: "" if t.ambient_c is None else f"{t.ambient_c:g}")
    by_temperature.pop("", None)
    inside = [
        np.abs(outcome.estimate - outcome.case.reference) <= INTERVAL_STDS * outcome.std
        for outcome in outcomes
        if outcome.std is not None
    ]
    return ScenarioScore(
        pooled=_pooled(outcomes),
        by_temperature=dict(sorted(by_temperature.items(), key=lambda item: float(item[0]))),
        by_trace=_grouped(outcomes, lambda trace: trace.name),
        worst_temperature=max(by_temperature, key=lambda t: by_temperature[t].rmse, default=None),
        coverage=float(np.concatenate(inside).mean()) if inside else None,
    )


def _pooled(outcomes: Sequence[Outcome]) -> Metrics:
    return Metrics.of(
        np.concatenate([outcome.estimate for outcome in outcomes]),
        np.concatenate([outcome.case.reference for outcome in outcomes]),
    )


def _grouped(outcomes: Sequence[Outcome], key: Callable[[Trace], str]) -> dict[str, Metrics]:
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[key(outcome.case.trace)].append(outcome)
    return {name: _pooled(group) for name, group in groups.items()}


def _check_fit(model: Model, dataset: Dataset, split: Split) -> None:
    traces = dataset.select(split)
    if "temperature" in model.estimator.inputs:
        for trace in traces:
            if np.isnan(trace.signals.temperature).any():
                raise CellzooError(
                    f"the model needs temperature, which {trace.name} in {dataset.name} lacks.",
                    "Add the dataset again with --temperature DEGC.",
                )
    seen = set(model.info.data.seen.split())
    if split == "test" and (leaked := [t.name for t in traces if fingerprint(t) in seen]):
        raise CellzooError(
            f"{len(leaked)} test trace(s) of {dataset.name}, such as {leaked[0]}, trained or chose "
            "this model, so their score would flatter it.",
            f"Evaluate on {model.info.data.name}, or on traces that the model has not seen.",
        )
