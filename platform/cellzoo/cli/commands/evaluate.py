"""`cellzoo evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from cellzoo.cli.model_options import Capacity, Chemistry, ModelName, Ocv, Series, VoltageRange
from cellzoo.cli.output import Json, print_json, print_table, print_text

if TYPE_CHECKING:
    from cellzoo.evaluation.evaluate import Evaluation


def register(app: typer.Typer) -> None:
    app.command()(evaluate)


def evaluate(
    model: ModelName,
    data: Annotated[str | None, Option(help="By default, the dataset that it learned.")] = None,
    scenario: Annotated[
        list[str] | None, Option(help="Repeatable; by default all that apply.")
    ] = None,
    validation: Annotated[
        bool, Option("--validation", help="Score the validation traces, not the test traces.")
    ] = False,
    details: Annotated[
        bool, Option("--details", help="Show every metric, by temperature and by trace.")
    ] = False,
    out: Annotated[Path | None, Option("--out", "-o", help="Also write the JSON here.")] = None,
    as_json: Json = False,
    capacity: Capacity = None,
    series: Series = None,
    chemistry: Chemistry = None,
    voltage_range: VoltageRange = None,
    ocv: Ocv = None,
) -> None:
    """Score a model on held-out traces, with and without the faults of a vehicle."""
    import cellzoo
    from cellzoo.storage import write_record

    result = cellzoo.evaluate(
        cellzoo.load(
            model,
            capacity_ah=capacity,
            series=series,
            chemistry=chemistry,
            voltage_range=voltage_range,
            ocv=ocv,
        ),
        data,
        split="val" if validation else "test",
        scenarios=scenario,
    )
    if out:
        write_record(out, result)
    if as_json:
        print_json(result)
        return
    _print_scenarios(model, result)
    if details:
        _print_details(result)


def _print_scenarios(model: str, result: "Evaluation") -> None:
    from cellzoo.api.display import summarise_split
    from cellzoo.api.frames import list_scenario_rows

    rows = [
        {
            "scenario": row["scenario"],
            "RMSE": row["rmse"],
            "MAE": row["mae"],
            "max": row["max_error"],
            "worst RMSE": None
            if row["worst_rmse"] is None
            else f"{row['worst_rmse']:.2f} at {row['worst_ambient_degc']:g} °C",
            "% in 95 % interval": row["coverage"] and 100 * row["coverage"],
            "% overconfident": row["overconfident"] and 100 * row["overconfident"],
            "mean std": row["mean_std"],
            "rest drift": row["rest_drift"],
            "samples": row["samples"],
        }
        for row in list_scenario_rows(result)
    ]
    header = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    print_table(
        header,
        [[row[key] for key in header] for row in rows],
        f"{model}: {result.task.upper()} error in points {summarise_split(result)}",
        optional=["samples", "mean std", "MAE", "rest drift"],
    )
    for name, score in result.scenarios.items():
        if score.soh:
            biased = score.soh_with_offset
            errors = f"an MAE of {score.soh.mae:.2f} points (at most {score.soh.max_error:.2f})"
            more = f", or {biased.mae:.2f} with a biased current sensor" if biased else ""
            print_text(f"Its SOH in {name} has {errors}{more}.")
        if score.gaps_assumed:
            print_text(f"The dataset has no start times, so the gaps in {name} are assumed.")
    print_text(
        f"{result.parameters:,} parameters, {result.flops:,} FLOPs and "
        f"{1e6 * result.predict_s_per_sample:.2f} µs for each estimate"
    )


def _print_details(result: "Evaluation") -> None:
    for name, score in result.scenarios.items():
        groups = {
            "all": score.pooled,
            **{f"{degrees} °C": metrics for degrees, metrics in score.by_temperature.items()},
            **score.by_trace,
        }
        fields = [field for field in type(score.pooled).model_fields if field != "quartiles"]
        print()
        print_table(
            [name, *fields, "q1", "median", "q3"],
            [
                [group, *(getattr(m, f) for f in fields), *m.quartiles]
                for group, m in groups.items()
            ],
        )
