"""What a searcher keeps of trials' learning curves, and how it turns them into scores."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cellzoo_searchers.base import Trial
from cellzoo_searchers.space import Point
from cellzoo_searchers.surrogate import Observations

_MOST_SCORES = 100
# Of a curve's earlier epochs, one is kept each time that they fall by this factor.
_THINNING = 2.5
_EARLIEST = 3


@dataclass
class Curve:
    points: list[tuple[int, float]] = field(default_factory=list)
    """Epochs, each with its loss."""
    cpu_s: float = 0.0
    completed: bool = False
    """Known to have run all of its own epochs, which may be fewer than other trials have."""

    @property
    def epochs(self) -> int:
        return self.points[-1][0] if self.points else 0

    def record(self, result: Mapping[str, Any], loss: float) -> None:
        if math.isfinite(loss):
            epoch = max(int(result.get("training_iteration", self.epochs)), 1)
            while self.epochs >= epoch:  # reported again, or the trial has started over
                self.points.pop()
            self.points.append((epoch, loss))
        self.cpu_s = float(result.get("cpu_s", result.get("time_total_s", self.cpu_s)))
        self.completed = bool(result.get("completed"))

    def thinned(self) -> list[tuple[int, float]]:
        kept = self.points[-1:]
        for epoch, loss in reversed(self.points):
            if _EARLIEST <= epoch <= kept[0][0] / _THINNING:
                kept.insert(0, (epoch, loss))
        return kept


def observe(
    trials: Sequence[Trial],
    curves: Sequence[Curve],
    max_epochs: int,
    trusted: Point,
    rng: np.random.Generator,
) -> Observations | None:
    """None until two results differ. Of a long history, the best and a sample of the rest."""
    rows = []
    for trial, curve in zip(trials, curves, strict=True):
        failed = trial.finished and trial.loss == math.inf
        last = curve.epochs if curve.completed else max_epochs
        for epoch, loss in [(max(curve.epochs, 1), math.inf)] if failed else curve.thinned():
            left = 1 - math.log(epoch) / math.log(last) if epoch < last else 0.0
            rows.append((trial.number, left, loss))
    if len({loss for _, _, loss in rows}) < 2:
        return None
    numbers, lefts, losses = map(np.array, zip(*rows, strict=True))
    scores = warp(losses, np.array([trial.loss for trial in trials if trial.loss < math.inf]))
    best, rest = np.split(np.argsort(scores, kind="stable"), [_MOST_SCORES // 2])
    kept = np.concatenate([best, rng.permutation(rest)])[:_MOST_SCORES]
    known = np.union1d(numbers[kept], [t.number for t in trials if not t.finished]).astype(int)
    points = np.array([trials[number].point for number in known])
    places = np.searchsorted(known, numbers[kept])
    return Observations(points, places, lefts[kept], scores[kept], trusted)


def warp(losses: Point, latest: Point) -> Point:
    """Standardised logarithms of the excess over the best, in which the worst are all alike.

    So a diverged trial weighs no more than one that learned nothing, and the good ones stay apart.
    """
    finite = losses[np.isfinite(losses)]
    lowest = finite.min()
    good, poor = np.quantile(latest if len(latest) else finite, [0.35, 0.75]) - lowest
    unit = max(good, 0) or finite.max() - lowest or 1.0
    excess = np.minimum(losses - lowest, np.clip(poor, 1.5 * unit, 20 * unit)) / unit
    scores = np.log(0.3 + excess)
    return (scores - scores.mean()) / (scores.std() or 1.0)
