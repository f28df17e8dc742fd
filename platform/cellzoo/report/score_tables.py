"""An evaluation's figures as tables, by scenario and by trace."""

from collections.abc import Iterator

from cellzoo.data.scenarios import DESCRIPTIONS
from cellzoo.evaluation.evaluate import Evaluation
from cellzoo.report.table import Table


def scenario_tables(evaluation: Evaluation) -> Iterator[Table]:
    """The errors; then coverage and rest drift, and an SOC model's SOH, where there are any."""
    yield _errors_table(evaluation)
    yield from (t for t in (_uncertainty_table(evaluation), _soh_table(evaluation)) if t.rows)


def _errors_table(evaluation: Evaluation) -> Table:
    changes = [f"{n}: {DESCRIPTIONS[n]}." for n in evaluation.scenarios if n in DESCRIPTIONS]
    if any(score.gaps_assumed for score in evaluation.scenarios.values()):
        changes.append("The dataset has no start times, so the gaps in life are of assumed length.")
    return Table(
        "scenarios",
        ["scenario", "RMSE", "MAE", "largest error", "worst at °C", "RMSE there", "samples"],
        [
            [
                *(name, score.pooled.rmse, score.pooled.mae, score.pooled.max_error),
                score.worst_temperature and _temperature(score.worst_temperature),
                max((metrics.rmse for metrics in score.by_temperature.values()), default=None),
                score.pooled.samples,
            ]
            for name, score in evaluation.scenarios.items()
        ],
        " ".join(["Errors in points.", *changes]),
    )


def _uncertainty_table(evaluation: Evaluation) -> Table:
    return Table(
        "uncertainty",
        [
            "scenario",
            "% in 95 % interval",
            "mean soc_std",
            "rest drift",
            "% overconfident",
            "% with faults",
        ],
        [
            [
                name,
                _percent(s.coverage),
                s.mean_std,
                s.rest_drift,
                _percent(s.overconfident),
                _percent(s.faulty),
            ]
            for name, s in evaluation.scenarios.items()
            if s.coverage is not None or s.rest_drift is not None
        ],
        "The interval reaches 1.96 soc_std to each side. Rest drift is the most that the error "
        "grows within one rest of ten minutes or more. It and soc_std are in points. An "
        "overconfident estimate is off by over 5 points, and by over three times soc_std.",
    )


def _percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def _soh_table(evaluation: Evaluation) -> Table:
    return Table(
        "soh",
        ["scenario", "SOH MAE", "largest error", "MAE with offset", "readings"],
        [
            [name, soh.mae, soh.max_error, s.soh_with_offset and s.soh_with_offset.mae, soh.samples]
            for name, s in evaluation.scenarios.items()
            if (soh := s.soh)
        ],
        "The model's SOH, in points: at the end of each service log, and once a cycle in life.",
    )


def _temperature(text: str) -> float:
    return int(float(text)) if float(text).is_integer() else float(text)


def traces_table(evaluation: Evaluation) -> Table:
    traces = sorted(evaluation.scenarios["nominal"].by_trace.items(), key=lambda t: -t[1].rmse)
    return Table(
        "traces",
        ["trace", "RMSE", "MAE", "largest error", "median error", "samples"],
        [[name, m.rmse, m.mae, m.max_error, m.quartiles[1], m.samples] for name, m in traces],
        "Each trace in nominal, worst first.",
    )
