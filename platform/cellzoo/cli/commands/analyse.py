"""`cellzoo analyse`."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from cellzoo.cli.model_options import ModelName
from cellzoo.cli.output import Json, print_json, print_table, print_text

if TYPE_CHECKING:
    from cellzoo.data.dataset import Dataset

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
    from cellzoo.api.datasets import open_dataset
    from cellzoo.evaluation.correlations import input_correlations

    dataset = open_dataset(data)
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

    from cellzoo.api.analysis import open_with_data
    from cellzoo.training.ablation import drop_each_input

    loaded, dataset = open_with_data(model, data)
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
    from cellzoo.api.analysis import find_granger_pairs, open_with_data

    loaded, dataset = open_with_data(model, data)
    pairs = find_granger_pairs(loaded, dataset, lags or (1, 2, 5))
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
    print_text(
        "A small p shows that one series foretells the other, not that the estimate is accurate."
    )


def _title(dataset: "Dataset") -> str:
    return dataset.name + (" (simulated data)" if dataset.simulated else "")
