"""Small operations on a mean x and its covariance P, in place."""

import math

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.compiled import inner, prange
from cellzoo.models.gauge.layout import Matrix, Vector


@inner
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inner
def reset(x: Vector, P: Matrix, k: int, mean: float, variance: float) -> None:
    """Make state `k` independent of the others."""
    for j in prange(len(x)):
        P[k, j] = P[j, k] = 0.0
    x[k], P[k, k] = mean, variance


@inner
def kalman_update(
    x: Vector, P: Matrix, cross_covariance: Vector, innovation: float, inverse_S: float
) -> None:
    """x += K innovation and P -= K S K', with the Kalman gain K = cross_covariance / S."""
    add_rank_one(x, P, cross_covariance, innovation * inverse_S, -inverse_S)


@inner
def condition(
    x: Vector, P: Matrix, cross_covariance: Vector, k: int, value: float, std: float
) -> float:
    """Take state `k` to be `value`, within `std`. Returns that claim's log-likelihood."""
    S, innovation = P[k, k] + std**2, value - x[k]
    for i in prange(len(x)):
        cross_covariance[i] = P[i, k]
    kalman_update(x, P, cross_covariance, innovation, 1 / S)
    return -0.5 * (innovation**2 / S + math.log(S))


@inner
def condition_partly(
    x: Vector,
    P: Matrix,
    cross_covariance: Vector,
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
    S, innovation = P[k, k] + std**2, value - x[k]
    against = max(innovation, 0.0) if is_bound else innovation
    density = math.exp(-0.5 * against**2 / S) / math.sqrt(2 * at.PI * S)
    share, step = odds * density / (1 + odds * density), innovation / S
    for i in prange(len(x)):
        cross_covariance[i] = P[i, k]
    add_rank_one(x, P, cross_covariance, share * step, share * ((1 - share) * step**2 - 1 / S))


@inner
def add_rank_one(x: Vector, P: Matrix, direction: Vector, to_x: float, to_P: float) -> None:
    """Add multiples of a direction to x, and of its outer product to P."""
    for i in prange(len(x)):
        x[i] += direction[i] * to_x
        for j in prange(len(x)):
            P[i, j] += direction[i] * direction[j] * to_P


@inner
def factorise(P: Matrix, factor: Vector) -> None:
    """P's Cholesky factor, row by row. C keeps this between readings: it takes half the memory,
    and whatever rounding did to P, the product of a factor is a covariance again."""
    row = 0
    for i in range(len(P)):
        other = 0
        for j in range(i + 1):
            left = P[i, j]
            for k in range(j):
                left -= factor[row + k] * factor[other + k]
            if j == i:
                factor[row + j] = math.sqrt(max(left, 0.0))
            elif factor[other + j] ** 2 > at.ROUNDING * P[j, j]:
                factor[row + j] = left / factor[other + j]
            else:
                factor[row + j] = 0.0
            other += j + 1
        row += i + 1


@inner
def multiply_out(factor: Vector, P: Matrix) -> None:
    """The reverse of `factorise`."""
    row = 0
    for i in range(len(P)):
        other = 0
        for j in range(i + 1):
            total = 0.0
            for k in range(j + 1):
                total += factor[row + k] * factor[other + k]
            P[i, j] = P[j, i] = total
            other += j + 1
        row += i + 1
