"""`cellzoo evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from cellzoo.cli.output import Json, print_json, print_table

if TYPE_CHECKING:
    from cellzoo.evaluation.evaluate import Evaluation


def register(app: typer.Typer) -> None:
    app.command()(evaluate)


def evaluate(
    model: Annotated[str, typer.Argument(help="A zoo name, a run's name or a bundle folder.")],
    data: Annotated[str | None, Option(help="By default, the dataset that it learned.")] = None,
    scenario: Annotated[list[str] | None, Option(help="Repeatable; by default all six.")] = None,
    validation: Annotated[
        bool, Option("--validation", help="Score the validation traces, not the test traces.")
    ] = False,
    details: Annotated[
        bool, Option("--details", help="Show every metric, by temperature and by trace.")
    ] = False,
    out: Annotated[Path | None, Option("--out", "-o", help="Also write the JSON here.")] = None,
    as_json: Json = False,
) -> None:
    """Score a model on held-out traces, with and without the faults of a vehicle."""
    from cellzoo.data.scenarios import SCENARIOS
    from cellzoo.data.store import open_dataset
    from cellzoo.evaluation import evaluate as scoring
    from cellzoo.storage import write_record
    from cellzoo.workspace import Workspace
    from cellzoo.zoo.resolve import load

    workspace = Workspace.nearest()
    loaded = load(model, workspace)
    result = scoring.evaluate(
        loaded,
        open_dataset(data or loaded.info.data.name, workspace),
        split="val" if validation else "test",
        scenarios=scenario or SCENARIOS,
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
    rows = []
    for name, score in result.scenarios.items():
        worst, pooled = score.worst_temperature, score.pooled
        rows.append(
            [
                name,
                *(pooled.rmse, pooled.mae, pooled.max_error),
                worst and f"{score.by_temperature[worst].rmse:.2f} at {worst} °C",
                None if score.coverage is None else 100 * score.coverage,
                pooled.samples,
            ]
        )
    caveats = f" ({'; '.join(result.caveats)})" if result.caveats else ""
    print_table(
        ["scenario", "RMSE", "MAE", "max", "worst RMSE", "% in 95 % interval", "samples"],
        rows,
        f"{model}: {result.task.upper()} error in points on the {result.split} traces of "
        f"{result.dataset}{caveats}",
    )
    print(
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
