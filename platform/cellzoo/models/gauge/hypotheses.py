"""What the gauge reports: the filter's belief, weighed under narrower hypotheses.

The filter allows for a biased sensor, a worn cell and any start, which costs accuracy when none of
that is so. Each hypothesis fixes some of its states. Its posterior is then the filter's, given
those values, and its Bayes factor is the Savage-Dickey ratio, so one filter serves them all.
"""

import math

import numpy as np

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.compiled import inner
from cellzoo.models.gauge.gaussian import condition, condition_partly
from cellzoo.models.gauge.layout import Record
from cellzoo.models.gauge.tuning import Tuning

# Each hypothesis narrows its parent. With a sound sensor: any capacity, nearly the rated one, and
# exactly that. Then the last two with a biased sensor.
ANYTHING, SOUND, SOUND_NEAR, SOUND_EXACT, BIASED_NEAR, BIASED_EXACT = range(at.HYPOTHESES)
PARENTS = (ANYTHING, ANYTHING, SOUND, SOUND_NEAR, ANYTHING, BIASED_NEAR)
#: A cell is as likely to be fresh until this much charge has moved.
FIRST_CYCLE = 1.5


@inner
def set_log_priors(tuning: Tuning, work: Record) -> None:
    """Each hypothesis's log prior odds, less its log-likelihood before any data."""
    for i in range(at.TESTED_STATES):
        work.means[ANYTHING, i] = 1.0 if i == at.GAIN else 0.0
        for j in range(at.TESTED_STATES):
            work.covariances[ANYTHING, i, j] = 0.0
    work.covariances[ANYTHING, at.BIAS, at.BIAS] = tuning.bias_std_c_rate**2
    work.covariances[ANYTHING, at.GAIN, at.GAIN] = tuning.capacity_std**2
    _narrow(tuning, work)
    biased, worn, exact = tuning.bias_odds, tuning.worn_odds, tuning.exact_odds
    for h, odds in enumerate((biased * worn, worn, 1.0, exact, biased, biased * exact)):
        work.log_priors[h] = math.log(odds) - work.log_weights[h]


@inner
def settle_start(
    tuning: Tuning, state: Record, x: np.ndarray, covariance: np.ndarray, column: np.ndarray
) -> None:
    """Allow for the chances that the cell had rested, and that it was full."""
    if tuning.tests_hypotheses:
        rested, full = tuning.rested_c_rate, tuning.full_soc_std
        condition_partly(x, covariance, column, at.START_LOAD, 0.0, rested, state.rest_odds, False)
        condition_partly(x, covariance, column, at.START_SOC, 1.0, full, state.full_odds, True)


@inner
def conclude(tuning: Tuning, state: Record, work: Record) -> None:
    """Set the SOC, its standard deviation, the bias and the gain that are reported."""
    means, covariances, log_weights = work.means, work.covariances, work.log_weights
    for i in range(at.TESTED_STATES):
        means[ANYTHING, i] = state.mean[i]
        for j in range(at.TESTED_STATES):
            covariances[ANYTHING, i, j] = state.covariance[i, j]
    settle_start(tuning, state, means[ANYTHING], covariances[ANYTHING], work.column)
    _narrow(tuning, work)
    count, highest = at.HYPOTHESES if tuning.tests_hypotheses else 1, -math.inf
    wear = tuning.wear_rate * max(state.throughput - FIRST_CYCLE, 0.0)
    for h in range(count):
        log_weights[h] += work.log_priors[h] - (wear if h > SOUND else 0.0)
        highest = max(highest, log_weights[h])
    total = soc = square = bias = gain = 0.0
    for h in range(count):
        weight = math.exp(log_weights[h] - highest)
        total += weight
        soc += weight * means[h, at.SOC]
        square += weight * (means[h, at.SOC] ** 2 + covariances[h, at.SOC, at.SOC])
        bias += weight * means[h, at.BIAS]
        gain += weight * means[h, at.GAIN]
    state.soc, state.bias, state.gain = soc / total, bias / total, gain / total
    variance = tuning.interval_scale**2 * max(square / total - state.soc**2, 0.0)
    state.soc_std = math.sqrt(variance + tuning.least_soc_std**2)


@inner
def _narrow(tuning: Tuning, work: Record) -> None:
    """From the first hypothesis's belief, those of the others and their log-likelihoods."""
    means, covariances = work.means, work.covariances
    work.log_weights[ANYTHING] = 0.0
    for h in range(1, at.HYPOTHESES):
        parent = PARENTS[h]
        for i in range(at.TESTED_STATES):
            means[h, i] = means[parent, i]
            for j in range(at.TESTED_STATES):
                covariances[h, i, j] = covariances[parent, i, j]
        k, value, std = at.GAIN, 1.0, tuning.exact_capacity_std
        if h == SOUND:
            k, value, std = at.BIAS, 0.0, tuning.sound_bias_c_rate
        elif parent in (ANYTHING, SOUND):
            std = tuning.near_capacity_std
        found = condition(means[h], covariances[h], work.column, k, value, std)
        work.log_weights[h] = work.log_weights[parent] + found
