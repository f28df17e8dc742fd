"""Results as DataFrames."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from cellzoo.api.indexing import indexed
from cellzoo.data.columns import CURRENT, SOC, TEMPERATURE, TIME, VOLTAGE
from cellzoo.errors import CellzooError, unknown_name

if TYPE_CHECKING:
    from cellzoo.api.prediction import Prediction
    from cellzoo.data.dataset import Dataset
    from cellzoo.evaluation.evaluate import Evaluation
    from cellzoo.evaluation.metrics import Metrics
    from cellzoo.runs.comparison import Comparison
    from cellzoo.runs.record import Run

T = TypeVar("T")


def choose_view(views: Mapping[str, Mapping[str, T]], result: object, name: str | None) -> T:
    """One of a result's views; by default its first. Keys are class names, to import nothing."""
    for cls in type(result).__mro__:
        if offered := views.get(cls.__name__):
            if name is not None and name not in offered:
                raise unknown_name(f"view of a {cls.__name__}", name, offered)
            return offered[name or next(iter(offered))]
    raise CellzooError(f"a {type(result).__name__} has no such view.", f"Give: {', '.join(views)}.")


def to_frame(result: object, by: str | None = None) -> pd.DataFrame:
    """`Result.to_frame`."""
    return choose_view(_FRAMES, result, by)(result)


def _trials(run: "Run") -> pd.DataFrame:
    from cellzoo.runs.record import ranked

    rows, error = [], f"val_{run.record.spec.metric}"
    for trial in [*ranked(run.trials), *(t for t in run.trials if t.best is None)]:
        row = {"trial": trial.number, "family": trial.family, "status": trial.status}
        row[error] = trial.best.score if trial.best else float("nan")
        space = run.record.spaces[trial.family]
        # The fixed parameters are the same in every row: `run.best.params` has them all.
        row |= {
            f"param_{key}" if key in _TRIAL_COLUMNS else key: value
            for key, value in trial.params.items()
            if isinstance(space.get(key), dict)
        }
        if best := trial.best:
            row |= {"best_epoch": best.epoch, "parameters": best.parameters, "flops": best.flops}
            row |= {"size_bytes": best.size_bytes, "offline": best.offline}
            row |= {f"{error}_{scenario}": score for scenario, score in best.scores.items()}
        rows.append(row | {"cpu_s": trial.cpu_s, "error": trial.error})
    return indexed(rows, "trial")


_TRIAL_COLUMNS = ("trial", "family", "status", "parameters", "flops", "offline", "error")


def _epochs(run: "Run") -> pd.DataFrame:
    rows = [
        {"trial": trial.number, "epoch": point.epoch} | point.list_metrics(run.record.spec.metric)
        for trial in sorted(run.trials, key=lambda trial: trial.number)
        for point in trial.curve
    ]
    return indexed(rows, "trial", "epoch")


def _metrics(metrics: "Metrics") -> dict[str, Any]:
    first = {"rmse": metrics.rmse, "mae": metrics.mae, "max_error": metrics.max_error}
    quartiles = dict(zip(("q1", "median", "q3"), metrics.quartiles, strict=True))
    return first | metrics.model_dump(exclude={"quartiles"}) | quartiles


def _scenarios(evaluation: "Evaluation") -> pd.DataFrame:
    return indexed(list_scenario_rows(evaluation), "scenario").dropna(axis=1, how="all")


def list_scenario_rows(evaluation: "Evaluation") -> list[dict[str, Any]]:
    rows = []
    for name, score in evaluation.scenarios.items():
        worst, pooled = score.worst_temperature, score.pooled
        rows.append(
            {
                "scenario": name,
                "rmse": pooled.rmse,
                "mae": pooled.mae,
                "max_error": pooled.max_error,
                "worst_ambient_degc": float(worst) if worst else None,
                "worst_rmse": score.by_temperature[worst].rmse if worst else None,
                "coverage": score.coverage,
                "mean_std": score.mean_std,
                "rest_drift": score.rest_drift,
                "overconfident": score.overconfident,
                "faulty": score.faulty,
                "soh_mae": score.soh and score.soh.mae,
                "soh_max_error": score.soh and score.soh.max_error,
                "soh_mae_with_offset": score.soh_with_offset and score.soh_with_offset.mae,
                "samples": pooled.samples,
            }
        )
    return rows


