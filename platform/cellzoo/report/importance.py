"""Which of the searched parameters explain the differences between trials."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.ensemble import RandomForestRegressor
from sklearn.inspection import permutation_importance

from cellzoo.models.space import is_number

MIN_TRIALS = 10


@dataclass(frozen=True)
class Importance:
    #: Largest first. They add up to 1, or are all 0.
    shares: dict[str, float]
    #: The forest's R² on trials that it did not see. Near or below 0, the shares mean little.
    explained: float


def estimate_importance(
    values: Mapping[str, Sequence[Any]], errors: Sequence[float], group: str = ""
) -> Importance:
    """Fit a random forest to the trials' ranks, and see what shuffling each parameter costs it.

    Ranks keep a few diverged trials from deciding everything. None is a parameter that a trial
    does not have.

    The key `group` decides which others a trial has, so they could stand in for it. It gets what
    its values' means explain, and the forest only what is left.
    """
    ranks = rankdata(errors)
    grouped, left = {}, ranks
    if group in values and np.ptp(ranks):
        codes = _encoded(values[group])
        left = ranks - (np.bincount(codes, ranks) / np.bincount(codes))[codes]
        # Adjusted, since each group's mean also fits some of the noise.
        unexplained = (left**2).sum() / max(len(left) - codes.max() - 1, 1) / ranks.var(ddof=1)
        grouped[group] = max(1 - float(unexplained), 0.0)
    by_group, keys = sum(grouped.values()), [key for key in values if key not in grouped]
    table = np.column_stack([_encoded(values[key]) for key in keys])
    forest = RandomForestRegressor(64, min_samples_leaf=2, oob_score=True, random_state=0)
    forest.fit(table, left)
    losses = permutation_importance(forest, table, left, random_state=0).importances_mean.clip(0)
    # Shuffling a parameter costs twice the variance that it explains.
    parts = grouped | dict(zip(keys, ((1 - by_group) * losses / 2).tolist(), strict=True))
    shares = [(key, part / (sum(parts.values()) or 1)) for key, part in parts.items()]
    explained = by_group + (1 - by_group) * float(forest.oob_score_) if np.ptp(ranks) else 0.0
    return Importance(dict(sorted(shares, key=lambda share: -share[1])), explained)


def _encoded(column: Sequence[Any]) -> np.ndarray:
    """Each value's place in the sorted values, which makes linear and log scales alike."""
    present = [value for value in column if value is not None]
    keys = present if all(map(is_number, present)) else [json.dumps(value) for value in present]
    codes = np.full(len(column), -1)
    codes[[value is not None for value in column]] = np.unique(keys, return_inverse=True)[1]
    return codes
