"""Korkmaz's Figures 8 to 11: each filter, causal and offline, behind three regressors."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import plotly.graph_objects as go

from cellzoo.data.columns import SOC
from cellzoo.evaluation.evaluate import Outcome, ScenarioScore, run_scenario, score_outcomes
from cellzoo.filters.estimator import Filtered
from cellzoo.filters.smoothers import SMOOTHERS
from cellzoo.report.page import Block, Figure, Section
from cellzoo.report.table import Table
from cellzoo.study.charts import trace_lines
from cellzoo.study.claims import Claim, Findings, judge_difference
from cellzoo.study.results import Fit

_WIDTHS = (11, 51)
_MODES = ("causal", "offline")


@dataclass(frozen=True)
class FilterScore:
    name: str
    width: int
    mode: str
    validation_mae: float
    test: ScenarioScore


def filter_findings(fits: dict[str, Fit]) -> Findings:
    scores = {model: _scores(fit) for model, fit in fits.items()}
    blocks: list[Block] = [
        "The paper's filters are centred, so they look ahead and cannot run in a vehicle. A causal "
        "filter lags instead. For each claim, the filter and its width are chosen on validation."
    ]
    claims, rows = [], []
    for model, fit in fits.items():
        plain = fit.score()
        claims += [_helps(model, _best(scores[model], mode), plain) for mode in _MODES]
        blocks.append(Figure(_gains(scores[model], plain), title=model, height=280))
        for s in scores[model]:
            pooled = s.test.pooled
            metrics = [pooled.mae, pooled.mse, pooled.poisson_deviance, pooled.max_error]
            change = pooled.mae - plain.pooled.mae
            rows.append([model, s.name, s.width, s.mode, s.validation_mae, *metrics, change])
    header = ["regressor", "filter", "width", "mode", "validation MAE", "MAE", "MSE"]
    header += ["Poisson deviance", "max error", "change in MAE"]
    blocks += [_example(fits["bagging"], scores["bagging"]), Table("filters", header, rows)]
    return Findings(claims, [Section("Filters", blocks)])


def _filtered(fit: Fit, outcome: Outcome, name: str, width: int, mode: str) -> Outcome:
    """The model's stored estimates go through the filter, so it need not run again for each."""
    smoother = Filtered(fit.model.estimator, name, width, mode == "offline", None)
    return replace(outcome, estimate=smoother.smooth({SOC: outcome.estimate})[SOC])


def _scores(fit: Fit) -> list[FilterScore]:
    def compute() -> list[FilterScore]:
        splits = [run_scenario(fit.model, fit.dataset, split="val"), fit.outcomes()]
        found = []
        for setting in product(SMOOTHERS, _WIDTHS, _MODES):
            val, test = (
                score_outcomes([_filtered(fit, o, *setting) for o in split]) for split in splits
            )
            found.append(FilterScore(*setting, val.pooled.mae, test))
        return found

    return fit.results.cached([*fit.key, "filters", _WIDTHS], list[FilterScore], compute)


def _best(scores: list[FilterScore], mode: str) -> FilterScore:
    return min((s for s in scores if s.mode == mode), key=lambda s: s.validation_mae)


def _helps(model: str, chosen: FilterScore, plain: ScenarioScore) -> Claim:
    after, before = ([m.mae for m in score.by_trace.values()] for score in (chosen.test, plain))
    return Claim(
        f"The best {chosen.mode} filter helps {model}",
        judge_difference(after, before, paired=True),
        f"test MAE {chosen.test.pooled.mae:.2f} with {chosen.name} {chosen.width} against "
        f"{plain.pooled.mae:.2f}; lower on {np.less(after, before).sum()} of {len(after)} traces",
        "up to 10 % better" if chosen.mode == "offline" else "",
    )


def _gains(scores: list[FilterScore], plain: ScenarioScore) -> go.Figure:
    figure = go.Figure(layout={"yaxis_title": "change in test MAE, points"})
    for mode, width in product(_MODES, _WIDTHS):
        series = [s for s in scores if (s.mode, s.width) == (mode, width)]
        changes = [s.test.pooled.mae - plain.pooled.mae for s in series]
        figure.add_bar(name=f"{mode}, {width}", x=[s.name for s in series], y=changes)
    return figure


def _example(fit: Fit, scores: list[FilterScore]) -> Figure:
    lines = {"no filter": (outcome := fit.outcomes()[0])}
    for best in (_best(scores, mode) for mode in _MODES):
        label = f"{best.mode} {best.name} {best.width}"
        lines[label] = _filtered(fit, outcome, best.name, best.width, best.mode)
    return Figure(trace_lines(lines, errors=True), f"Bagging on {outcome.case.trace.name}.")
