"""The Group Learning Algorithm, as Khan et al. 2024 use it to tune a CNN-BiLSTM."""

import math
from typing import Any

import numpy as np

from cellzoo_searchers.base import SpaceSearcher, Trial
from cellzoo_searchers.checks import check_count, check_number
from cellzoo_searchers.space import Point


class GroupLearning(SpaceSearcher):
    """Group Learning Algorithm (Khan et al. 2024), with moves that do not depend on the origin.

    The population is split into groups. The best of a group is its leader, and the best of all is
    the manager. Leaders move towards the manager; members towards their leader, then the manager.
    A move is `x + r * (target - x)`, with `r` drawn for each parameter from 0 to `reach`. The
    manager has nobody to follow, and looks around itself. A new place is kept if it is better.

    Individuals take turns and use the results that are in, so no worker waits for a generation.

    Args:
        population: By default a quarter of the budget, from 4 to 10.
        groups: At most one for every two individuals is used.
        mutation: The chance that a move draws one of its parameters anew.
        reach: Above 1, a move can pass its target; without that the population only contracts.
    """

    def __init__(
        self,
        *,
        population: int | None = None,
        groups: int = 2,
        mutation: float = 0.3,
        reach: float = 2.0,
        **shared: Any,
    ) -> None:
        super().__init__(**shared)
        self.population = self.opening_trials("population", population)
        self.groups = min(check_count("groups", groups), self.population // 2)
        self.mutation = check_number("mutation", mutation, 0, 1)
        self.reach = check_number("reach", reach, 0)

    def propose(self, rng: np.random.Generator) -> Point:
        trials = self.trials
        individuals = self._individuals(trials)
        turn = len(trials) % self.population
        if turn not in individuals or not len(self.space):
            return rng.random(len(self.space))
        me = individuals[turn]
        manager = min(individuals.values(), key=_loss)
        group = [t for slot, t in individuals.items() if (slot - turn) % self.groups == 0]
        point = self._move(me, min(group, key=_loss), manager, list(individuals.values()), rng)
        if rng.random() < self.mutation:
            counting = [i for i, code in enumerate(self.space.codes_at(point)) if code is not None]
            point[rng.choice(counting or [0])] = rng.random()
        return point

    def _individuals(self, trials: list[Trial]) -> dict[int, Trial]:
        """Trial n is a move of individual n mod population, which stays at its best place."""
        best: dict[int, Trial] = {}
        for trial in trials:
            slot = trial.number % self.population
            if trial.loss < (best[slot].loss if slot in best else math.inf):
                best[slot] = trial
        return best

    def _move(
        self, me: Trial, leader: Trial, manager: Trial, all_: list[Trial], rng: np.random.Generator
    ) -> Point:
        point = me.point
        if me is manager:
            spread = np.std([trial.point for trial in all_], axis=0)
            return point + np.maximum(spread, 0.02) * rng.standard_normal(len(point))
        if me is not leader and leader is not manager:
            point = self._towards(point, leader, rng)
        return self._towards(point, manager, rng)

    def _towards(self, point: Point, target: Trial, rng: np.random.Generator) -> Point:
        share = rng.uniform(0, self.reach, len(point))
        # Nothing lies between two categories: one keeps its own, or takes the target's.
        share = np.where(self.space.ordered, share, share > 0.5)
        share[[code is None for code in target.codes]] = 0
        return np.clip(point + share * (target.point - point), 0, 1)


class PrintedGroupLearning(GroupLearning):
    """The paper's equations 2-4 as printed, for comparison: they pull towards the lower bounds.

    Each uses a difference of two places as a place. Here that is in the unit cube, whose origin is
    the lower bound of every parameter. All else is as in `GroupLearning`.
    """

    def __init__(
        self,
        *,
        population: int | None = None,
        groups: int = 2,
        mutation: float = 0.3,
        **shared: Any,
    ) -> None:
        super().__init__(population=population, groups=groups, mutation=mutation, **shared)

    def _move(
        self, me: Trial, leader: Trial, manager: Trial, all_: list[Trial], rng: np.random.Generator
    ) -> Point:
        first, second, third = rng.random((3, len(me.point)))
        new_leader = (leader.point - manager.point) * first
        if me is leader:
            return new_leader
        if rng.random() < 0.5:
            return (new_leader - me.point) * second
        return (me.point - manager.point) * third


def _loss(trial: Trial) -> float:
    return trial.loss
