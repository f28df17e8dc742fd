"""`cellzoo analyse`."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from cellzoo.cli.output import Json, print_json, print_table
from cellzoo.errors import CellzooError

if TYPE_CHECKING:
    from cellzoo.data.dataset import Dataset
    from cellzoo.models.model import Model

ModelName = Annotated[str, Argument(help="A zoo name, a run's name or a bundle folder.")]
Data = Annotated[str | None, Option(help="By default, the dataset that it learned.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True)
    for command in (correlations, ablation, granger):
        group.command()(command)
    app.add_typer(group, name="analyse", help="Input correlations, ablation and Granger's test.")


def correlations(
    data: Annotated[str, Argument(help="A dataset's name.")],
    inputs: Annotated[list[str] | None, Option("--input", help="Repeatable.")] = None,
    ranks: Annotated[bool, Option("--ranks", help="Spearman's, not Pearson's.")] = False,
    as_json: Json = False,
) -> None:
    """Correlate the inputs with each other and with SOC, over the training drives."""
    from cellzoo.data.store import open_dataset
    from cellzoo.evaluation.correlations import input_correlations
    from cellzoo.workspace import Workspace

    dataset = open_dataset(data, Workspace.nearest())
    found = input_correlations(dataset, inputs or (), ranks=ranks)
    if as_json:
        print_json(found)
        return
    print_table(
        ["", *found.names],
        [[name, *row] for name, row in zip(found.names, found.matrix, strict=True)],
        f"{found.method.title()} correlation over {found.samples:,} training samples of "
        f"{_title(dataset)}",
    )


def ablation(
    model: ModelName,
    data: Data = None,
    seeds: Annotated[int, Option(min=1, help="Train each variant so many times.")] = 1,
    as_json: Json = False,
) -> None:
    """Train a model again without each of its inputs, and compare the validation errors."""
    from statistics import fmean, stdev

    from rich.console import Console

    from cellzoo.training.ablation import drop_each_input

    loaded, dataset = _open(model, data)
    found = []
    with Console(stderr=True).status("training with all inputs") as status:
        for result in drop_each_input(loaded.info, dataset, seeds):
            found.append(result)
            status.update(f"{len(found)} variant(s) trained")
    if as_json:
        print_json(found)
        return
    print_table(
        ["without", "RMSE", "± over seeds", "change"],
        [
            [a.dropped, fmean(a.scores), stdev(a.scores) if seeds > 1 else None, a.change]
            for a in found
        ],
        f"{model}: error in points on the validation traces of {_title(dataset)}",
    )


def granger(
    model: ModelName,
    data: Data = None,
    lags: Annotated[
        list[int] | None, Option("--lags", help="In samples. Repeatable; by default 1, 2 and 5.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Test whether estimate and true SOC help to predict each other, on the test traces."""
    import numpy as np

    from cellzoo.evaluation.evaluate import run_scenario
    from cellzoo.evaluation.granger import run_granger_tests

    loaded, dataset = _open(model, data)
    if loaded.info.task != "soc":
        raise CellzooError(f"{model} gives one estimate for each charge.", "Use an SOC model.")
    outcomes = run_scenario(loaded, dataset)
    if not outcomes or not all(np.isfinite(outcome.estimate).all() for outcome in outcomes):
        raise CellzooError(
            f"{dataset.name} has no test drives with the signals that {model} needs.",
            f"See `cellzoo data inspect {dataset.name}`.",
        )
    pairs = [run_granger_tests(outcomes, count) for count in lags or (1, 2, 5)]
    if as_json:
        print_json(pairs)
        return
    print_table(
        ["the past of", "lags", "F", "p"],
        [
            [direction.replace("_to_", " predicts "), test.lags, test.f_statistic, test.p_value]
            for pair in pairs
            for direction, test in pair
        ],
        f"{model}: Granger's test on the test traces of {_title(dataset)}",
    )
    print("A small p shows that one series foretells the other, not that the estimate is accurate.")


def _open(model: str, data: str | None) -> tuple["Model", "Dataset"]:
    from cellzoo.data.store import open_dataset
    from cellzoo.workspace import Workspace
    from cellzoo.zoo.resolve import load

    workspace = Workspace.nearest()
    loaded = load(model, workspace)
    return loaded, open_dataset(data or loaded.info.data.name, workspace)


def _title(dataset: "Dataset") -> str:
    return dataset.name + (" (simulated data)" if dataset.simulated else "")
