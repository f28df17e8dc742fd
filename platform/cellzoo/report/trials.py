"""What the trials of one run, or of several, say about the parameters."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import plotly.graph_objects as go
from plotly.subplots import make_subplots

from cellzoo.models.space import is_number
from cellzoo.report.importance import MIN_TRIALS, estimate_importance
from cellzoo.report.page import GREY, INK, Block, Figure, colour, log_axis
from cellzoo.report.table import Table
from cellzoo.runs.comparison.convergence import contending_trials
from cellzoo.runs.families import FAMILY_HEADER, tabulate_families
from cellzoo.runs.record import Run, TrialRecord, pareto_front
from cellzoo.runs.spec import Cost, name_metric

ERROR_AXIS = "validation RMSE, points"

_COSTS = {"flops": "FLOPs per estimate", "size_bytes": "bytes", "parameters": "parameters"}
_FAMILY = "family"
_TRUSTED_R2 = 0.25
_HOVER = "%{text}<br>%{x}<br>error %{y:.3g}<extra></extra>"


@dataclass(frozen=True)
class _Point:
    name: str
    trial: TrialRecord
    error: float


def parameter_blocks(runs: Sequence[Run]) -> Iterator[Block]:
    """Importance, the Pareto front, and error against each parameter."""
    points, values = _collect_points(runs)
    if not points:
        return
    trade_off = runs[0].record.spec.trade_off
    cost = trade_off.cost if trade_off else "flops"
    figures = []
    if len(values) > 1 and len(points) >= MIN_TRIALS:
        figures.append(_importance(values, points))
    else:
        yield f"Importance needs {MIN_TRIALS} scored trials and two parameters that vary."
    if len({getattr(point.trial.best, cost) for point in points}) > 1:
        figures.append(_pareto(points, cost, name_axis(runs)))
    else:
        yield f"There is no Pareto front: all trials have the same {_COSTS[cost]}."
    yield from (replace(figure, half=len(figures) > 1) for figure in figures)
    if values:
        yield _slices(values, points, _searched(runs), name_axis(runs))


def families_table(runs: Sequence[Run]) -> Table:
    rows = tabulate_families(trial for run in runs for trial in run.trials)
    caption = (
        f"Validation {runs[0].record.spec.metric_name}, in points. The searcher gives most trials "
        "to the family that leads early, so one with few trials may be better than it looks."
    )
    return Table("families", FAMILY_HEADER, rows, caption, highlight=[0])


def add_trials(
    figure: go.Figure,
    trials: Sequence[TrialRecord],
    x: Sequence[Any],
    names: Sequence[str] = (),
    *,
    in_legend: bool = True,
    **place: int,
) -> None:
    """Draw trials' errors in their families' colours. Those that were stopped are hollow."""
    names = names or [f"trial {trial.number}" for trial in trials]
    for index, family in enumerate(sorted({trial.family for trial in trials})):
        own = [n for n, trial in enumerate(trials) if trial.family == family]
        shapes = ["circle" if trials[n].status == "completed" else "circle-open" for n in own]
        figure.add_scatter(
            x=[x[n] for n in own],
            y=[trials[n].score for n in own],
            text=[names[n] for n in own],
            name=family,
            legendgroup=family,
            showlegend=in_legend,
            mode="markers",
            marker={"color": colour(index), "symbol": shapes, "size": 8, "opacity": 0.85},
            hovertemplate=_HOVER,
            **place,
        )


def slices_figure(runs: Sequence[Run]) -> Figure | None:
    """Error against each parameter. None if no parameter varies."""
    points, values = _collect_points(runs)
    return _slices(values, points, _searched(runs), name_axis(runs)) if values else None


def _collect_points(runs: Sequence[Run]) -> tuple[list[_Point], dict[str, list[Any]]]:
    """The scored trials, and their values of each parameter that varies."""
    points = [
        _Point(f"{run.name}, trial {trial.number}", trial, trial.best.score)
        for run in runs
        for trial in reversed(contending_trials(run))
        if trial.best
    ]
    # The best are drawn last, on top of the rest.
    points.sort(key=lambda point: -point.error)
    values = {key: [_value(point.trial, key) for point in points] for key in _searched(runs)}
    return points, {key: column for key, column in values.items() if len(set(column)) > 1}


def name_axis(runs: Sequence[Run]) -> str:
    return ERROR_AXIS.replace("RMSE", name_metric(run.record.spec for run in runs))


def trials_table(runs: Sequence[Run]) -> Table:
    keys = [key for key in _searched(runs) if key != _FAMILY]
    several = len(runs) > 1
    trials = [(run, trial) for run in runs for trial in run.trials]
    rows = [
        [
            *([run.name] if several else []),
            trial.number,
            trial.family,
            trial.status + (", offline" if trial.best and trial.best.offline else ""),
            trial.score,
            *(_value(trial, key) for key in keys),
            trial.best.epoch if trial.best else None,
            len(trial.curve),
            trial.cpu_s,
            trial.best.flops if trial.best else None,
        ]
        for run, trial in sorted(trials, key=lambda item: _place(item[1]))
    ]
    error = f"validation {name_metric(run.record.spec for run in runs)}"
    first = [*(["run"] if several else []), "trial", "model", "outcome", error]
    last = ["best epoch", "epochs run", "CPU-s", "FLOPs"]
    return Table(
        "trials",
        [*first, *(f"{key} (parameter)" if key in first else key for key in keys), *last],
        rows,
        "Each trial at its best epoch. Click a heading to sort.",
        highlight=[0] if any(trial.best for _, trial in trials) else [],
    )


def _place(trial: TrialRecord) -> tuple[bool, float, int]:
    best = trial.best
    return (best.offline, best.score, trial.number) if best else (True, math.inf, trial.number)


def _searched(runs: Sequence[Run]) -> dict[str, str]:
    """The parameters that have a range, and its kind."""
    families = {family for run in runs for family in run.record.spaces}
    return ({_FAMILY: "choice"} if len(families) > 1 else {}) | {
        key: next(iter(written))
        for run in runs
        for space in run.record.spaces.values()
        for key, written in space.items()
        if isinstance(written, dict)
    }


def _value(trial: TrialRecord, key: str) -> Any:
    value = trial.family if key == _FAMILY else trial.params.get(key)
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return value if value is None or is_number(value) else str(value)


def _importance(values: Mapping[str, Sequence[Any]], points: Sequence[_Point]) -> Figure:
    found = estimate_importance(values, [point.error for point in points], _FAMILY)
    trusted = found.explained >= _TRUSTED_R2
    figure = go.Figure(
        go.Bar(
            x=list(found.shares.values()),
            y=list(found.shares),
            orientation="h",
            marker_color=colour(0) if trusted else GREY,
            texttemplate="%{x:.0%}",
            textposition="outside",
            hoverinfo="skip",
        )
    )
    figure.update_xaxes(tickformat=".0%", range=[0, 1.09], title="share of importance")
    figure.update_yaxes(autorange="reversed", type="category")
    figure.update_layout(bargap=0.45)
    by_family = "The family's share is what its mean explains. " * (_FAMILY in values)
    caption = (
        f"{by_family}By shuffling each parameter in a random forest fitted to the ranks of "
        f"{len(points)} trials. Its R² on trials that it did not see is {found.explained:.2f}"
        + ("." if trusted else ", which is too low to trust these shares.")
    )
    return Figure(figure, caption, "Parameter importance")


def _pareto(points: Sequence[_Point], cost: Cost, axis: str) -> Figure:
    by_trial = {id(point.trial): point for point in points}
    front = [by_trial[id(t)] for t in pareto_front((point.trial for point in points), cost)]
    figure = go.Figure()
    trials = [point.trial for point in points]
    costs = [getattr(trial.best, cost) for trial in trials]
    figure.add_scatter(
        x=[getattr(point.trial.best, cost) for point in front],
        y=[point.error for point in front],
        name="front",
        mode="lines",
        line={"color": INK, "shape": "hv", "width": 1.5},
        hoverinfo="skip",
    )
    add_trials(figure, trials, costs, [point.name for point in points])
    figure.update_xaxes(log_axis(costs), title=_COSTS[cost])
    figure.update_yaxes(log_axis(point.error for point in points), title=axis)
    caption = "No trial is both cheaper and more accurate than one on the front."
    return Figure(figure, caption, "Pareto front")


def _slices(
    values: Mapping[str, Sequence[Any]],
    points: Sequence[_Point],
    kinds: Mapping[str, str],
    axis: str,
) -> Figure:
    columns = min(len(values), 4)
    rows = math.ceil(len(values) / columns)
    figure = make_subplots(
        rows, columns, shared_yaxes="all", horizontal_spacing=0.03, vertical_spacing=0.3 / rows
    )
    errors = [point.error for point in points]
    trials, names = [point.trial for point in points], [point.name for point in points]
    for index, (key, column) in enumerate(values.items()):
        place = {"row": index // columns + 1, "col": index % columns + 1}
        column = _shorten(column)
        add_trials(figure, trials, column, names, in_legend=not index, **place)
        ring = {"color": INK, "symbol": "circle-open", "size": 15}
        figure.add_scatter(
            x=column[-1:], y=errors[-1:], marker=ring, showlegend=False, hoverinfo="skip", **place
        )
        present = {value for value in column if value is not None}
        if kinds[key] == "choice":
            order = sorted(present, key=lambda value: (is_number(value), value))
            figure.update_xaxes(type="category", categoryarray=order, **place)
        elif kinds[key].startswith("log"):
            figure.update_xaxes(log_axis(present), nticks=3, **place)
        figure.update_xaxes(title=key, **place)
    figure.update_yaxes(log_axis(errors))
    figure.update_yaxes(title=axis, col=1)
    caption = (
        "The ring marks the best trial. Hollow ones were stopped early, so they look worse than "
        "they might have ended. A best value at the edge of its range is a reason to widen it."
    )
    return Figure(figure, caption, "Error against each parameter", height=60 + 240 * rows)


def _shorten(column: Sequence[Any]) -> Sequence[Any]:
    """Long lists, as of inputs, go by their lengths where that tells them apart."""
    short = {v: f"{v.count(',') + 1} items" for v in column if isinstance(v, str) and ", " in v}
    return [short.get(v, v) for v in column] if len(set(short.values())) == len(short) else column
