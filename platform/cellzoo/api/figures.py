"""Results as Plotly figures."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from cellzoo.api.frames import choose_view
from cellzoo.api.prediction import Prediction
from cellzoo.data.dataset import SPLITS, Dataset
from cellzoo.errors import CellzooError, unknown_name
from cellzoo.report.accuracy import rows_to_draw
from cellzoo.report.page import colour, styled

if TYPE_CHECKING:
    from cellzoo.evaluation.evaluate import Evaluation
    from cellzoo.runs.comparison import Comparison
    from cellzoo.runs.record import Run

_MOST_TRACES = 40


def plot(result: object, kind: str | None = None) -> go.Figure:
    """`Result.plot`."""
    if isinstance(result, Prediction):
        return _estimates(result, kind)
    return choose_view(_FIGURES, result, kind)(result)


def _titled(figure: go.Figure, title: str, simulated: bool) -> go.Figure:
    return styled(figure, title + " (simulated data)" * simulated)


def _run_figure(run: "Run", figure: go.Figure) -> go.Figure:
    from cellzoo.report.run import describe_objective

    metric = run.record.spec.metric_name
    title = f"{run.name}: validation {metric}, {describe_objective(run, short=True)}"
    return _titled(figure, title, run.record.data.simulated)


def _convergence(run: "Run") -> go.Figure:
    from cellzoo.report.run import convergence_figure

    _ = run.best  # Refuses a run with no scored trial.
    return _run_figure(run, convergence_figure(run).figure)


def _curves(run: "Run") -> go.Figure:
    from cellzoo.report.run import learning_curves_figure

    _ = run.best
    return _run_figure(run, learning_curves_figure(run).figure)


def _parameters(run: "Run") -> go.Figure:
    from cellzoo.report.trials import slices_figure

    if slices := slices_figure([run]):
        return _run_figure(run, slices.figure.update_layout(height=slices.height + 60))
    raise CellzooError(f"no parameter varies among the scored trials of {run.name}.")


def _scenarios(evaluation: "Evaluation") -> go.Figure:
    scores = evaluation.scenarios
    figure = go.Figure()
    pooled = [score.pooled.rmse for score in scores.values()]
    worst = [
        max((m.rmse for m in s.by_temperature.values()), default=None) for s in scores.values()
    ]
    series = {"all traces": pooled} | ({"worst temperature": worst} if any(worst) else {})
    for index, (name, values) in enumerate(series.items()):
        figure.add_bar(
            x=list(scores),
            y=values,
            name=name,
            marker_color=colour(0, 1 / (1 + 2 * index)),
            texttemplate="%{y:.2f}",
            textposition="outside",
            cliponaxis=False,
        )
    figure.update_yaxes(title="RMSE, points")
    return styled(figure, _describe(evaluation))


def _temperatures(evaluation: "Evaluation") -> go.Figure:
    figure = go.Figure()
    for name, score in evaluation.scenarios.items():
        degrees = [float(key) for key in score.by_temperature]
        figure.add_scatter(x=degrees, y=[m.rmse for m in score.by_temperature.values()], name=name)
    if not any(len(trace.x) for trace in figure.data):
        raise CellzooError(f"the traces of {evaluation.dataset} have no ambient temperature.")
    figure.update_xaxes(title="ambient temperature, °C")
    figure.update_yaxes(title="RMSE, points", rangemode="tozero")
    return styled(figure, _describe(evaluation))


def _describe(evaluation: "Evaluation") -> str:
    from cellzoo.api.display import summarise_split

    return f"{evaluation.task.upper()} error {summarise_split(evaluation)}"


def _race(comparison: "Comparison") -> go.Figure:
    from cellzoo.report.comparison import convergence_figure

    figure = convergence_figure(comparison, comparison.by)
    return _titled(figure, "Best validation error so far", comparison.simulated)


def _traces(dataset: Dataset) -> go.Figure:
    figure = make_subplots(3, 1, shared_xaxes=True, vertical_spacing=0.04)
    picks = np.unique(np.linspace(0, len(dataset.traces) - 1, _MOST_TRACES).round().astype(int))
    in_legend, start_h = set(), 0.0
    for trace in sorted((dataset.traces[p] for p in picks), key=lambda t: SPLITS.index(t.split)):
        signals = trace.signals
        panels = {"V": signals.voltage, "A": signals.current, "SOC, %": 100 * trace.soc}
        for row, (unit, values) in enumerate(panels.items(), start=1):
            rows = rows_to_draw(values)
            figure.add_scatter(
                x=(start_h + signals.time[rows] / 3600).astype("f4"),
                y=values[rows].astype("f4"),
                name=trace.split,
                meta=trace.name,
                legendgroup=trace.split,
                showlegend=trace.split not in in_legend,
                mode="lines",
                line={"color": colour(SPLITS.index(trace.split)), "width": 1},
                hovertemplate="%{meta}: %{y:.3g}<extra></extra>",
                row=row,
                col=1,
            )
            in_legend.add(trace.split)
            figure.update_yaxes(title=unit, row=row)
        start_h += signals.time[-1] / 3600
    figure.update_xaxes(title="hours, with the traces end to end", row=3).update_layout(height=560)
    title = f"{dataset.name}: {len(picks)} of {len(dataset.traces)} traces"
    return _titled(figure, title, dataset.simulated)


def _estimates(prediction: Prediction, name: str | None) -> go.Figure:
    logs = {log.name: log for log in prediction.logs}
    if name is not None and name not in logs:
        raise unknown_name("log", name, logs)
    log = logs[name] if name else prediction.logs[0]
    model = prediction.model
    title = f"{log.name}, by {model.name or model.info.family}"
    return styled(log.draw(model.info.task).figure, title)


_FIGURES: dict[str, dict[str, Callable[[Any], go.Figure]]] = {
    "Run": {"convergence": _convergence, "curves": _curves, "parameters": _parameters},
    "Evaluation": {"scenarios": _scenarios, "temperatures": _temperatures},
    "Comparison": {"convergence": _race},
    "Dataset": {"traces": _traces},
}
