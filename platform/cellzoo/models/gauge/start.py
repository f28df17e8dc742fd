"""What the gauge believes at its first row, and after a sleep."""

import math

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import (
    count_charge,
    measure_temperature_novelty,
    open_circuit_voltage,
    polarise,
    set_coefficients,
    set_conditions,
    set_terms,
)
from cellzoo.models.gauge.compiled import inner, prange
from cellzoo.models.gauge.gaussian import condition, reset
from cellzoo.models.gauge.hypotheses import settle_start
from cellzoo.models.gauge.layout import Circuit, Constants, Matrix, State, Work
from cellzoo.models.gauge.modes import set_effects, shift_soc


@inner
def assume_new_cell(tuning: Constants, state: State, P: Matrix, work: Work) -> None:
    """The priors of what outlasts a sleep."""
    x = state.x
    reset(x, P, at.BIAS, 0.0, tuning.bias_std_c_rate**2)
    reset(x, P, at.INVERSE_SOH, 1.0, tuning.capacity_std**2)
    reset(x, P, at.RESISTANCE_RISE, 0.0, tuning.resistance_std**2)
    reset(x, P, at.SERIES_RESISTANCE, 0.0, tuning.series_std**2 + tuning.series_wear_std**2)
    shared = tuning.wear_correlation * tuning.capacity_std * tuning.series_wear_std
    P[at.INVERSE_SOH, at.SERIES_RESISTANCE] = P[at.SERIES_RESISTANCE, at.INVERSE_SOH] = shared
    for k in prange(at.FIRST_MODE, len(x)):
        P[k, k] = 1.0
    if state.told_soh_std > 0:
        std = state.told_soh_std / state.told_soh**2
        condition(x, P, work.cross_covariance, at.INVERSE_SOH, 1 / state.told_soh, std)


@inner
def scan(
    circuit: Circuit, tuning: Constants, state: State, work: Work, voltage: float, degc: float
) -> float:
    """Find SOC from one row alone, and leave its standard deviation in `work.scan_std`.

    A linearised filter cannot do this on a flat curve, so every SOC is tried, in steps that crowd
    at both ends. The likelihood is Student's t, and a full cell has a prior mass of its own. The
    network is the costly part, so it runs once in `scan_stride` steps.
    """
    total = first_moment = second_moment = before = 0.0
    load = state.load
    for k in prange(len(state.x)):
        work.kept_x[k] = state.x[k]
    for k in prange(at.OUTPUTS):
        work.scan_outputs[1, k] = 0.0
    _look_ahead(circuit, tuning, state, work, 0.0, degc)
    ahead = 0.0
    for step in range(at.SCAN_STEPS + 1):
        soc = _scanned_soc(step)
        if step >= ahead and step < at.SCAN_STEPS:
            ahead += tuning.scan_stride
            _look_ahead(circuit, tuning, state, work, ahead, degc)
        _assume_history(circuit, tuning, state, work, soc)
        shifted = soc
        if len(circuit.modes) > 0:
            shifted = shift_soc(circuit, work, soc)
        # The table of offsets to OCV reads this.
        work.conditions[at.BY_SOC] = tuning.condition_scales[at.BY_SOC] * (shifted - 0.5)
        behind = (ahead - step) / tuning.scan_stride
        for k in prange(at.OUTPUTS):
            work.outputs[k] = (1 - behind) * work.scan_outputs[1, k] + behind * work.scan_outputs[
                0, k
            ]
        expected = open_circuit_voltage(circuit, shifted) + polarise(circuit, state, work)
        untrained = tuning.novelty_error * measure_temperature_novelty(circuit, tuning, work)
        share = tuning.start_overpotential_error + untrained
        variance = tuning.start_error_v**2 + (share * work.overpotential) ** 2
        fitted = work.outputs[at.SLOW_STD] ** 2 + work.outputs[at.FAST_STD] ** 2
        variance += min(fitted, tuning.most_error_v**2)
        variance += (0.5 * (expected - before)) ** 2 if step > 0 else 0.0
        error = voltage - expected
        prior = tuning.scan_prior * 2 * math.sqrt(soc * (1 - soc)) + tuning.least_scan_prior
        if step == 0:
            error = max(error, 0.0)
        elif step == at.SCAN_STEPS:
            error, prior = min(error, 0.0), prior + tuning.full_odds
        tail = 0.5 * tuning.scan_degrees * math.log(1 + error**2 / variance / tuning.scan_degrees)
        weight = prior / math.sqrt(variance) * math.exp(-tail)
        total += weight
        first_moment += weight * soc
        second_moment += weight * soc**2
        before = expected
    for k in prange(len(state.x)):
        state.x[k] = work.kept_x[k]
    state.load, soc = load, first_moment / total
    work.scan_std = math.sqrt(max(second_moment / total - soc**2, tuning.least_start_variance))
    return soc


