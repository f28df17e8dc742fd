"""Eleftheriadis's Method C: SOH from a partial charge, with one cell left out at a time."""

from collections import defaultdict
from statistics import fmean

import plotly.graph_objects as go

from cellzoo.models.soh.estimator import SohEstimator
from cellzoo.report.page import Block, Figure, Section, colour
from cellzoo.report.table import Table
from cellzoo.study.claims import Claim, Findings, judge_difference, mean_text
from cellzoo.study.results import Entry, Fit, Results

_PAPER_MAE = 0.30


def soh_findings(results: Results) -> Findings:
    claims, sections = [], []
    for data in dict.fromkeys(_whole(entry) for entry in results.select("soh")):
        searched, others = (
            [entry for entry in results.select(group) if _whole(entry) == data]
            for group in ("soh", "method-c")
        )
        title = f"{data} ({'simulated' if searched[0].fits[0].dataset.simulated else 'real'})"
        if len(maes := [entry.test("mae") for entry in searched]) > 1:
            claims.append(
                Claim(
                    f"A partial charge gives SOH to {_PAPER_MAE} points: {title}",
                    judge_difference(maes, [_PAPER_MAE] * len(maes), paired=True),
                    f"test MAE {mean_text(maes)} ({len(maes)} cells, each left out in turn)",
                    f"MAE {_PAPER_MAE:.2f} on one cell, the best of 96 settings by test error",
                )
            )
        blocks: list[Block] = [
            _folds_table(data, searched),
            _lives(searched),
            _methods_table(data, others),
        ]
        sections.append(Section(f"SOH on {title}", blocks))
    return Findings(claims, sections)


def _whole(entry: Entry) -> str:
    """The dataset of which this entry's is a fold."""
    return entry.labels["data"].partition(":")[0]


def _test_cell(fit: Fit) -> str:
    return fit.dataset.select("test")[0].cell_id


def _percent_read(fit: Fit) -> float:
    """The share of the test charges that pass through the model's voltage range."""

    def count() -> float:
        estimator, charges = fit.model.estimator, fit.dataset.select("test", "charge")
        assert isinstance(estimator, SohEstimator)
        return 100 * fmean(bool(estimator.features.of(charge.signals)[0]) for charge in charges)

    return fit.results.cached([*fit.key, "percent read"], float, count)


def _folds_table(data: str, entries: list[Entry]) -> Table:
    rows = [
        [
            _test_cell(entry.fits[0]),
            *(entry.fits[0].trial.params[key] for key in ("low_v", "high_v", "alpha")),
            *(_percent_read(entry.fits[0]), entry.validation),
            *(entry.test(metric) for metric in ("mae", "rmse", "max_error")),
        ]
        for entry in entries
    ]
    rows.append(["mean", None, None, None, *map(fmean, list(zip(*rows, strict=True))[4:])])
    header = ["test cell", "from, V", "to, V", "alpha", "% of charges read", "validation RMSE"]
    caption = (
        "Ridge regression, with the settings that each fold's validation cell chose. Every charge "
        "is scored: one that does not pass through the range keeps the estimate before it."
    )
    header += ["MAE", "RMSE", "max error"]
    return Table(f"soh-{data}", header, rows, caption, [len(entries)])


def _methods_table(data: str, entries: list[Entry]) -> Table:
    by_method = defaultdict(list)
    for entry in entries:
        words = [str(value) for key, value in entry.labels.items() if key not in ("data", "model")]
        by_method[", ".join(words)].append(entry)
    rows = [
        [
            *(method, fmean(entry.validation for entry in folds)),
            *(fmean(entry.test(metric) for entry in folds) for metric in ("mae", "rmse")),
            folds[0].fits[0].model.estimator.flops,
        ]
        for method, folds in by_method.items()
    ]
    header = ["method", "validation RMSE", "MAE", "RMSE", "FLOPs"]
    caption = "The paper's networks and features, and other ranges. Means over the folds."
    return Table(f"soh-methods-{data}", header, rows, caption)


def _lives(entries: list[Entry]) -> Figure:
    figure = go.Figure(layout={"xaxis_title": "cycle", "yaxis_title": "SOH, %"})
    for index, fit in enumerate(entry.fits[0] for entry in entries):
        outcomes, cell = fit.outcomes(), _test_cell(fit)
        cycles = [outcome.case.trace.cycle for outcome in outcomes]
        measured = [round(100 * outcome.case.reference[0], 2) for outcome in outcomes]
        estimated = [round(100 * outcome.estimate[0], 2) for outcome in outcomes]
        shared = {"x": cycles, "name": cell, "legendgroup": cell}
        figure.add_scatter(y=measured, line={"width": 1, "color": colour(index)}, **shared)
        marker = {"size": 3, "color": colour(index, 0.5)}
        figure.add_scatter(y=estimated, mode="markers", marker=marker, showlegend=False, **shared)
    return Figure(figure, "Each left-out cell's measured SOH (line) and its estimates (dots).")
