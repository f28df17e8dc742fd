"""Medians, intervals and tests over seeds. Infinity, for 'never got there', is a valid value."""

import math
from collections.abc import Sequence
from itertools import combinations, count
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel
from scipy.stats import mannwhitneyu

from cellzoo.data.signals import Floats

LEVEL = 0.05

_RESAMPLES = 2000


class Median(BaseModel):
    """With its 95 % percentile-bootstrap interval, which for one run is that run's value."""

    median: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Sequence[float]) -> Self:
        median, low, high = bootstrap_median(values).tolist()
        return cls(median=median, low=low, high=high)


def bootstrap_median(values: ArrayLike) -> Floats:
    """The median over the first axis, and the lower and upper end of its interval."""
    ordered = np.sort(np.asarray(values, float), axis=0)
    size = len(ordered)
    draws = np.sort(np.random.default_rng(0).integers(size, size=(_RESAMPLES, size)))
    medians = (ordered[draws[:, (size - 1) // 2]] + ordered[draws[:, size // 2]]) / 2
    # Interpolating between an error and infinity would give NaN.
    ends = np.quantile(medians, [LEVEL / 2, 1 - LEVEL / 2], axis=0, method="inverted_cdf")
    return np.array([np.median(ordered, axis=0), *ends])


def range_coverage(seeds: int) -> float:
    """How often the range of so many runs holds the true median. No bootstrap can do better."""
    return 1 - 2.0 ** (1 - seeds)


def p_values_against_first(groups: Sequence[Sequence[float]]) -> list[float]:
    """For each later group: a two-sided exact Mann-Whitney test, with Holm's correction.

    The first group is the leader, which the data chose, so the correction is over all pairs.
    """
    pairs = combinations(groups, 2)
    raw = np.array([mannwhitneyu(first, second, method="exact").pvalue for first, second in pairs])
    order = np.argsort(raw)
    corrected = np.empty(len(raw))
    corrected[order] = np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1))
    return np.minimum(corrected, 1)[: len(groups) - 1].tolist()


def can_differ(seeds: int, other_seeds: int, groups: int) -> bool:
    """Whether the test would speak if all runs of one group beat all runs of the other."""
    return 2 * math.comb(groups, 2) / math.comb(seeds + other_seeds, seeds) < LEVEL


def seeds_needed(groups: int) -> int:
    return next(seeds for seeds in count(2) if can_differ(seeds, seeds, groups))
