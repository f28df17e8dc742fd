"""The score of a search over several datasets: the mean of theirs."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import TYPE_CHECKING, Literal

from cellzoo.data.dataset import Dataset
from cellzoo.data.pool import in_c_rates, without_type
from cellzoo.errors import unknown_name
from cellzoo.evaluation.metrics import Metric
from cellzoo.models.estimator import Estimator
from cellzoo.training.validation import Scores, Validation

if TYPE_CHECKING:
    from cellzoo.models.family import TrainingData

#: What trains the model that is scored on a dataset: all of them, the other types, or that alone.
TrainOn = Literal["all", "others", "own"]


class PooledValidation(Validation):
    """Each dataset counts the same. Unless `train_on` is "all", a trial first trains a model for
    each of those in `validate_on`, and the scores are those models', epoch by epoch."""

    def __init__(
        self,
        pool: Dataset,
        task: str,
        objective: Sequence[str],
        every_s: float,
        metric: Metric,
        train_on: TrainOn = "all",
        validate_on: Sequence[str] | None = None,
    ) -> None:
        # Reading a spec imports this module, and must not import Lightning.
        from cellzoo.models.family import TrainingData

        members = {member.name: member for member in pool.members}
        for name in validate_on or ():
            if name not in members:
                raise unknown_name("dataset in validate_on:", name, members)
        scored = [in_c_rates(members[name]) for name in validate_on or members]
        self._parts = [Validation(member, task, objective, every_s, metric) for member in scored]
        self._folds = [
            TrainingData(member if train_on == "own" else without_type(pool, member))
            for member in scored
            if train_on != "all"
        ]
        self.traces = pool.select("val")

    def scores(self, estimator: Estimator) -> Scores:
        return _average([part.scores(estimator) for part in self._parts])

    def score_baseline(self) -> float | None:
        found = [score for part in self._parts if (score := part.score_baseline()) is not None]
        return fmean(found) if found else None

    def cross_validate(
        self, train: Callable[["TrainingData", Validation], list[Scores]]
    ) -> list[Scores]:
        folds = [train(data, part) for data, part in zip(self._folds, self._parts, strict=False)]
        # A training that stopped early keeps its last scores.
        epochs = range(max(map(len, folds), default=0))
        return [_average([fold[min(epoch, len(fold) - 1)] for fold in folds]) for epoch in epochs]


def _average(parts: Sequence[Scores]) -> Scores:
    scenarios = dict.fromkeys(name for scores in parts for name in scores)
    return {name: fmean(s[name] for s in parts if name in s) for name in scenarios}
