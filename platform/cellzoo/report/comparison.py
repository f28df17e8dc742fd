"""The page of a comparison."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import plotly.graph_objects as go
from scipy.stats import rankdata

from cellzoo.report.page import (
    Block,
    Facts,
    Figure,
    Note,
    Page,
    Section,
    colour,
    count_axis,
    log_axis,
    shown,
)
from cellzoo.report.standings import costs_table, runs_table, standings_table
from cellzoo.report.trials import families_table, name_axis, parameter_blocks, trials_table
from cellzoo.runs.comparison import Comparison, Standing
from cellzoo.runs.comparison.convergence import UNITS, Resource
from cellzoo.runs.comparison.statistics import Median, bootstrap_median
from cellzoo.runs.comparison.verdict import budget_text, interval_caveat

_MEASURES: dict[str, Callable[[Standing], Median]] = {
    "error in\nbudget": lambda standing: standing.error,
    "final\nerror": lambda standing: standing.final_error,
    "regret\narea": lambda standing: standing.regret_area,
    "CPU to\ntarget": lambda standing: standing.to_target["cpu"],
    "trials to\ntarget": lambda standing: standing.to_target["trials"],
    "overhead": lambda standing: standing.overhead_s,
}
_STEPS = 300
_GUIDE = {"line": {"color": "#5b6675", "width": 1, "dash": "dot"}, "opacity": 1}


def comparison_page(comparison: Comparison) -> Page:
    runs = [score.run for score in comparison.runs]
    data = dict.fromkeys(
        run.record.data.name + (" (simulated)" if run.record.data.simulated else "") for run in runs
    )
    families = dict.fromkeys(family for run in runs for family in run.record.spaces)
    pooled = (
        parameter_blocks(runs)
        if comparison.comparable
        else ["Left out: errors that were measured in different ways cannot be pooled."]
    )
    by_family = [families_table(runs)] if comparison.comparable and len(families) > 1 else []
    return Page(
        "Which searcher did best?",
        [
            Section("", list(_summary(comparison))),
            Section("Convergence", list(_convergence_blocks(comparison))),
            Section("Ranks", list(_rank_blocks(comparison))),
            Section("Parameters", [*by_family, *pooled]),
            Section("Runs and trials", [runs_table(comparison), trials_table(runs)]),
        ],
        f"{', '.join(families)} on {', '.join(data)}. Validation errors only.",
    )


def _summary(comparison: Comparison) -> Iterator[Block]:
    yield Note(comparison.verdict, "verdict" if comparison.comparable else "warning")
    yield from map(Note, comparison.warnings)
    runs = [score.run for score in comparison.runs]
    yield Facts(
        {
            "Runs": len(runs),
            "Trials in all": sum(len(run.trials) for run in runs),
            "CPU-seconds in all": sum(run.cpu_s for run in runs),
            f"Budget, {UNITS[comparison.by]}": comparison.budget,
            f"Lowest validation {comparison.metric_name}": min(
                score.final_error for score in comparison.runs
            ),
        }
    )


def _convergence_blocks(comparison: Comparison) -> Iterator[Block]:
    caption = (
        "Dotted lines mark the target and the budget. A curve ends where the first of its runs "
        f"did. {interval_caveat(comparison)}"
    )
    yield Figure(
        convergence_figure(comparison, comparison.by), caption, _title(comparison.by), height=420
    )
    for resource in UNITS:
        if resource != comparison.by:
            yield Figure(
                convergence_figure(comparison, resource), title=_title(resource), half=True
            )


def _title(resource: Resource) -> str:
    return f"Best error so far, against {UNITS[resource]}"


def convergence_figure(comparison: Comparison, resource: Resource) -> go.Figure:
    """Each group's median best error so far, against what it spent of `resource`."""
    figure = go.Figure()
    seen = [comparison.target]
    for index, standing in enumerate(comparison.standings):
        curves = [run.convergence[resource] for run in standing.runs]
        end = min((curve.spent for curve in curves if curve.errors), default=0)
        costs = np.unique([end, *(c for curve in curves for c in curve.costs if c <= end)])
        if len(costs) > _STEPS:
            costs = np.linspace(costs[0], end, _STEPS)
        median, low, high = bootstrap_median([curve.within(costs) for curve in curves])
        shared = {"legendgroup": str(index), "mode": "lines" if len(costs) > 1 else "markers"}
        if len(curves) > 1:
            known = np.isfinite(high)
            for edge, fill in ((low, "none"), (high, "tonexty")):
                figure.add_scatter(
                    x=costs[known],
                    y=edge[known],
                    line={"width": 0, "shape": "hv", "color": colour(index, 0)},
                    fill=fill,
                    fillcolor=colour(index, 0.11),
                    showlegend=False,
                    hoverinfo="skip",
                    **shared,
                )
        known = np.isfinite(median)
        figure.add_scatter(
            x=costs[known],
            y=median[known],
            name=standing.label,
            line={"color": colour(index), "width": 2.5, "shape": "hv"},
            showlegend=True,
            yhoverformat=".3g",
            **shared,
        )
        # The first epochs are many times worse than the end, and would flatten all the rest.
        late = np.array([curve.within([0.1 * end, end]) for curve in curves])
        seen += [*np.median(late, axis=0), *late[:, 1]]
    figure.add_hline(comparison.target, **_GUIDE)
    if resource == comparison.by:
        figure.add_vline(comparison.budget, **_GUIDE)
    figure.update_xaxes(title=UNITS[resource], rangemode="tozero")
    if resource == "trials":
        figure.update_xaxes(count_axis(max(len(score.run.trials) for score in comparison.runs)))
    figure.update_yaxes(log_axis(seen), title=name_axis([score.run for score in comparison.runs]))
    return figure.update_layout(legend_traceorder="normal")


