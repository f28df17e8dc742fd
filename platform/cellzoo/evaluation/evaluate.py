"""Score a model on held-out traces, in every scenario."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from pydantic import BaseModel

from cellzoo.data.columns import FAULTS, SOC_STD, SOH
from cellzoo.data.dataset import Cell, Dataset, Split
from cellzoo.data.scenarios import ALL_SCENARIOS, SCENARIOS, Case, History, make_cases
from cellzoo.data.scenarios.faults import current_offsets
from cellzoo.errors import CellzooError
from cellzoo.evaluation.leaks import check_unseen
from cellzoo.evaluation.running import check_inputs, run_cases
from cellzoo.evaluation.scores import Outcome, ScenarioScore, score_outcomes, score_soh
from cellzoo.models.model import Model
from cellzoo.result import Result
from cellzoo.workspace import Workspace

__all__ = ["Evaluation", "Outcome", "ScenarioScore", "evaluate", "run_scenario", "score_outcomes"]


class Evaluation(Result, BaseModel):
    """A model's errors on one split of one dataset, by scenario, and what the model costs."""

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
    #: The user's own columns that the model was given.
    further_inputs: list[str] = []

    @property
    def caveats(self) -> list[str]:
        """What a reader must be told beside any of these figures."""
        flags = {
            "simulated data": self.simulated,
            "offline: the filter looks ahead": self.offline,
            "given the true SOH": self.given_true_soh,
            f"also given {', '.join(self.further_inputs)}": bool(self.further_inputs),
        }
        return [caveat for caveat, applies in flags.items() if applies]


def run_scenario(
    model: Model, dataset: Dataset, scenario: str = "nominal", split: Split = "test"
) -> list[Outcome]:
    """A model's estimates for each case of one scenario. Unlike `evaluate`, it checks nothing."""
    return [
        outcome
        for own, part in _by_member(*_per_cell(model, dataset))
        for outcome in _run(own, make_cases(part, split, scenario, model.info.task), part)
    ]


def evaluate(
    model: Model,
    dataset: Dataset,
    *,
    split: Split = "test",
    scenarios: Iterable[str] | None = None,
    workspace: Workspace | None = None,
) -> Evaluation:
    """Score every sample of every trace in a split.

    Args:
        model: From `cellzoo.load`, or a run's `model()`.
        dataset: Labelled traces, of this or another cell.
        split: "test", or "val" while choices remain to be made.
        scenarios: Their names; by default all, but hard wear and the field faults only for a
            model that gives `faults`. Those that have no traces are left out.
        workspace: Where to look for the traces that the model saw; by default the current one.

    Returns:
        The errors, in percentage points of SOC or SOH.

    Raises:
        CellzooError: A test trace trained or chose the model, or lacks one of its inputs.

    Example:
        >>> result = evaluate(model, dataset, scenarios=["nominal", "aged"])
        >>> result.scenarios["aged"].pooled.rmse
    """
    model, dataset = _per_cell(model, dataset)
    parts = _by_member(model, dataset)
    for own, part in parts:
        check_inputs(own.estimator, part, part.select(split))
    if split == "test":
        check_unseen(model.info, dataset, workspace)
    scores, seconds, samples = {}, 0.0, 0
    usual = ALL_SCENARIOS if model.estimator.finds_faults else SCENARIOS
    for scenario in usual if scenarios is None else scenarios:
        made = [(m, make_cases(part, split, scenario, m.info.task), part) for m, part in parts]
        if not (made := [each for each in made if each[1]]):
            continue
        started = time.thread_time()
        outcomes = [outcome for each in made for outcome in _run(*each)]
        seconds += time.thread_time() - started
        samples += sum(len(case.signals) for _, cases, _ in made for case in cases)
        score = scores[scenario] = score_outcomes(outcomes)
        if score.soh:
            biased = (_run(m, _with_offsets(cases, part), part) for m, cases, part in made)
            score.soh_with_offset = score_soh([outcome for each in biased for outcome in each])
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
        further_inputs=list(model.estimator.further_inputs),
        scenarios=scores,
        parameters=model.estimator.parameter_count,
        flops=model.estimator.flops,
        predict_s_per_sample=seconds / samples,
    )


def _run(model: Model, cases: Sequence[Case], dataset: Dataset) -> list[Outcome]:
    is_soc = model.info.task == "soc"
    wanted = [
        replace(case, rows=np.union1d(case.rows, case.soh_rows))
        if isinstance(case, History)
        else case
        for case in cases
    ]
    estimates = run_cases(model.estimator, wanted, dataset, model.estimate_stretches)
    outcomes = []
    for case, ran, found in zip(cases, wanted, estimates, strict=True):
        scored, soh = np.searchsorted(ran.rows, case.rows), None
        if is_soc and SOH in found and isinstance(case, History):
            soh = found[SOH][np.searchsorted(ran.rows, case.soh_rows)]
        std = found[SOC_STD][scored] if is_soc and SOC_STD in found else None
        faults = found[FAULTS][scored] if is_soc and FAULTS in found else None
        outcomes.append(Outcome(case, found[model.info.task][scored], std, soh, faults))
    return outcomes


def _with_offsets(cases: Sequence[Case], dataset: Dataset) -> list[Case]:
    """The same logs through a biased current sensor, with only their SOH to score."""
    return [
        replace(case, signals=error(case.signals), rows=case.rows[:0], reference=case.reference[:0])
        for case in cases
        if isinstance(case, History) and len(case.soh_rows)
        for error in current_offsets(dataset.cell.capacity_ah)
    ]


def _by_member(model: Model, dataset: Dataset) -> list[tuple[Model, Dataset]]:
    """Each dataset of a pool, with the model at its capacity. A generic one is told its cell."""
    if not (dataset.members or model.estimator.needs_datasheet):
        return [(model, dataset)]

    def install(cell: Cell) -> Model:
        estimator = model.estimator.for_cell(cell.model_copy(update={"capacity_ah": 1.0}))
        return replace(model, estimator=estimator, capacity_ah=cell.capacity_ah)

    return [(install(part.cell), part) for part in dataset.members or [dataset]]


def _per_cell(model: Model, dataset: Dataset) -> tuple[Model, Dataset]:
    """A string's dataset as that of its mean cell, since faults are stated in volts a cell."""
    if model.series == 1:
        return model, dataset
    traces = tuple(
        replace(t, signals=replace(t.signals, voltage=t.signals.voltage / model.series))
        for t in dataset.traces
    )
    return replace(model, series=1), replace(dataset, traces=traces)
