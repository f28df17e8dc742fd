"""What the gauge reports: the filter's belief, weighed under narrower hypotheses.

The filter allows for a biased sensor, a worn cell and any start, which costs accuracy when none of
that is so. Each hypothesis fixes some of its states. Its posterior is then the filter's, given
those values, and its Bayes factor is the Savage-Dickey ratio, so one filter serves them all.
"""

import math

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.compiled import inner, prange
from cellzoo.models.gauge.gaussian import condition, condition_partly
from cellzoo.models.gauge.layout import Constants, Matrix, State, Vector, Work


@inner
def settle_start(tuning: Constants, state: State, x: Vector, P: Matrix, work: Work) -> None:
    """Allow for the chances that the cell had rested, and that it was full."""
    if tuning.tests_hypotheses > 0:
        spare, rested, full = work.cross_covariance, tuning.rested_c_rate, tuning.full_soc_std
        condition_partly(x, P, spare, at.START_LOAD, 0.0, rested, state.rest_odds, False)
        condition_partly(x, P, spare, at.START_SOC, 1.0, full, state.full_odds, True)


@inner
def conclude(tuning: Constants, state: State, P: Matrix, work: Work) -> None:
    """Set the SOC, its standard deviation, the bias and the capacity that are reported."""
    means, covariances, weights = work.means, work.covariances, work.weights
    for i in prange(at.TESTED_STATES):
        means[at.ANYTHING, i] = state.x[i]
        for j in prange(at.TESTED_STATES):
            covariances[at.ANYTHING, i, j] = P[i, j]
    settle_start(tuning, state, means[at.ANYTHING], covariances[at.ANYTHING], work)
    weights[at.ANYTHING] = 0.0
    near, exact = tuning.near_capacity_std, tuning.exact_capacity_std
    _narrow(work, at.ANYTHING, at.SOUND, at.BIAS, 0.0, tuning.sound_bias_c_rate)
    _narrow(work, at.SOUND, at.SOUND_NEAR, at.INVERSE_SOH, 1.0, near)
    _narrow(work, at.SOUND_NEAR, at.SOUND_EXACT, at.INVERSE_SOH, 1.0, exact)
    _narrow(work, at.ANYTHING, at.BIASED_NEAR, at.INVERSE_SOH, 1.0, near)
    _narrow(work, at.BIASED_NEAR, at.BIASED_EXACT, at.INVERSE_SOH, 1.0, exact)

    count, highest = at.HYPOTHESES if tuning.tests_hypotheses > 0 else 1, -1 / at.TINY
    # None of the narrower ones allows for a fault.
    unlikely = at.NEVER if state.cause > 0 or state.alarmed_s > tuning.patience_s else 0.0
    wear = tuning.wear_rate * max(state.throughput - tuning.first_cycle, 0.0)
    for h in prange(count):
        weights[h] += tuning.log_priors[h] - (wear if h > at.SOUND else 0.0)
        weights[h] -= unlikely if h > at.ANYTHING else 0.0
        highest = max(highest, weights[h])
    total = soc = bias = inverse_soh = variance = 0.0
    for h in prange(count):
        weights[h] = weight = math.exp(weights[h] - highest)
        total += weight
        soc += weight * means[h, at.SOC]
        bias += weight * means[h, at.BIAS]
        inverse_soh += weight * means[h, at.INVERSE_SOH]
    state.soc, state.bias, state.inverse_soh = soc / total, bias / total, inverse_soh / total
    for h in prange(count):
        spread = (means[h, at.SOC] - state.soc) ** 2 + covariances[h, at.SOC, at.SOC]
        variance += weights[h] * spread
    work.soc_variance = max(variance / total, 0.0)
    state.soc_std = math.sqrt(
        tuning.interval_scale**2 * work.soc_variance + tuning.least_soc_std**2
    )


@inner
def _narrow(work: Work, parent: int, h: int, k: int, value: float, std: float) -> None:
    """Hypothesis `h` is its parent, and the claim that state `k` is `value`, within `std`."""
    means, covariances = work.means, work.covariances
    for i in prange(at.TESTED_STATES):
        means[h, i] = means[parent, i]
        for j in prange(at.TESTED_STATES):
            covariances[h, i, j] = covariances[parent, i, j]
    found = condition(means[h], covariances[h], work.cross_covariance, k, value, std)
    work.weights[h] = work.weights[parent] + found
