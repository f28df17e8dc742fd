"""A problem with the marks that put its results on a common scale."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellzoo_searchers.benchmark.problem import Problem

#: The share of random configurations that beat the median best of 100.
TARGET_QUANTILE = 1 - 0.5 ** (1 / 100)


@dataclass(frozen=True)
class Marks:
    best: float
    """The lowest loss known."""
    median: float
    """The loss of the median random configuration."""
    target: float
    """The median best of 100 full random trainings."""
    loser: dict[str, Any]
    """The worst of 100 random configurations."""
    logarithmic: bool = False
    """For losses that span decades, where nearly all would be close to 0 on a linear scale."""

    @classmethod
    def from_sample(
        cls, losses: ArrayLike, config: Callable[[int], dict[str, Any]], best: float = np.inf
    ) -> "Marks":
        """From the losses of random configurations, and a function from an index to its own."""
        losses = np.asarray(losses, float)
        median, target = np.quantile(losses, [0.5, TARGET_QUANTILE], method="inverted_cdf")
        loser = config(int(losses[:100].argmax()))
        return cls(min(best, float(losses.min())), float(median), float(target), loser)

    def regret(self, loss: float) -> float:
        """0 at the best loss known, and 100 at the median random configuration."""
        marks = [loss, self.best, self.median]
        loss, best, median = np.log(marks).tolist() if self.logarithmic else marks
        return 100 * (loss - best) / (median - best)


class Task:
    """One dataset of a benchmark. Its trainings cost 1 / `max_epochs` an epoch."""

    name: str
    #: Its trainings cost their own time instead, in units of the mean random training's.
    timed: bool = False

    def problem(self) -> Problem:
        raise NotImplementedError

    def measure(self) -> Marks:
        """This may take seconds."""
        raise NotImplementedError