@inner
def _scanned_soc(step: float) -> float:
    """C has its own form of this, since its library's cosine takes 4 kB."""
    return 0.5 - 0.5 * math.cos(at.PI * step / at.SCAN_STEPS)


@inner
def _look_ahead(
    circuit: Circuit, tuning: Constants, state: State, work: Work, step: float, degc: float
) -> None:
    """Move on to the coefficients of a later step of the scan."""
    soc = _scanned_soc(step)
    _assume_history(circuit, tuning, state, work, soc)
    if len(circuit.modes) > 0:
        set_effects(circuit, state, work)
        soc = shift_soc(circuit, work, soc)
    set_conditions(tuning, state, work, soc, degc)
    set_coefficients(circuit, tuning, work)
    for k in prange(at.OUTPUTS):
        work.scan_outputs[0, k] = work.scan_outputs[1, k]
        work.scan_outputs[1, k] = work.outputs[k]


@inner
def place(
    circuit: Circuit, tuning: Constants, state: State, P: Matrix, work: Work, soc: float, std: float
) -> None:
    """Start at this SOC, after an unknown current."""
    reset(state.x, P, at.SOC, soc, std**2)
    note_start(tuning, state, P)
    _assume_history(circuit, tuning, state, work, soc)
    _doubt_history(tuning, state, P, work, soc)
    state.misfit, state.full_odds = 1.0, tuning.full_odds


@inner
def sleep(tuning: Constants, state: State, P: Matrix, work: Work, seconds: float) -> None:
    """The cell most likely rests, but a charge that was nearly done most likely goes on to full.
    SOC, capacity, resistance and hysteresis are kept."""
    x, decays = state.x, work.decays
    settle_start(tuning, state, x, P, work)
    x[at.SOC] += count_charge(state, x[at.INVERSE_SOH], x[at.BIAS])
    state.counted += count_charge(state, x[at.INVERSE_SOH], x[at.BIAS])
    for k in prange(len(x)):
        decays[k] = 1.0
    for pair in prange(at.PAIRS):
        k = at.FIRST_PAIR + pair
        decays[k] = math.exp(-seconds / tuning.time_constants_s[pair])
        x[k] = x[at.BIAS] + decays[k] * (x[k] - x[at.BIAS])
    for i in prange(len(x)):
        for j in prange(len(x)):
            P[i, j] *= decays[i] * decays[j]
    for k in prange(at.FIRST_HYSTERESIS, at.FIRST_HYSTERESIS + at.HYSTERESES):
        P[k, k] += tuning.hysteresis_std**2
    # If the log broke off under load, that load may have gone on for a while.
    hours = seconds / at.HOUR_S
    went_on = state.load * hours * math.exp(-hours) * tuning.finds_faults
    unseen = tuning.sleep_soc_std**2 + went_on**2
    reset(x, P, at.START_LOAD, 0.0, unseen)
    P[at.SOC, at.SOC] += unseen
    P[at.SOC, at.START_LOAD] = P[at.START_LOAD, at.SOC] = unseen
    state.rest_odds = tuning.slept_odds * math.sqrt(2 * at.PI * unseen)
    state.full_odds = tuning.full_odds
    if state.last_c_rate > tuning.quiet_c_rate and x[at.SOC] > tuning.late_in_charge_soc:
        state.rest_odds, state.full_odds = 0.0, tuning.charged_on_odds
    note_start(tuning, state, P)
    state.load *= math.exp(-seconds / tuning.load_s)
    state.novelty *= math.exp(-seconds / tuning.novelty_s)
    state.awake_s = state.quiet_s = 0.0


@inner
def accept_soc(tuning: Constants, state: State, P: Matrix, work: Work) -> None:
    """Take in an SOC that was told. If it is at all likely, it teaches the capacity too."""
    x, soc, std = state.x, state.told_soc, state.told_soc_std
    settle_start(tuning, state, x, P, work)
    if (soc - x[at.SOC]) ** 2 < tuning.wake_threshold * (P[at.SOC, at.SOC] + std**2):
        condition(x, P, work.cross_covariance, at.SOC, soc, std)
    else:
        reset(x, P, at.SOC, soc, std**2)
    state.rest_soc = state.counted = x[at.SOC]
    state.rest_odds = state.full_odds = state.is_unchecked = state.told_soc_std = 0.0


