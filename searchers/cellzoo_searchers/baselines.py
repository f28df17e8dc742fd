"""Searchers that do not learn from results."""

import itertools
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cellzoo_searchers.base import SpaceSearcher
from cellzoo_searchers.checks import check_count
from cellzoo_searchers.space import Codes, Point

_ATTEMPTS = 30
# Beyond so many levels they double, as finding the fewest would take too long.
_EXACT_LEVELS = 1000


class Random(SpaceSearcher):
    """Independent draws from each parameter's distribution."""

    def propose(self, rng: np.random.Generator) -> Point:
        for _ in range(_ATTEMPTS):
            point = rng.random(len(self.space))
            if not self.was_tried(self.space.codes_at(point)):
                break
        return point


class Grid(SpaceSearcher):
    """Every combination of levels, in an order that covers all axes evenly if it is cut short.

    Args:
        levels: How many values to take from each range, ends included; choices keep all theirs.
            By default the fewest, from 3 up, that fill the budget, or 5 if there is no budget.
    """

    def __init__(self, *, levels: int | None = None, **shared: Any) -> None:
        super().__init__(**shared)
        self._count = None if levels is None else check_count("levels", levels)

    @cached_property
    def levels(self) -> list[Sequence[float]]:
        if self._count or not self.budget:
            return [axis.levels(self._count or 5) for axis in self.space.axes]
        count = 3
        while True:
            levels = [axis.levels(count) for axis in self.space.axes]
            cells = sum(1 for _ in itertools.islice(self.space.combinations(levels), self.budget))
            axes = zip(self.space.axes, levels, strict=True)
            if cells == self.budget or all(len(codes) == axis.size for axis, codes in axes):
                break
            if count > 10 * self.budget:  # the only ranges left never count
                break
            count += 1 if count < _EXACT_LEVELS else count
        return levels

    def untried(self, rng: np.random.Generator) -> Codes | None:
        columns = zip(*(trial.codes for trial in self.trials), strict=True)
        uses = [Counter(column) for column in columns] or [Counter()] * len(self.space)
        for attempt in range(_ATTEMPTS):
            # Take each axis's least used level. After a repeat, chance gets a larger say.
            codes: list[float | None] = []
            for name, levels, used in zip(self.space.names, self.levels, uses, strict=True):
                load = [used[code] for code in levels] + rng.random(len(levels)) * 1.3**attempt
                least_used = levels[int(load.argmin())]
                codes.append(least_used if self.space.counts(name, codes) else None)
            if not self.was_tried(tuple(codes)):
                return tuple(codes)
        return self.first_untried(self.levels)
