"""What a rest may tell the gauge: much about its current sensor, and little about SOC."""

from cellzoo.export.onnx.gauge.circuit import count_charge
from cellzoo.export.onnx.gauge.gaussian import State, condition_partly
from cellzoo.export.onnx.graph import Value
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge import rests as named
from cellzoo.models.gauge.tuning import Tuning


def trust_zero(tuning: Tuning, state: State, mean_c_rate: Value) -> None:
    def narrow_bias() -> None:
        state.mean, state.covariance = condition_partly(
            (state.mean, state.covariance), at.BIAS, 0.0, std, tuning.zero_odds, is_bound=False
        )

    std = tuning.zero_bias_c_rate
    reads_zero = abs(state.last_c_rate).at_most(abs(mean_c_rate)) <= named.ZERO_C_RATE
    is_news = (state.quiet_s >= named.ZERO_FOR_S) & (state.covariance[at.BIAS][at.BIAS] > std * std)
    mean_c_rate.graph.branch(reads_zero & is_news, state, narrow_bias)


def hold_in_rest(tuning: Tuning, state: State, mean_c_rate: Value) -> None:
    def follow() -> None:
        limit = tuning.rest_correction + 2 * (state.soc_std - named.WELL_KNOWN_STD).at_least(0)
        state.rest_soc = state.soc
        state.rest_limit = (state.awake_s > 0).where(limit, named.UNLIMITED)
        state.rest_release = named.RELEASE_SOC + named.RELEASE_STDS * state.soc_std

    def hold() -> None:
        state.rest_soc += count_charge(state, state.gain, reads_zero.where(0, state.bias))
        change = state.soc - state.rest_soc
        is_released = abs(change) > state.rest_release
        state.rest_limit = is_released.where(named.UNLIMITED, state.rest_limit)
        held_back = change - change.clip(-state.rest_limit, state.rest_limit)
        state.soc -= held_back
        state.soc_std = (state.soc_std.square() + held_back.square()).sqrt()

    load = abs(state.last_c_rate - state.bias).at_most(abs(mean_c_rate - state.bias))
    reads_zero = abs(state.last_c_rate).at_most(abs(mean_c_rate)) <= named.REST_C_RATE
    rests = (reads_zero | (load <= named.REST_C_RATE)) & (state.awake_s > 0)
    load.graph.branch(rests, state, hold, follow)
