"""Korkmaz 2023: 18 regressors on the LG HG2 data, and filters behind the best of each group."""

import time
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go

from cellzoo.evaluation.metrics import Metrics
from cellzoo.models.family import TrainingData, families
from cellzoo.models.regression.adapter import RegressorFamily
from cellzoo.report.page import Figure, Note, Section
from cellzoo.report.table import Table
from cellzoo.study.charts import error_bars, trace_lines
from cellzoo.study.claims import Claim, Findings, beats, register_analysis
from cellzoo.study.papers.korkmaz_filters import filter_findings
from cellzoo.study.results import Entry, Fit, Results

#: Tables 3 to 5, in points. The first six are the linear models.
PAPER_MAE = {
    **{"linear": 2.822, "elastic-net": 25.808, "sgd": 3.419, "bayesian-ridge": 2.822},
    **{"lasso": 25.808, "ransac": 2.816, "gradient-boosting": 1.303, "bagging": 0.658},
    **{"xgboost": 0.802, "hist-gradient-boosting": 0.888, "lightgbm": 0.887, "adaboost": 4.684},
    **{"random-forest": 0.639, "decision-tree": 0.727, "knn": 0.748, "mlp": 1.105},
    **{"svr": 4.345, "extra-trees": 0.554},
}
_LINEAR = list(PAPER_MAE)[:6]
_PAPER_LEADERS = ("bayesian-ridge", "bagging", "extra-trees")
_HELD_OUT_SHARE = 0.2


@register_analysis("korkmaz")
def analyse(results: Results) -> Findings:
    ours = {entry.labels["model"]: entry for entry in results.select("ours")}
    leaders = {name: ours[name] for name in _PAPER_LEADERS}
    filters = filter_findings({name: entry.fits[0] for name, entry in leaders.items()})
    return Findings(
        [*_claims(ours), *filters.claims],
        [
            _regressors(results, ours),
            _errors(ours, leaders),
            *filters.sections,
            _row_split(results),
            _sampling(results, list(leaders.values())),
        ],
    )


def _claims(ours: dict[str, Entry]) -> list[Claim]:
    def best(names: list[str]) -> str:
        return min((name for name in names if name in ours), key=lambda n: ours[n].validation)

    tree = best([name for name in ours if "leaves" in families.get(name).space])
    linear, rival = best(_LINEAR), best([name for name in ours if name != "extra-trees"])
    return [
        beats(
            f"Trees beat linear models ({tree} against {linear})",
            ours[tree],
            ours[linear],
            metric="mae",
            paper="MAE 0.554 against 2.816",
        ),
        beats(
            f"ExtraTrees is the best regressor (against {rival})",
            ours["extra-trees"],
            ours[rival],
            metric="mae",
            paper="MAE 0.554 against 0.639",
        ),
    ]


def _regressors(results: Results, ours: dict[str, Entry]) -> Section:
    rows = []
    for name, entry in ours.items():
        fit = entry.fits[0]
        assert fit.trial.best
        rows.append(
            [
                *(name, PAPER_MAE[name], results.one("paper", model=name).test("mae")),
                entry.validation,
                *(entry.test(metric) for metric in ("mae", "rmse", "mse", "poisson_deviance")),
                np.ptp(fit.score().pooled.quartiles),
                *(fit.trial.cpu_s, _predict_microseconds(fit), fit.trial.best.size_bytes / 1e3),
            ]
        )
    header = [
        *("regressor", "paper's MAE", "MAE with Table 2", "validation RMSE", "MAE", "RMSE", "MSE"),
        *("Poisson deviance", "interquartile range", "trial, CPU-s", "µs per estimate", "kB"),
    ]
    caption = (
        "From the fourth column on, the parameters are ours. A trial's time includes its features "
        "and its validation. The one that validates best is in bold."
    )
    best = int(np.argmin([entry.validation for entry in ours.values()]))
    return Section("The regressors", [Table("regressors", header, rows, caption, [best])])


def _predict_microseconds(fit: Fit) -> float:
    def measure() -> float:
        signals, estimator = fit.dataset.select("val", "drive")[0].signals, fit.model.estimator
        estimator.estimate(signals[:1])
        started = time.thread_time()
        estimator.estimate(signals)
        return 1e6 * (time.thread_time() - started) / len(signals)

    return fit.results.cached([*fit.key, "predict time"], float, measure)


def _errors(ours: dict[str, Entry], leaders: dict[str, Entry]) -> Section:
    violins = go.Figure(layout={"yaxis_title": "error, points", "showlegend": False})
    for name, entry in ours.items():
        errors = np.concatenate([o.estimate - o.case.reference for o in entry.fits[0].outcomes()])
        quantiles = 100 * np.quantile(errors, np.linspace(0, 1, 501))
        violins.add_violin(
            name=name, y=quantiles.round(2), box_visible=True, points=False, spanmode="hard"
        )
    first = {name: entry.fits[0].outcomes()[0] for name, entry in leaders.items()}
    return Section(
        "Where the errors lie",
        [
            Figure(violins, "Estimate minus reference over all test samples.", height=460),
            Figure(trace_lines(first), f"The test trace {first['bagging'].case.trace.name}."),
        ],
    )


def _row_split(results: Results) -> Section:
    rows = []
    for label, group in (("Table 2", "paper"), ("ours", "ours")):
        fit = results.one(group, model="extra-trees").fits[0]
        honest, flattering = fit.score().pooled, _score_on_random_rows(fit)
        rows.append([label, honest.mae, honest.rmse, flattering.mae, flattering.rmse])
    header = ["parameters", "MAE, held-out cycles", "RMSE, held-out cycles"]
    header += ["MAE, random rows", "RMSE, random rows"]
    warning = Note(
        "The last two columns are no estimate of error in service. They pool all drives and hold "
        "out a fifth of the rows at random, so a held-out row's neighbours in time are in training."
    )
    return Section(
        "What a random row split would claim for ExtraTrees",
        [warning, Table("row-split", header, rows)],
    )


def _score_on_random_rows(fit: Fit) -> Metrics:
    def score() -> Metrics:
        drives = tuple(replace(t, split="train") for t in fit.dataset.traces if t.kind == "drive")
        held_out = round(_HELD_OUT_SHARE * sum(map(len, drives)))
        most_rows = min(fit.trial.params["max_rows"], sum(map(len, drives)) - held_out)
        module = families.get(fit.trial.family)(
            {**fit.trial.params, "max_rows": most_rows},
            TrainingData(replace(fit.dataset, traces=drives)),
            fit.run.record.spec.seed,
        )
        assert isinstance(module, RegressorFamily)
        # The table is shuffled, and the regressor learns its first rows.
        estimates = module.fit().predict(module.table.rows[-held_out:])
        return Metrics.of(estimates, module.table.labels[-held_out:])

    return fit.results.cached([*fit.key, "random rows"], Metrics, score)


def _sampling(results: Results, leaders: list[Entry]) -> Section:
    entries = [
        replace(entry, labels={**entry.labels, "period": f"{entry.fits[0].dataset.period_s:g} s"})
        for entry in [*leaders, *results.select("sampling")]
    ]
    rows = [
        [e.labels["model"], e.labels["period"], e.test("mae"), e.test(), e.fits[0].trial.cpu_s]
        for e in entries
    ]
    caption = "A coarser sample is the mean over its period, in training and in testing."
    return Section(
        "Sampling rate",
        [
            Figure(error_bars(entries, "model", "period", "mae"), caption),
            Table("sampling", ["regressor", "period", "MAE", "RMSE", "trial, CPU-s"], rows),
        ],
    )
