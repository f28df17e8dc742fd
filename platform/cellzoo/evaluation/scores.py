"""From a model's estimates in one scenario to that scenario's figures."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from cellzoo.data.dataset import Trace
from cellzoo.data.scenarios import Case, History
from cellzoo.data.signals import Floats
from cellzoo.evaluation.metrics import Metrics, rest_drift
from cellzoo.models.estimator import INTERVAL_STDS

OVERCONFIDENT_ERROR, OVERCONFIDENT_STDS = 0.05, 3.0


@dataclass(frozen=True)
class Outcome:
    """A case and the model's estimates at its scored rows, as fractions."""

    case: Case
    estimate: Floats
    std: Floats | None
    #: An SOC model's SOH at the `soh_rows` of a `History`, if it gives one.
    soh: Floats | None = None
    faults: Floats | None = None


class ScenarioScore(BaseModel):
    """One scenario's errors, in percentage points."""

    pooled: Metrics
    #: Keyed by the nominal temperature in °C.
    by_temperature: dict[str, Metrics]
    by_trace: dict[str, Metrics]
    worst_temperature: str | None
    #: The share of samples inside the 95 % interval, for models that give an uncertainty.
    coverage: float | None
    #: The mean `soc_std`, in points. Coverage is worth little if this is far above the RMSE.
    mean_std: float | None = None
    #: The most that the absolute error grows within one long rest. None without such a rest.
    rest_drift: float | None = None
    #: The errors of an SOC model's SOH: at the end of each `service` log, or once a cycle in
    #: `life`. Then the same, with the current offsets of the `offset` scenario.
    soh: Metrics | None = None
    soh_with_offset: Metrics | None = None
    #: In `life`: the dataset has no start times, so the lengths of the gaps are assumed.
    gaps_assumed: bool = False
    #: The share of samples that are over 5 points, and over three times `soc_std`, off.
    overconfident: float | None = None
    #: The share of samples with any fault, for models that give `faults`.
    faulty: float | None = None


def score_outcomes(outcomes: Sequence[Outcome]) -> ScenarioScore:
    """Pool the outcomes of one scenario. There must be at least one."""
    by_temperature = _grouped(outcomes, lambda t: "" if t.ambient_c is None else f"{t.ambient_c:g}")
    by_temperature.pop("", None)
    stds = [outcome.std for outcome in outcomes if outcome.std is not None]
    errors = np.concatenate([np.abs(o.estimate - o.case.reference) for o in outcomes])
    std = np.concatenate(stds) if stds else errors
    is_overconfident = (errors > OVERCONFIDENT_ERROR) & (errors > OVERCONFIDENT_STDS * std)
    faults = [outcome.faults for outcome in outcomes if outcome.faults is not None]
    drifts = [
        rest_drift(o.estimate, o.case.reference, o.case.signals.time[o.case.rows], o.case.rests_s)
        for o in outcomes
    ]
    return ScenarioScore(
        pooled=_pooled(outcomes),
        by_temperature=dict(sorted(by_temperature.items(), key=lambda item: float(item[0]))),
        by_trace=_grouped(outcomes, lambda trace: trace.name),
        worst_temperature=max(by_temperature, key=lambda t: by_temperature[t].rmse, default=None),
        coverage=float(np.mean(errors <= INTERVAL_STDS * std)) if stds else None,
        mean_std=float(100 * std.mean()) if stds else None,
        rest_drift=max((drift for drift in drifts if drift is not None), default=None),
        soh=score_soh(outcomes),
        gaps_assumed=any(isinstance(o.case, History) and o.case.gaps_assumed for o in outcomes),
        overconfident=float(is_overconfident.mean()) if stds else None,
        faulty=float(np.mean(np.concatenate(faults) > 0)) if faults else None,
    )


def score_soh(outcomes: Sequence[Outcome]) -> Metrics | None:
    """The errors of the SOH that an SOC model gave beside its SOC, if it gave any."""
    pairs = [
        (outcome.soh, outcome.case.soh[outcome.case.soh_rows])
        for outcome in outcomes
        if isinstance(outcome.case, History) and outcome.soh is not None and len(outcome.soh)
    ]
    return Metrics.of(*map(np.concatenate, zip(*pairs, strict=True))) if pairs else None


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
