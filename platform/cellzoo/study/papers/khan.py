"""Khan et al. 2024: does a CNN-BiLSTM beat a CNN-LSTM, and that a CNN, when GLA tunes each?"""

from itertools import accumulate
from statistics import fmean

import plotly.graph_objects as go

from cellzoo.evaluation.correlations import input_correlations
from cellzoo.evaluation.granger import GrangerPair, run_granger_tests
from cellzoo.report.page import Block, Figure, Section
from cellzoo.report.table import Table
from cellzoo.study.charts import entries_table, error_bars, metric_title, trace_lines
from cellzoo.study.claims import Claim, Findings, beats, register_analysis
from cellzoo.study.results import Entry, Fit, Results

_INPUTS = {"tuned": "the paper's inputs", "means": "with running means"}
_ORDER = (
    ("cnn-bilstm", "cnn-lstm", "RMSE 0.31 against 2.1 on FUDS at 25 °C"),
    ("cnn-lstm", "cnn", "RMSE 2.1 against 5.4 on FUDS at 25 °C"),
)
_METRICS = ("mae", "nmse", "nrmse", "r2", "relative_error")
_LAGS = 5


@register_analysis("khan")
def analyse(results: Results) -> Findings:
    tuned, datasets = results.select("tuned"), results.values("tuned", "data")
    sections = [
        Section("The three networks", _comparison("networks", tuned)),
        Section("The searches", [_convergence(results.select("tuned", data=d)) for d in datasets]),
        Section(
            "By drive cycle and temperature",
            [
                *(f for d in datasets for f in _traces(results.select("tuned", data=d))),
                _cycles(tuned),
            ],
        ),
        Section("How the inputs go together", [_correlations(results, d) for d in datasets]),
        Section("Granger's test", [_granger(results, tuned)]),
    ]
    if means := results.select("means"):
        about = "Not in the paper: running means of voltage and current are inputs too. Not tuned."
        sections.append(Section("With running means", [about, *_comparison("means", means)]))
    return Findings(_claims(results), sections)


def _claims(results: Results) -> list[Claim]:
    return [
        beats(
            f"{better} beats {worse} on {data}, {inputs}",
            results.one(group, data=data, model=better),
            results.one(group, data=data, model=worse),
            paper=paper if group == "tuned" else "",
        )
        for group, inputs in _INPUTS.items()
        for data in results.values(group, "data")
        for better, worse, paper in _ORDER
    ]


def _comparison(name: str, entries: list[Entry]) -> list[Block]:
    return [
        entries_table(name, entries, ["data", "model"], _METRICS),
        Figure(error_bars(entries, "data", "model"), "Whiskers: one deviation between seeds."),
    ]


def _convergence(entries: list[Entry]) -> Figure:
    figure = go.Figure(layout={"xaxis_title": "trial", "yaxis_title": "best validation RMSE"})
    for entry in entries:
        scores = [trial.best.score for trial in entry.fits[0].run.trials if trial.best]
        best = list(accumulate(scores, min))
        figure.add_scatter(name=entry.labels["model"], x0=1, y=best, line_shape="hv")
    return Figure(figure, title=entries[0].labels["data"], half=True)


def _traces(entries: list[Entry]) -> list[Figure]:
    """The first test trace at the temperature nearest 25 °C."""
    found = {entry.labels["model"]: entry.fits[0].outcomes() for entry in entries}
    traces = [outcome.case.trace for outcome in next(iter(found.values()))]
    index = min(range(len(traces)), key=lambda i: abs((traces[i].ambient_c or 0) - 25))
    outcomes = {model: every[index] for model, every in found.items()}
    title = f"{entries[0].labels['data']}: {traces[index].name}"
    return [Figure(trace_lines(outcomes, errors=e), title=title, half=True) for e in (False, True)]


def _cycles(entries: list[Entry]) -> Table:
    metrics = ("rmse", *_METRICS)
    rows = []
    for entry in entries:
        seeds = [fit.score().by_trace for fit in entry.fits]
        for trace in entry.fits[0].dataset.select("test", "drive"):
            means = [fmean(getattr(seed[trace.name], m) for seed in seeds) for m in metrics]
            rows.append([entry.labels["data"], trace.name, entry.labels["model"], *means])
    return Table(
        "cycles",
        ["data", "trace", "model", *map(metric_title, metrics)],
        sorted(rows, key=lambda row: row[:2]),
        "The paper's Tables 4 to 6, for the cycles that are held out. Means over the seeds.",
    )


def _correlations(results: Results, data: str) -> Figure:
    found = input_correlations(results.dataset(data), ("voltage", "current", "temperature"))
    heatmap = go.Heatmap(
        x=found.names,
        y=found.names,
        z=found.matrix,
        zmin=-1,
        zmax=1,
        colorscale="RdBu",
        texttemplate="%{z:.2f}",
    )
    return Figure(go.Figure(heatmap), "Pearson's r over the training drives.", data, half=True)


def _granger(results: Results, entries: list[Entry]) -> Table:
    def test(fit: Fit) -> list[float | None]:
        pair = results.cached(
            [*fit.key, "granger", _LAGS],
            GrangerPair,
            lambda: run_granger_tests(fit.outcomes(), _LAGS),
        )
        both = (pair.estimate_to_reference, pair.reference_to_estimate)
        return [figure for one in both for figure in (one.f_statistic, one.p_value)]

    ways = ("estimate to reference", "reference to estimate")
    return Table(
        "granger",
        ["data", "model", *(f"{figure}, {way}" for way in ways for figure in ("F", "p"))],
        [[e.labels["data"], e.labels["model"], *test(e.fits[0])] for e in entries],
        f"With {_LAGS} lags. The paper ranks its models by this test, but it only asks whether "
        "one series' past helps to predict the other: it says nothing of accuracy.",
    )