def _temperatures(evaluation: "Evaluation") -> pd.DataFrame:
    rows = [
        {"scenario": name, "ambient_degc": float(degrees)} | _metrics(metrics)
        for name, score in evaluation.scenarios.items()
        for degrees, metrics in score.by_temperature.items()
    ]
    return indexed(rows, "scenario", "ambient_degc")


def _scored_traces(evaluation: "Evaluation") -> pd.DataFrame:
    rows = [
        {"scenario": name, "trace": trace} | _metrics(metrics)
        for name, score in evaluation.scenarios.items()
        for trace, metrics in score.by_trace.items()
    ]
    return indexed(rows, "scenario", "trace")


def name_error_column(comparison: "Comparison") -> str:
    metrics = {score.run.record.spec.metric for score in comparison.runs}
    return f"val_{metrics.pop() if len(metrics) == 1 else 'error'}"


def _standings(comparison: "Comparison") -> pd.DataFrame:
    key = name_error_column(comparison)
    rows = [
        {
            "searcher": standing.label,
            "runs": len(standing.runs),
            key: standing.error.median,
            f"{key}_low": standing.error.low,
            f"{key}_high": standing.error.high,
            f"final_{key}": standing.final_error.median,
            "regret_area": standing.regret_area.median,
            "cpu_s_to_target": standing.to_target["cpu"].median,
            "trials_to_target": standing.to_target["trials"].median,
            "overhead_s": standing.overhead_s.median,
            "p_value": standing.p_value,
            "within_noise": standing.within_noise,
        }
        for standing in comparison.standings
    ]
    return indexed(rows, "searcher")


def _compared_runs(comparison: "Comparison") -> pd.DataFrame:
    key = name_error_column(comparison)
    rows = [
        {
            "run": score.name,
            "searcher": standing.label,
            "seed": score.seed,
            "trials": len(score.run.trials),
            "cpu_s": score.run.cpu_s,
            key: score.error,
            f"final_{key}": score.final_error,
            "regret_area": score.regret_area,
            "cpu_s_to_target": score.to_target["cpu"],
        }
        for standing in comparison.standings
        for score in standing.runs
    ]
    return indexed(rows, "run")


def _traces(dataset: "Dataset") -> pd.DataFrame:
    rows = [
        {
            "trace": trace.name,
            "split": trace.split,
            "kind": trace.kind,
            "ambient_degc": trace.ambient_c,
            "cell": trace.cell_id or None,
            "cycle": trace.cycle,
            "soh": trace.soh,
            "hours": len(trace) * dataset.period_s / 3600,
            "first_soc": trace.soc[0],
            "last_soc": trace.soc[-1],
        }
        for trace in dataset.traces
    ]
    return indexed(rows, "trace").dropna(axis=1, how="all")


def _samples(dataset: "Dataset") -> pd.DataFrame:
    frames = {
        trace.name: pd.DataFrame(
            {
                TIME: trace.signals.time,
                VOLTAGE: trace.signals.voltage,
                CURRENT: trace.signals.current,
                TEMPERATURE: trace.signals.temperature,
                SOC: trace.soc,
                **trace.signals.extras,
            }
        )
        for trace in dataset.traces
    }
    return pd.concat(frames, names=["trace", "row"]).dropna(axis=1, how="all")


def _estimates(prediction: "Prediction") -> pd.DataFrame:
    if len(prediction.logs) == 1:
        return prediction.logs[0].table.copy()
    return pd.concat({log.name: log.table for log in prediction.logs}, names=["log", "row"])


def _logs(prediction: "Prediction") -> pd.DataFrame:
    task = prediction.model.info.task
    rows = [
        {
            "log": log.name,
            "rows": len(log.table),
            f"first_{task}": log.table[task].iloc[0],
            f"last_{task}": log.table[task].iloc[-1],
            "rows_with_warning": int((log.table["warning"] != "").sum()),
        }
        for log in prediction.logs
    ]
    return indexed(rows, "log")


_FRAMES: dict[str, dict[str, Callable[[Any], pd.DataFrame]]] = {
    "Run": {"trial": _trials, "epoch": _epochs},
    "Evaluation": {"scenario": _scenarios, "temperature": _temperatures, "trace": _scored_traces},
    "Comparison": {"searcher": _standings, "run": _compared_runs},
    "Dataset": {"trace": _traces, "sample": _samples},
    "Prediction": {"sample": _estimates, "log": _logs},
}
