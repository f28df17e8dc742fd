"""The short form of each result, and its HTML for notebooks. All of users' text is escaped."""

from collections.abc import Callable, Iterable
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from cellzoo.api.frames import choose_view, name_error_column, to_frame

if TYPE_CHECKING:
    from cellzoo.api.prediction import Prediction
    from cellzoo.data.dataset import Dataset
    from cellzoo.evaluation.evaluate import Evaluation
    from cellzoo.models.model import Model
    from cellzoo.runs.comparison import Comparison
    from cellzoo.runs.record import Run

_MOST_ROWS = 12
Details = tuple[pd.DataFrame, list[str]]


def summarise(result: object) -> str:
    """One line that says what a result is."""
    return choose_view(_VIEWS, result, "line")(result)


def to_html(result: object) -> str:
    """That line, above a small table and the result's caveats."""
    frame, notes = choose_view(_VIEWS, result, "details")(result)
    return render_html(f"{type(result).__name__} {summarise(result)}", frame, notes)


def render_html(title: str, frame: pd.DataFrame, notes: Iterable[str], markup: str = "") -> str:
    from cellzoo.report.page import shown

    table = frame.head(_MOST_ROWS).reset_index()
    with pd.option_context("display.max_colwidth", None):
        body = table.to_html(index=False, border=0, na_rep="", float_format=shown)
    if len(frame) > _MOST_ROWS:
        notes = [f"The first {_MOST_ROWS} of {len(frame):,} rows.", *notes]
    lines = "".join(f"<p><small>{escape(note)}</small></p>" for note in notes)
    # The classes keep MathJax from reading dollar signs in names.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(title)}</strong></p>'
        f"{markup}{body if len(frame) else ''}{lines}</div>"
    )


def _data(name: str, simulated: bool) -> str:
    return name + " (simulated)" * simulated


def _run_line(run: "Run") -> str:
    from cellzoo.runs.record import ranked

    record, best = run.record, ranked(run.trials)[:1]
    data = _data(record.data.name, record.data.simulated)
    score = (
        f", best validation {record.spec.metric_name} {best[0].score:.2f} points" if best else ""
    )
    return f"{run.name}: {len(run.trials)} trials on {data}, {record.status}{score}"


def _run_details(run: "Run") -> Details:
    from cellzoo.report.run import describe_objective
    from cellzoo.runs.baseline import doubt_winner

    key = f"val_{run.record.spec.metric}"
    frame = to_frame(run).filter(regex=f"^(?!{key}_|size_bytes$|offline$|best_epoch$|error$)")
    return frame, [
        f"{key} is in points: {describe_objective(run)}.",
        *doubt_winner(run).splitlines(),
    ]


def summarise_split(evaluation: "Evaluation") -> str:
    caveats = f" ({'; '.join(evaluation.caveats)})" if evaluation.caveats else ""
    return f"on the {evaluation.split} traces of {evaluation.dataset}{caveats}"


def _evaluation_line(evaluation: "Evaluation") -> str:
    name, score = next(iter(evaluation.scenarios.items()))
    rmse = f"{name} RMSE {score.pooled.rmse:.2f} points"
    return f"of {evaluation.task.upper()} {summarise_split(evaluation)}: {rmse}"


def _evaluation_details(evaluation: "Evaluation") -> Details:
    frame = to_frame(evaluation).filter(["rmse", "mae", "max_error", "coverage", "soh_mae"])
    return frame, ["Errors are in percentage points. Coverage is the share in the 95 % interval."]


def _comparison_line(comparison: "Comparison") -> str:
    leader, runs = comparison.leader, _data(f"{len(comparison.runs)} runs", comparison.simulated)
    if not comparison.comparable:
        return f"of {runs}, whose errors are not comparable"
    error = f"validation {comparison.metric_name} {leader.error.median:.2f} points"
    return f"of {runs}: {leader.label} leads with {error}"


def _comparison_details(comparison: "Comparison") -> Details:
    key = name_error_column(comparison)
    columns = ["runs", key, f"final_{key}", "cpu_s_to_target", "p_value"]
    return to_frame(comparison)[columns], [comparison.verdict, *comparison.warnings]


def _dataset_line(dataset: "Dataset") -> str:
    counts = ", ".join(f"{len(dataset.select(s))} {s}" for s in ("train", "val", "test"))
    name = _data(dataset.name, dataset.simulated)
    return f"{name}: {dataset.cell.capacity_ah:g} Ah, {counts} traces"


def _dataset_details(dataset: "Dataset") -> Details:
    groups = to_frame(dataset).groupby(["split", "kind"])
    frame = groups.agg(traces=("hours", "size"), hours=("hours", "sum"))
    frame = frame.reindex(["train", "val", "test"], level="split")
    return frame, [dataset.credit] if dataset.credit else []


def _prediction_line(prediction: "Prediction") -> str:
    model, rows = prediction.model, sum(len(log.table) for log in prediction.logs)
    return (
        f"of {model.info.task.upper()} by {model.name or model.info.family}: {rows:,} rows of "
        f"{len(prediction.logs)} log(s), {len(prediction.warnings)} warning(s)"
    )


def _prediction_details(prediction: "Prediction") -> Details:
    return to_frame(prediction, "log"), prediction.warnings[:_MOST_ROWS]


def _model_line(model: "Model") -> str:
    info = model.info
    name = f"{model.name}: " if model.name else ""
    capacity_ah = model.capacity_ah or info.data.cell.capacity_ah
    series = f", {model.series} in series" * (model.series > 1)
    data = _data(info.data.name, info.data.simulated)
    return (
        f"{name}{info.task.upper()} by {info.family}, from {data}, for {capacity_ah:g} Ah{series}"
    )


def _model_details(model: "Model") -> Details:
    from cellzoo.models.profile import UNITS

    ranges = model.info.data.profile.ranges.items()
    rows = [(f"{name}, {UNITS[name]}", low, high) for name, (low, high) in ranges]
    frame = pd.DataFrame(rows, columns=["a cell in training", "from", "to"])
    estimator = model.estimator
    cost = f"{estimator.parameter_count:,} parameters and {estimator.flops:,} FLOPs an estimate."
    return frame.set_index("a cell in training"), [cost]


_VIEWS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "Run": {"line": _run_line, "details": _run_details},
    "Evaluation": {"line": _evaluation_line, "details": _evaluation_details},
    "Comparison": {"line": _comparison_line, "details": _comparison_details},
    "Dataset": {"line": _dataset_line, "details": _dataset_details},
    "Prediction": {"line": _prediction_line, "details": _prediction_details},
    "Model": {"line": _model_line, "details": _model_details},
}
