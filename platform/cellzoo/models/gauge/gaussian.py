"""Small operations on a mean and its covariance, in place."""

import math

import numpy as np

from cellzoo.models.gauge.compiled import inner

_SQRT_2_PI = math.sqrt(2 * math.pi)


@inner
def reset(x: np.ndarray, covariance: np.ndarray, k: int, mean: float, variance: float) -> None:
    """Make state `k` independent of the others."""
    for j in range(len(x)):
        covariance[k, j] = covariance[j, k] = 0.0
    x[k], covariance[k, k] = mean, variance


@inner
def shift(
    x: np.ndarray, covariance: np.ndarray, column: np.ndarray, step: float, shrink: float
) -> None:
    """Add `step` times `column` to the mean; take `shrink` times its square off the covariance."""
    for i in range(len(x)):
        x[i] += column[i] * step
        for j in range(len(x)):
            covariance[i, j] -= column[i] * column[j] * shrink


@inner
def condition(
    x: np.ndarray, covariance: np.ndarray, column: np.ndarray, k: int, value: float, std: float
) -> float:
    """Take state `k` to be `value`, within `std`. Returns that claim's log-likelihood."""
    variance, innovation = covariance[k, k] + std * std, value - x[k]
    for i in range(len(x)):
        column[i] = covariance[i, k]
    shift(x, covariance, column, innovation / variance, 1 / variance)
    return -0.5 * (innovation * innovation / variance + math.log(variance))


@inner
def condition_partly(
    x: np.ndarray,
    covariance: np.ndarray,
    column: np.ndarray,
    k: int,
    value: float,
    std: float,
    odds: float,
    is_bound: bool,
) -> None:
    """Match the moments of a mixture: that state `k` is `value`, or else anything.

    `odds` is the prior odds of the first over the prior density at `value`. If `value` is an upper
    bound, a mean beyond it speaks for it fully.
    """
    variance, innovation = covariance[k, k] + std * std, value - x[k]
    against = max(innovation, 0.0) if is_bound else innovation
    density = math.exp(-min(0.5 * against * against / variance, 50.0))
    density /= _SQRT_2_PI * math.sqrt(variance)
    share, step = odds * density / (1 + odds * density), innovation / variance
    for i in range(len(x)):
        column[i] = covariance[i, k]
    shift(x, covariance, column, share * step, share * (1 / variance - (1 - share) * step * step))
