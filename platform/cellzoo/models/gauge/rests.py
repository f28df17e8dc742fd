"""What a rest may tell the gauge: much about its current sensor, and little about SOC."""

import math

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import count_charge
from cellzoo.models.gauge.compiled import inner
from cellzoo.models.gauge.gaussian import clip, condition_partly
from cellzoo.models.gauge.layout import Constants, Matrix, State, Work


@inner
def trust_zero(tuning: Constants, state: State, P: Matrix, work: Work, mean_c_rate: float) -> None:
    """A sensor that has long read zero most likely reads a rest, so its bias is what it reads."""
    # Within the first hour, a small current may well be a true one.
    share = tuning.finds_faults * clip(state.quiet_s / at.HOUR_S - 1, 0.0, 1.0)
    zero = share * clip(mean_c_rate, -tuning.zero_c_rate, tuning.zero_c_rate)
    std, odds = tuning.zero_bias_c_rate, tuning.zero_odds
    reads_zero = min(abs(state.last_c_rate), abs(mean_c_rate)) <= tuning.zero_c_rate
    reads_zero = reads_zero and state.quiet_s >= tuning.zero_for_s and state.dispute == 0
    if reads_zero and P[at.BIAS, at.BIAS] > std**2:
        condition_partly(state.x, P, work.cross_covariance, at.BIAS, zero, std, odds, False)


@inner
def hold_in_rest(tuning: Constants, state: State, mean_c_rate: float) -> None:
    """A relaxing voltage is the least reliable, so it may move SOC only a little. What is held
    back widens the interval, and is released with the next load."""
    # The last row shows a rest that began within this reading, and the mean one under noise.
    load = min(abs(state.last_c_rate - state.bias), abs(mean_c_rate - state.bias))
    reads_zero = min(abs(state.last_c_rate), abs(mean_c_rate)) <= tuning.rest_c_rate
    unlimited = at.NEVER
    if not (reads_zero or load <= tuning.rest_c_rate) or state.awake_s == 0 or state.dispute > 0:
        doubt = 2 * max(state.soc_std - tuning.well_known_std, 0.0)
        state.rest_soc = state.soc
        state.rest_limit = tuning.rest_correction + doubt if state.awake_s > 0 else unlimited
        state.rest_release = tuning.release_soc + tuning.release_stds * state.soc_std
        return
    # A sensor that reads zero is believed: a relaxing voltage looks much like a bias.
    state.rest_soc += count_charge(state, state.inverse_soh, 0.0 if reads_zero else state.bias)
    # But the voltage may always undo what such a sensor has counted.
    state.rest_limit += tuning.finds_faults * abs(state.charge) if reads_zero else 0.0
    change = state.soc - state.rest_soc
    if abs(change) > state.rest_release:
        state.rest_limit = unlimited
    held_back = change - clip(change, -state.rest_limit, state.rest_limit)
    state.soc -= held_back
    state.soc_std = math.sqrt(state.soc_std**2 + held_back**2)