def _rank_blocks(comparison: Comparison) -> Iterator[Block]:
    yield standings_table(comparison)
    yield _seeds(comparison)
    if comparison.comparable and len(comparison.standings) > 1:
        yield _ranks(comparison)
    yield costs_table(comparison)
    yield (
        "Regret is the gap between a run's best error so far and the best error of any run. Its "
        "area is divided by its width, so it reads as a mean gap in points: lower means that good "
        "models came sooner. A dash means that the target was not reached."
    )


def _seeds(comparison: Comparison) -> Figure:
    figure = go.Figure()
    for index, standing in enumerate(comparison.standings):
        figure.add_scatter(
            x=[run.error for run in standing.runs],
            y=[standing.label] * len(standing.runs),
            text=[run.name for run in standing.runs],
            mode="markers",
            marker={"color": colour(index, 0.65), "size": 12},
            hovertemplate="%{text}: %{x:.3g}<extra></extra>",
        )
        figure.add_scatter(
            x=[standing.error.median],
            y=[standing.label],
            mode="markers",
            marker={"symbol": "line-ns-open", "size": 26, "color": colour(index), "line_width": 2},
            hoverinfo="skip",
        )
    figure.update_xaxes(title=name_axis([score.run for score in comparison.runs]))
    rows = len(comparison.standings)
    figure.update_yaxes(type="category", range=[rows - 0.5, -0.5])
    figure.update_layout(showlegend=False)
    title = f"Each seed within {budget_text(comparison)}"
    return Figure(
        figure,
        "A dot is a run, and the bar is the median.",
        title,
        half=True,
        height=_rows_height(comparison),
    )


def _rows_height(comparison: Comparison) -> int:
    return 100 + 42 * len(comparison.standings)


def _ranks(comparison: Comparison) -> Figure:
    standings = comparison.standings

    values = [
        [measure(standing).median for measure in _MEASURES.values()] for standing in standings
    ]
    figure = go.Figure(
        go.Heatmap(
            z=rankdata(values, method="min", axis=0).tolist(),
            x=list(_MEASURES),
            y=[standing.label for standing in standings],
            text=[_texts(row) for row in values],
            texttemplate="%{z}",
            textfont_size=14,
            hovertemplate="%{y}: %{text}<extra></extra>",
            colorscale=[(0, "#6fcaa9"), (1, "#f3f5f7")],
            zmin=1,
            zmax=len(standings),
            showscale=False,
            xgap=3,
            ygap=3,
        )
    )
    figure.update_xaxes(showgrid=False, showline=False, tickangle=0)
    figure.update_yaxes(type="category", autorange="reversed", showgrid=False, showline=False)
    caption = "Ranks of the medians; 1 is best. A rank says nothing of the size of a gap."
    return Figure(
        figure, caption, "Rank by each measure", half=True, height=_rows_height(comparison)
    )


def _texts(values: Sequence[float]) -> list[str]:
    return [shown(value) if math.isfinite(value) else "never" for value in values]
