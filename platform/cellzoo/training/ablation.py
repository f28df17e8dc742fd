"""What each input is worth: train again without it."""

from collections.abc import Iterator
from statistics import fmean

from pydantic import BaseModel

from cellzoo.data.dataset import Dataset
from cellzoo.errors import CellzooError
from cellzoo.models.info import ModelInfo
from cellzoo.models.space import Params
from cellzoo.training.trial import EpochResult, train

#: The parameters that list what a family reads: SOC inputs, or the features of a charge curve.
_INPUT_KEYS = ("inputs", "curve")


class Ablation(BaseModel):
    #: None for the model with all its inputs.
    dropped: str | None
    #: The validation score of each seed, in points. Test traces must not guide a choice of inputs.
    scores: list[float]
    #: The mean score less that with all inputs.
    change: float


def drop_each_input(info: ModelInfo, dataset: Dataset, seeds: int = 1) -> Iterator[Ablation]:
    """Train a model's family and parameters with all its inputs, then without each in turn.

    Args:
        info: The `info` of a model whose `inputs` or `curve` parameter lists two or more.
        dataset: What to train and validate on. Its test traces are not read.
        seeds: How often each set of inputs is trained.

    Example:
        >>> {row.dropped: row.change for row in drop_each_input(model.info, dataset)}
    """
    key = next((key for key in _INPUT_KEYS if key in info.params), "")
    inputs = list(info.params.get(key, []))
    if len(inputs) < 2:
        raise CellzooError(
            f"this {info.family} model has no list of inputs from which one could be dropped.",
            "Use a model whose `inputs` parameter names two or more.",
        )
    whole = 0.0
    for dropped in (None, *inputs):
        params = {**info.params, key: [name for name in inputs if name != dropped]}
        scores = [_best_score(info.family, dataset, params, seed) for seed in range(seeds)]
        whole = whole if dropped else fmean(scores)
        yield Ablation(dropped=dropped, scores=scores, change=fmean(scores) - whole)


def _best_score(family: str, dataset: Dataset, params: Params, seed: int) -> float:
    scores = []

    def record_epoch(result: EpochResult) -> None:
        scores.append(result.score)

    train(family, dataset, params, seed=seed, on_epoch=record_epoch)
    return min(scores)
