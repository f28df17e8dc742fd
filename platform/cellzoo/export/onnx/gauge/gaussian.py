"""Operations on a mean and its covariance."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from cellzoo.export.onnx.graph import Value
from cellzoo.models.gauge import layout as at

State = SimpleNamespace
Belief = tuple[Value, Value]

UNIT = np.eye(at.STATES)
PAIRS, HYSTERESES = range(at.FIRST_PAIR, at.FIRST_HYSTERESIS), range(at.FIRST_HYSTERESIS, at.STATES)


def outer(column: Any, row: Any) -> Any:
    return column.reshape(-1, 1) * row


def spread(values: Any, states: range) -> Any:
    """A vector over all states that has `values` at `states`, and 0 elsewhere."""
    return outer(values, UNIT[states]).sum(0)


def assign(state: State, k: int, value: Any) -> None:
    state.mean = state.mean * (1 - UNIT[k]) + value * UNIT[k]


def add_variance(state: State, k: int, variance: Any) -> None:
    state.covariance += variance * np.diag(UNIT[k])


def reset(state: State, k: int, mean: Any, variance: Any) -> None:
    """Make state `k` independent of the others."""
    assign(state, k, mean)
    state.covariance *= outer(1 - UNIT[k], 1 - UNIT[k])
    add_variance(state, k, variance)


def shift(belief: Belief, column: Value, step: Value, shrink: Value) -> Belief:
    return belief[0] + column * step, belief[1] - outer(column, column) * shrink


def condition(belief: Belief, k: int, value: float, std: float) -> tuple[Belief, Value]:
    """Take state `k` to be `value`, within `std`. Also returns that claim's log-likelihood."""
    column = belief[1].take(k)
    variance, innovation = column[k] + std * std, value - belief[0][k]
    likelihood = -0.5 * (innovation.square() / variance + column.graph.log(variance))
    return shift(belief, column, innovation / variance, 1 / variance), likelihood


def condition_partly(
    belief: Belief, k: int, value: float, std: float, odds: Any, *, is_bound: bool
) -> Belief:
    """Match the moments of a mixture: that state `k` is `value`, or else anything."""
    column = belief[1].take(k)
    variance, innovation = column[k] + std * std, value - belief[0][k]
    against = innovation.at_least(0) if is_bound else innovation
    density = (-(0.5 * against.square() / variance).at_most(50)).exp()
    density /= (2 * math.pi * variance).sqrt()
    share, step = odds * density / (1 + odds * density), innovation / variance
    return shift(belief, column, share * step, share * (1 / variance - (1 - share) * step * step))
