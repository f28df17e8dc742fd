"""What a rest may tell the gauge: much about its current sensor, and little about SOC."""

import math

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.compiled import inner
from cellzoo.models.gauge.gaussian import condition_partly
from cellzoo.models.gauge.layout import Record
from cellzoo.models.gauge.tuning import Tuning

#: A steady load that cancels a sensor's bias reads as zero too, but seldom for this long.
ZERO_C_RATE, ZERO_FOR_S = 0.005, 240.0

REST_C_RATE = 0.01
#: A rest may move SOC by twice its standard deviation beyond this one.
WELL_KNOWN_STD = 0.04
#: A rest's voltage is believed if it differs by this much and so many standard deviations.
RELEASE_SOC, RELEASE_STDS = 0.03, 4.0
UNLIMITED = 9.0


@inner
def trust_zero(tuning: Tuning, state: Record, work: Record, mean_c_rate: float) -> None:
    """A sensor that has long read zero most likely has no bias."""
    x, p, std = state.mean, state.covariance, tuning.zero_bias_c_rate
    reads_zero = min(abs(state.last_c_rate), abs(mean_c_rate)) <= ZERO_C_RATE
    if reads_zero and state.quiet_s >= ZERO_FOR_S and p[at.BIAS, at.BIAS] > std * std:
        condition_partly(x, p, work.column, at.BIAS, 0.0, std, tuning.zero_odds, False)


@inner
def hold_in_rest(tuning: Tuning, state: Record, mean_c_rate: float) -> None:
    """A relaxing voltage is the least reliable, so it may move SOC only a little. What is held
    back widens the interval, and is released with the next load."""
    # The last row shows a rest that began within this reading, and the mean one under noise.
    load = min(abs(state.last_c_rate - state.bias), abs(mean_c_rate - state.bias))
    reads_zero = min(abs(state.last_c_rate), abs(mean_c_rate)) <= REST_C_RATE
    if not (reads_zero or load <= REST_C_RATE) or state.awake_s == 0:
        doubt = 2 * max(state.soc_std - WELL_KNOWN_STD, 0.0)
        state.rest_soc = state.soc
        state.rest_limit = tuning.rest_correction + doubt if state.awake_s else UNLIMITED
        state.rest_release = RELEASE_SOC + RELEASE_STDS * state.soc_std
        return
    # A sensor that reads zero is believed: a relaxing voltage looks much like a bias.
    bias = 0.0 if reads_zero else state.bias
    state.rest_soc += state.gain * (state.charge - bias * state.elapsed_s / 3600)
    change = state.soc - state.rest_soc
    if abs(change) > state.rest_release:
        state.rest_limit = UNLIMITED
    held_back = change - min(max(change, -state.rest_limit), state.rest_limit)
    state.soc -= held_back
    state.soc_std = math.hypot(state.soc_std, held_back)