@inner
def note_start(tuning: Constants, state: State, P: Matrix) -> None:
    x = state.x
    reset(x, P, at.SLOW_ERROR, 0.0, 1.0)
    reset(x, P, at.KNEE_ERROR, 0.0, 1.0)
    for j in prange(len(x)):
        P[at.START_SOC, j] = P[j, at.START_SOC] = P[at.SOC, j]
    P[at.START_SOC, at.SOC] = P[at.SOC, at.START_SOC] = P[at.SOC, at.SOC]
    P[at.START_SOC, at.START_SOC] = P[at.SOC, at.SOC] + tuning.start_soc_variance
    x[at.START_SOC] = x[at.SOC]


@inner
def _assume_history(
    circuit: Circuit, tuning: Constants, state: State, work: Work, soc: float
) -> None:
    """The likeliest pairs and hysteresis, given the present current, and their terms.

    The current before a start is a constant, and an Ornstein-Uhlenbeck process around it.
    """
    x, c_rate, swing_s = state.x, state.last_c_rate, tuning.start_swing_s
    factor = tuning.start_idle_factor if abs(c_rate) < tuning.idle_c_rate else 1.0
    usual = factor * tuning.start_load_share * circuit.usual_c_rate
    usual_swing = circuit.usual_swing_c_rate + tuning.least_swing_c_rate
    work.steady_variance = steady = (factor * tuning.start_load_std_c_rate) ** 2
    work.swing_variance = swing = (factor * tuning.start_swing_factor * usual_swing) ** 2
    excess = (c_rate - usual) / (steady + swing)
    x[at.START_LOAD] = usual + steady * excess
    # A nearly full cell cannot have been discharging for long.
    usual_size = max(abs(circuit.usual_c_rate), tuning.least_usual_c_rate)
    discharging_s = (tuning.fullest_soc - soc) * at.HOUR_S / usual_size
    for pair in prange(at.PAIRS):
        seconds = tuning.time_constants_s[pair]
        work.filled[pair] = -math.expm1(-discharging_s / seconds)
        shared = steady + swing * swing_s / (swing_s + seconds)
        x[at.FIRST_PAIR + pair] = work.filled[pair] * (usual + shared * excess)
    fall = 2.0 if c_rate < tuning.charging_c_rate else 1.0
    for number in prange(at.HYSTERESES):
        left = math.expm1(-tuning.hysteresis_rates[number] * (1 - soc))
        x[at.FIRST_HYSTERESIS + number] = 1 + fall * left
    state.load = (abs(usual) + 0.5 * abs(c_rate)) * -math.expm1(-discharging_s / tuning.load_s)
    set_terms(tuning, state, work, c_rate)


@inner
def _doubt_history(tuning: Constants, state: State, P: Matrix, work: Work, soc: float) -> None:
    """The covariance that goes with `_assume_history`."""
    x, swing_s = state.x, tuning.start_swing_s
    steady, swing, filled = work.steady_variance, work.swing_variance, work.filled
    reset(x, P, at.START_LOAD, x[at.START_LOAD], steady * swing / (steady + swing))
    for k in range(at.FIRST_PAIR, at.FIRST_HYSTERESIS + at.HYSTERESES):
        reset(x, P, k, x[k], 0.0)
    for i in prange(at.PAIRS):
        k, a = at.FIRST_PAIR + i, tuning.time_constants_s[i]
        follows_a = swing_s / (swing_s + a)
        explained = (steady + swing * follows_a) / (steady + swing)
        for j in prange(at.PAIRS):
            b = tuning.time_constants_s[j]
            follows_b = swing_s / (swing_s + b)
            shared = steady + swing * (a * follows_a + b * follows_b) / (a + b)
            shared -= explained * (steady + swing * follows_b)
            P[k, at.FIRST_PAIR + j] = shared * filled[i] * filled[j]
        P[k, k] += tuning.start_pair_share * steady * filled[i] ** 2
        P[k, at.START_LOAD] = P[at.START_LOAD, k] = filled[i] * steady * (1 - explained)
    for number in prange(at.HYSTERESES):
        k, rate = at.FIRST_HYSTERESIS + number, tuning.hysteresis_rates[number]
        share = tuning.full_hysteresis_share - math.expm1(-rate * (1 - soc))
        P[k, k] = (tuning.hysteresis_std * share) ** 2
    variance = P[at.START_LOAD, at.START_LOAD] + tuning.rested_c_rate**2
    evidence = min(0.5 * x[at.START_LOAD] ** 2 / variance, tuning.most_rested_evidence)
    evidence -= abs(state.last_c_rate) / tuning.rested_scale_c_rate
    state.rest_odds = tuning.rested_odds * math.sqrt(2 * at.PI * variance) * math.exp(evidence)
