"""Where a model errs: its estimates against the reference, by temperature and by state."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from cellzoo.data.signals import Floats, Rows
from cellzoo.evaluation.evaluate import Evaluation, Outcome
from cellzoo.evaluation.metrics import rmse
from cellzoo.report.page import Block, Figure, colour
from cellzoo.report.score_tables import scenario_tables, traces_table

_MAX_SERIES = 40
_BUCKETS = 500
_VIOLIN_POINTS = 1000
_BAND = {"soc": 10, "soh": 5}


@dataclass(frozen=True)
class _Series:
    """A trace over minutes (SOC), or a cell over cycles (SOH)."""

    name: str
    x: Floats
    reference: Floats
    estimate: Floats

    @property
    def rmse(self) -> float:
        return rmse(self.estimate, self.reference)


def accuracy_blocks(evaluation: Evaluation, nominal: Sequence[Outcome]) -> Iterator[Block]:
    """A page's figures of `nominal`, if there are outcomes, and its tables of every scenario."""
    if nominal:
        yield _against_reference(nominal, evaluation.task)
        yield _violins(_by_temperature(nominal))
        yield _heatmap(_by_temperature(nominal), evaluation.task)
    yield from scenario_tables(evaluation)
    if nominal and evaluation.task == "soc":
        yield traces_table(evaluation)


def _collect_series(outcomes: Sequence[Outcome], task: str) -> list[_Series]:
    if task == "soc":
        return [
            _Series(o.case.trace.name, o.case.signals.time / 60, o.case.reference, o.estimate)
            for o in outcomes
        ]
    cells = defaultdict(list)
    for outcome in outcomes:
        cells[outcome.case.trace.cell_id or "the cell"].append(outcome)
    return [
        _Series(name, np.array([o.case.trace.cycle for o in charges], float), *_pooled(charges))
        for name, charges in cells.items()
    ]


def _pooled(outcomes: Sequence[Outcome]) -> tuple[Floats, Floats]:
    return (
        np.concatenate([outcome.case.reference for outcome in outcomes]),
        np.concatenate([outcome.estimate for outcome in outcomes]),
    )


def _by_temperature(outcomes: Sequence[Outcome]) -> dict[str, tuple[Floats, Floats]]:
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[outcome.case.trace.ambient_c].append(outcome)
    return {
        "unknown" if ambient_c is None else f"{ambient_c:g} °C": _pooled(groups[ambient_c])
        for ambient_c in sorted(groups, key=lambda ambient_c: (ambient_c is None, ambient_c))
    }


def rows_to_draw(error: Floats) -> Rows:
    """Both ends, and each stretch's lowest and highest error, so that thinning hides no spike."""
    rows = np.arange(len(error))
    stretches = np.array_split(rows, min(_BUCKETS, len(rows)))
    extremes = [s[pick(error[s])] for s in stretches for pick in (np.argmin, np.argmax)]
    return np.unique([0, rows[-1], *extremes])


def _against_reference(outcomes: Sequence[Outcome], task: str) -> Figure:
    everything = sorted(_collect_series(outcomes, task), key=lambda series: -series.rmse)
    places = np.unique(np.linspace(0, len(everything) - 1, _MAX_SERIES).round().astype(int))
    drawn = [everything[place] for place in places]
    first = (len(drawn) - 1) // 2
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.7, 0.3], vertical_spacing=0.04)
    for index, series in enumerate(drawn):
        error = series.estimate - series.reference
        rows = rows_to_draw(error)
        for name, values, row, line in (
            ("estimate", series.estimate, 1, {"color": colour(0), "width": 1.3}),
            ("reference", series.reference, 1, {"color": "#1c2430", "width": 1.3}),
            ("error", error, 2, {"color": colour(1), "width": 1}),
        ):
            figure.add_scatter(
                x=series.x[rows].astype("f4"),
                y=(100 * values[rows]).astype("f4"),
                name=name,
                mode="lines",
                line=line,
                visible=index == first,
                yhoverformat=".2f",
                row=row,
                col=1,
            )
    buttons = [
        {
            "label": f"{series.name}: RMSE {series.rmse:#.3g}",
            "args": ["visible", [other is series for other in drawn for _ in range(3)]],
        }
        for series in drawn
    ]
    menu = {"buttons": buttons, "active": first, "x": 1, "y": 1.02, "yanchor": "bottom"}
    figure.update_layout(updatemenus=[menu | {"xanchor": "right"}], hovermode="x")
    figure.update_xaxes(title="minutes" if task == "soc" else "cycle", row=2)
    figure.update_yaxes(title=f"{task.upper()}, %", row=1)
    figure.update_yaxes(title="error, points", row=2)
    kind = "traces" if task == "soc" else "cells"
    some = f"{len(drawn)} of the {len(everything)}" if len(drawn) < len(everything) else "the"
    caption = (
        f"Scenario nominal. The menu lists {some} {kind}, worst first, and opens at the median one."
    )
    return Figure(figure, caption, "Estimate against reference", height=400)


def _violins(groups: dict[str, tuple[Floats, Floats]]) -> Figure:
    figure = go.Figure()
    ends = [0.0]
    for index, (name, (reference, estimate)) in enumerate(groups.items()):
        error = 100 * (estimate - reference)
        ends += np.quantile(error, [0.005, 0.995]).tolist()
        if len(error) > _VIOLIN_POINTS:
            error = np.quantile(error, (np.arange(_VIOLIN_POINTS) + 0.5) / _VIOLIN_POINTS)
        figure.add_violin(
            y=error.astype("f4"),
            name=name,
            box={"visible": True, "fillcolor": "white", "width": 0.15},
            points=False,
            spanmode="hard",
            line={"color": colour(index), "width": 1.2},
            fillcolor=colour(index, 0.35),
            yhoverformat=".2f",
        )
    figure.update_xaxes(type="category", title="ambient temperature")
    margin = 0.08 * (max(ends) - min(ends))
    span = [min(ends) - margin, max(ends) + margin]
    figure.update_yaxes(title="estimate − reference, points", range=span)
    figure.update_layout(showlegend=False)
    caption = "Boxes span the quartiles. The axis holds at least 99 % of each violin."
    return Figure(figure, caption, "Error by temperature", half=True, height=330)


def _heatmap(groups: dict[str, tuple[Floats, Floats]], task: str) -> Figure:
    width = _BAND[task]
    cells = {}
    for name, (reference, estimate) in groups.items():
        # A label at or just above 100 % belongs to the top band.
        bands = np.clip(100 * reference // width, 0, 100 // width - 1).astype(int)
        for band in np.unique(bands):
            cells[name, band] = rmse(estimate[bands == band], reference[bands == band])
    used = sorted({band for _, band in cells})
    figure = go.Figure(
        go.Heatmap(
            z=[[cells.get((name, band)) for band in used] for name in groups],
            x=[width * (band + 0.5) for band in used],
            y=list(groups),
            zmin=0,
            zmax=max(cells.values()),
            colorscale=[(0, "#fdfaf4"), (0.5, "#f3bd7c"), (1, "#c24e00")],
            texttemplate="%{z:.1f}",
            hovertemplate="%{y}: RMSE %{z:.3g}<extra></extra>",
            hoverongaps=False,
            showscale=False,
            xgap=2,
            ygap=2,
        )
    )
    figure.update_xaxes(title=f"reference {task.upper()}, %", dtick=width, showgrid=False)
    figure.update_yaxes(type="category", showgrid=False)
    caption = "RMSE in points. An empty square has no samples."
    return Figure(
        figure, caption, f"Error by temperature and {task.upper()}", half=True, height=330
    )
