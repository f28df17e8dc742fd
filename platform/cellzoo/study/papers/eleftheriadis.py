"""Eleftheriadis et al. 2024: SOC with and without SOH. Real and simulated data stay apart."""

from dataclasses import dataclass, replace
from statistics import fmean
from typing import get_args

import numpy as np
import plotly.graph_objects as go

from cellzoo.evaluation.evaluate import run_scenario, score_outcomes
from cellzoo.models.joint.estimator import JointEstimator
from cellzoo.models.model import Model
from cellzoo.models.soh.estimator import SohEstimator
from cellzoo.models.soh.updates import Update
from cellzoo.report.page import Block, Figure, Section
from cellzoo.report.table import Table
from cellzoo.study.charts import entries_table, spread
from cellzoo.study.claims import Claim, Findings, judge_difference, mean_text, register_analysis
from cellzoo.study.papers.eleftheriadis_soh import soh_findings
from cellzoo.study.results import Fit, Results

_NONE, _TRUE = "no SOH", "true SOH"
#: Table 8, and Table 3 for the true SOH.
_PAPER_MAE = {_NONE: 1.98, _TRUE: 1.42, "continuous": 1.54, "step": 1.71, "extrapolated": 1.52}
#: A cell is called aged when it has lost this share of what it loses in all.
_AGED_SHARE = 2 / 3
#: The paper's charger is met now and then: here, about this often in a cell's life.
_UPDATES_IN_A_LIFE = 8


@dataclass(frozen=True)
class SocScore:
    mae: float
    rmse: float
    aged_mae: float
    #: Of each test drive.
    trace_sohs: list[float]
    trace_maes: list[float]


@register_analysis("eleftheriadis")
def analyse(results: Results) -> Findings:
    soh = soh_findings(results)
    claims, sections = list(soh.claims), list(soh.sections)
    for data in results.values("joint", "data"):
        title = f"{data} ({'simulated' if results.dataset(data).simulated else 'real'})"
        scores = _scores_by_source(results, data)
        claims += _claims(title, scores)
        layers = entries_table(
            f"layers-{data}",
            [
                replace(e, labels={**e.labels, "window": e.fits[0].trial.params["window"]})
                for e in results.select("layers", data=data)
            ],
            ["method", "model", "window"],
            caption="Method A has no SOH; Method B is given the true SOH. Windows count samples.",
        )
        blocks: list[Block] = [_updates_table(data, scores), _by_age(scores), layers]
        sections.append(Section(f"SOC on {title}", blocks))
    return Findings(claims, sections)


def _scores_by_source(results: Results, data: str) -> dict[str, list[SocScore]]:
    """For each source of SOH, a score for each seed."""
    plain, joint = (results.one("joint", data=data, variant=v).fits for v in (_NONE, "joint"))
    return {
        source: [_score(fit, source) for fit in (plain if source == _NONE else joint)]
        for source in (_NONE, _TRUE, *get_args(Update))
    }


def _update_every(fit: Fit) -> int:
    charges = fit.dataset.select("test", "charge")
    per_cell = len(charges) / len({charge.cell_id for charge in charges})
    return max(2, round(per_cell / _UPDATES_IN_A_LIFE))


def _fed_by(fit: Fit, source: str) -> Model:
    """The same SOC network, with another source of SOH."""
    joint = fit.model.estimator
    if not isinstance(joint, JointEstimator):
        return fit.model
    if source == _TRUE:
        return replace(fit.model, estimator=joint.soc)
    soh = joint.soh
    assert isinstance(soh, SohEstimator)
    rule = soh.rule.model_copy(update={"update": source, "every": _update_every(fit)})
    soh = SohEstimator(soh.features, soh.predictor, rule, soh.period_s)
    return replace(fit.model, estimator=JointEstimator(joint.soc, soh))


def _score(fit: Fit, source: str) -> SocScore:
    def compute() -> SocScore:
        outcomes = run_scenario(_fed_by(fit, source), fit.dataset)
        sohs = [outcome.case.trace.soh or 1.0 for outcome in outcomes]
        aged_below = max(sohs) - _AGED_SHARE * (max(sohs) - min(sohs))
        aged = [o for o, soh in zip(outcomes, sohs, strict=True) if soh <= aged_below]
        whole = score_outcomes(outcomes)
        maes = [metrics.mae for metrics in whole.by_trace.values()]
        return SocScore(
            whole.pooled.mae, whole.pooled.rmse, score_outcomes(aged).pooled.mae, sohs, maes
        )

    return fit.results.cached([*fit.key, source, _update_every(fit)], SocScore, compute)


def _claims(title: str, scores: dict[str, list[SocScore]]) -> list[Claim]:
    def claim(statement: str, metric: str, better: str, worse: str) -> Claim:
        first, second = ([getattr(s, metric) for s in scores[key]] for key in (better, worse))
        return Claim(
            f"{statement}: {title}",
            # Two updates share each seed's network.
            judge_difference(first, second, paired=worse != _NONE),
            f"test MAE {mean_text(first)} against {mean_text(second)} ({len(first)} seeds)",
            f"MAE {_PAPER_MAE[better]} against {_PAPER_MAE[worse]}, over the whole life",
        )

    return [
        claim("Estimated SOH helps an aged cell", "aged_mae", "continuous", _NONE),
        claim("Estimated SOH helps over the whole life", "mae", "continuous", _NONE),
        claim("Extrapolated updates beat steps", "mae", "extrapolated", "step"),
    ]


def _updates_table(data: str, scores: dict[str, list[SocScore]]) -> Table:
    rows = [
        [
            *(source, fmean(s.mae for s in seeds), spread([s.mae for s in seeds])),
            *(fmean(s.rmse for s in seeds), fmean(s.aged_mae for s in seeds), _PAPER_MAE[source]),
        ]
        for source, seeds in scores.items()
    ]
    header = ["SOH", "MAE", "± over seeds", "RMSE", "MAE when aged", "paper's MAE"]
    caption = (
        "Aged is the last third of the test cell's loss of capacity. Step and extrapolated updates "
        f"read SOH about {_UPDATES_IN_A_LIFE} times in its life; continuous ones at every charge."
    )
    return Table(f"updates-{data}", header, rows, caption)


def _by_age(scores: dict[str, list[SocScore]]) -> Figure:
    axes = {"xaxis": {"title": "SOH, %", "autorange": "reversed"}, "yaxis_title": "MAE, points"}
    figure = go.Figure(layout=axes)
    for source in (_NONE, _TRUE, "continuous"):
        figure.add_scatter(
            name=source,
            x=np.round(100 * np.array(scores[source][0].trace_sohs), 2),
            y=np.mean([s.trace_maes for s in scores[source]], axis=0).round(2),
            mode="markers",
            marker_size=5,
        )
    return Figure(figure, "The error of each test drive as the cell ages, averaged over seeds.")
