"""What the inputs are worth: correlations, ablation and Granger's test."""

from collections.abc import Sequence
from statistics import fmean, stdev
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cellzoo.api.datasets import open_dataset
from cellzoo.api.indexing import indexed
from cellzoo.api.models import load
from cellzoo.api.workspaces import WorkspaceLike
from cellzoo.data.dataset import Dataset
from cellzoo.errors import CellzooError
from cellzoo.models.model import Model

if TYPE_CHECKING:
    from cellzoo.evaluation.granger import GrangerPair


def correlate_inputs(
    data: str | Dataset,
    inputs: Sequence[str] = (),
    *,
    ranks: bool = False,
    workspace: WorkspaceLike = None,
) -> pd.DataFrame:
    """Correlate the inputs with each other and with SOC, over the training drives.

    Args:
        data: A dataset or its name.
        inputs: Their names. By default voltage, current, temperature and two running means.
        ranks: Spearman's correlation, not Pearson's.
        workspace: See `init`.
    """
    from cellzoo.evaluation.correlations import input_correlations

    found = input_correlations(open_dataset(data, workspace), inputs, ranks=ranks)
    return pd.DataFrame(found.matrix, found.names, found.names)


def ablate_inputs(
    model: str | Model,
    data: str | Dataset | None = None,
    *,
    seeds: int = 1,
    workspace: WorkspaceLike = None,
) -> pd.DataFrame:
    """Train a model again without each of its inputs, and compare validation RMSE, in points.

    Args:
        model: Anything that `load` takes.
        data: By default the dataset that the model learned.
        seeds: How many times each variant is trained.
        workspace: See `init`.
    """
    from cellzoo.training.ablation import drop_each_input

    loaded, dataset = open_with_data(model, data, workspace)
    rows = [
        {"without": each.dropped or "nothing", "val_rmse": fmean(each.scores)}
        | {"std": stdev(each.scores) if seeds > 1 else np.nan, "change": each.change}
        for each in drop_each_input(loaded.info, dataset, seeds)
    ]
    return indexed(rows, "without")


def granger_tests(
    model: str | Model,
    data: str | Dataset | None = None,
    *,
    lags: Sequence[int] = (1, 2, 5),
    workspace: WorkspaceLike = None,
) -> pd.DataFrame:
    """Test whether estimate and true SOC help to predict each other, on the test traces.

    A small p-value shows that one series foretells the other, not that the estimate is accurate.

    Args:
        model: Anything that `load` takes.
        data: By default the dataset that the model learned.
        lags: In samples.
        workspace: See `init`.
    """
    pairs = find_granger_pairs(*open_with_data(model, data, workspace), lags)
    rows = [{"direction": name} | test.model_dump() for pair in pairs for name, test in pair]
    return indexed(rows, "direction", "lags")


def open_with_data(
    model: str | Model, data: str | Dataset | None, workspace: WorkspaceLike = None
) -> tuple[Model, Dataset]:
    loaded = load(model, workspace)
    return loaded, open_dataset(loaded.info.data.name if data is None else data, workspace)


def find_granger_pairs(model: Model, dataset: Dataset, lags: Sequence[int]) -> list["GrangerPair"]:
    from cellzoo.evaluation.evaluate import run_scenario
    from cellzoo.evaluation.granger import run_granger_tests

    name = model.name or "this model"
    if model.info.task != "soc":
        raise CellzooError(f"{name} gives one estimate for each charge.", "Use an SOC model.")
    outcomes = run_scenario(model, dataset)
    if not outcomes or not all(np.isfinite(outcome.estimate).all() for outcome in outcomes):
        raise CellzooError(
            f"{dataset.name} has no test drives with the signals that {name} needs.",
            f"See `cellzoo data inspect {dataset.name}`.",
        )
    return [run_granger_tests(outcomes, count) for count in lags]
