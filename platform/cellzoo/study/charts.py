"""The tables and figures that several studies draw."""

from collections.abc import Mapping, Sequence
from statistics import stdev

import plotly.graph_objects as go

from cellzoo.evaluation.evaluate import Outcome
from cellzoo.report.page import colour
from cellzoo.report.table import Table
from cellzoo.study.results import Entry

_MOST_POINTS = 1500
_TITLES = {"r2": "R²", "max_error": "max error", "relative_error": "relative error, %"}


def spread(values: Sequence[float]) -> float | None:
    return stdev(values) if len(values) > 1 else None


def metric_title(metric: str) -> str:
    return _TITLES.get(metric, metric.upper())


def entries_table(
    name: str,
    entries: Sequence[Entry],
    labels: Sequence[str],
    metrics: Sequence[str] = ("mae", "max_error"),
    caption: str = "",
) -> Table:
    """A row for each entry. On each dataset, the one that validates best is in bold."""
    header = [*labels, "seeds", "validation", "test RMSE", "± over seeds"]
    rows = [
        [
            *(entry.labels.get(label) for label in labels),
            *(len(entry.fits), entry.validation, entry.test(), spread(entry.tests())),
            *(entry.test(metric) for metric in metrics),
            *(getattr(entry.fits[0].trial.best, cost) for cost in ("parameters", "flops")),
        ]
        for entry in entries
    ]
    best: dict[str, int] = {}
    for index in sorted(range(len(entries)), key=lambda index: entries[index].validation):
        best.setdefault(entries[index].labels["data"], index)
    header += [*map(metric_title, metrics), "parameters", "FLOPs"]
    return Table(name, header, rows, caption, list(best.values()))


def error_bars(entries: Sequence[Entry], across: str, by: str, metric: str = "rmse") -> go.Figure:
    """Test errors along the label `across`, in a colour for each value of the label `by`."""
    figure = go.Figure(layout={"yaxis_title": f"test {metric_title(metric)}, points"})
    for value in dict.fromkeys(entry.labels[by] for entry in entries):
        series = [entry for entry in entries if entry.labels[by] == value]
        figure.add_bar(
            name=str(value),
            x=[str(entry.labels[across]) for entry in series],
            y=[entry.test(metric) for entry in series],
            error_y={"array": [spread(entry.tests(metric)) or 0 for entry in series]},
        )
    return figure.update_layout(xaxis_type="category", showlegend=True)


def trace_lines(outcomes: Mapping[str, Outcome], *, errors: bool = False) -> go.Figure:
    """Several models' estimates of one trace beside its reference, or else their errors."""
    case = next(iter(outcomes.values())).case
    shown = slice(None, None, max(1, len(case.rows) // _MOST_POINTS))
    minutes = (case.signals.time[case.rows][shown] / 60).round(2)
    figure = go.Figure(
        layout={"xaxis_title": "minutes", "yaxis_title": "error, points" if errors else "SOC, %"}
    )
    for index, (name, outcome) in enumerate(outcomes.items()):
        values = 100 * (outcome.estimate - errors * case.reference)[shown]
        line = {"width": 1, "color": colour(index)}
        figure.add_scatter(name=name, x=minutes, y=values.round(2), line=line)
    if not errors:
        line = {"width": 1.5, "color": "black", "dash": "dot"}
        figure.add_scatter(name="reference", x=minutes, y=100 * case.reference[shown], line=line)
    return figure
