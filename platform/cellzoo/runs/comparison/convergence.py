"""A run's best validation error so far, against what it has spent."""

import math
from collections.abc import Iterable, Iterator
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

from cellzoo.data.signals import Floats
from cellzoo.runs.record import Run, TrialRecord, ranked

Resource = Literal["trials", "cpu", "wall"]
UNITS: dict[Resource, str] = {"trials": "trials", "cpu": "CPU-seconds", "wall": "wall seconds"}


class Convergence(BaseModel):
    """A falling staircase: `errors[i]` is the best from `costs[i]` on. Before it, infinity."""

    costs: list[float]
    errors: list[float]
    spent: float

    @classmethod
    def of(cls, run: Run, resource: Resource) -> Self:
        spent = {
            "trials": len(run.trials),
            "cpu": run.cpu_s,
            "wall": max((trial.finished_s for trial in run.trials), default=0.0),
        }
        return cls.from_steps(_results(run, resource), spent[resource])

    @classmethod
    def from_steps(cls, results: Iterable[tuple[float, float]], spent: float) -> Self:
        """From pairs of a cost and an error, in any order."""
        costs: list[float] = []
        errors: list[float] = []
        for cost, error in sorted(results):
            if not errors or error < errors[-1]:
                costs.append(cost)
                errors.append(error)
        # Sums taken in another order can leave the last result a rounding error past the total.
        return cls(costs=costs, errors=errors, spent=max([spent, *costs]))

    @property
    def best(self) -> float:
        return min(self.errors, default=math.inf)

    def within(self, budgets: ArrayLike) -> Floats:
        return np.array([math.inf, *self.errors])[np.searchsorted(self.costs, budgets, "right")]

    def cost_to_reach(self, target: float) -> float:
        steps = zip(self.costs, self.errors, strict=True)
        return next((cost for cost, error in steps if error <= target), math.inf)

    def mean_between(self, start: float, end: float, above: float = 0.0) -> float:
        """The area between the staircase and the level `above`, divided by its width."""
        if start >= end:
            return float(self.within(end)) - above
        edges = np.array([start, *(cost for cost in self.costs if start < cost < end), end])
        return float(np.average(self.within(edges[:-1]) - above, weights=np.diff(edges)))


def contending_trials(run: Run) -> list[TrialRecord]:
    """The trials with a score, best first. Offline ones count only in a run that has no others."""
    trials = ranked(run.trials)
    return [trial for trial in trials if trial.best and not trial.best.offline] or trials


def _results(run: Run, resource: Resource) -> Iterator[tuple[float, float]]:
    """Each epoch's cost so far and error.

    Trials and CPU time add up in the order in which trials were proposed, so that a trial is
    charged for all those from which the searcher could have learnt.
    """
    scores = {trial.number: trial.best.score for trial in contending_trials(run) if trial.best}
    before_s = 0.0
    for count, trial in enumerate(sorted(run.trials, key=lambda t: t.number), start=1):
        before_s += trial.searcher_s
        if trial.number in scores:
            kept = scores[trial.number]
            epochs = [(point.cpu_s, point.score) for point in trial.curve if point.score >= kept]
            for cpu_s, error in (*epochs, (trial.cpu_s, kept)):
                share = min(cpu_s / trial.cpu_s, 1.0) if trial.cpu_s else 1.0
                costs = {
                    "trials": count,
                    "cpu": before_s + share * trial.cpu_s,
                    "wall": trial.started_s + share * (trial.finished_s - trial.started_s),
                }
                yield costs[resource], error
        before_s += trial.cpu_s
