"""What the gauge believes at its first row, and after a sleep."""

import math

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import (
    add_terms,
    measure_temperature_excess,
    open_circuit_voltage,
    polarise,
)
from cellzoo.models.gauge.compiled import inner
from cellzoo.models.gauge.gaussian import reset
from cellzoo.models.gauge.hypotheses import settle_start
from cellzoo.models.gauge.layout import Circuit, Record
from cellzoo.models.gauge.tuning import Tuning

#: Intervals of SOC that the first voltage is compared over. They crowd at both ends.
SCAN_STEPS = 80
IDLE_C_RATE, CHARGING_C_RATE = 0.005, 0.1
#: The odds of a rested cell fall by a factor of e for each such current at the start.
RESTED_SCALE_C_RATE = 0.2
#: In the scan, the overpotential is known to this share, for want of the current's history.
OVERPOTENTIAL_ERROR = 0.3
WIDEST_SOC_STD = 0.3
#: Added to the swing of the training drives, as a C-rate: steady tests have none.
LEAST_SWING = 0.1
#: How closely wear's part of the series resistance follows the loss of capacity.
WEAR_CORRELATION = 0.9
LATE_IN_CHARGE_SOC = 0.85


@inner
def assume_new_cell(state: Record, tuning: Tuning) -> None:
    """The priors of what outlasts a sleep."""
    x, p = state.mean, state.covariance
    reset(x, p, at.BIAS, 0.0, tuning.bias_std_c_rate**2)
    reset(x, p, at.GAIN, 1.0, tuning.capacity_std**2)
    reset(x, p, at.RESISTANCE_RISE, 0.0, tuning.resistance_std**2)
    reset(x, p, at.SERIES_RESISTANCE, 0.0, tuning.series_std**2 + tuning.series_wear_std**2)
    shared = WEAR_CORRELATION * tuning.capacity_std * tuning.series_wear_std
    p[at.GAIN, at.SERIES_RESISTANCE] = p[at.SERIES_RESISTANCE, at.GAIN] = shared


@inner
def locate(
    circuit: Circuit,
    tuning: Tuning,
    state: Record,
    work: Record,
    voltage: float,
    c_rate: float,
    temperature_c: float,
) -> float:
    """Find SOC from one row alone, and return its standard deviation.

    A linearised filter cannot do this on a flat curve, so every SOC is tried. The likelihood is
    Student's t, and a full cell has a prior mass of its own.
    """
    total = first_moment = second_moment = before = 0.0
    for step in range(SCAN_STEPS + 1):
        angle = math.pi * step / SCAN_STEPS
        soc = 0.5 - 0.5 * math.cos(angle)
        _assume_history(circuit, tuning, state, work, c_rate, soc)
        polarisation, overpotential = polarise(circuit, state, work, soc, temperature_c)
        expected = open_circuit_voltage(circuit, soc) + polarisation
        untrained = tuning.temperature_novelty * measure_temperature_excess(circuit, work)
        share = OVERPOTENTIAL_ERROR + tuning.novelty_error * untrained
        variance = tuning.start_error_v**2 + (share * overpotential) ** 2
        fitted = work.outputs[at.SLOW_STD] ** 2 + work.outputs[at.FAST_STD] ** 2
        variance += min(fitted, tuning.most_error_v**2)
        variance += (0.5 * (expected - before)) ** 2 if step else 0.0
        error, prior = voltage - expected, 0.02 * math.sin(angle) + 0.001
        if step == 0:
            error = max(error, 0.0)
        elif step == SCAN_STEPS:
            error, prior = min(error, 0.0), prior + tuning.full_odds
        weight = prior / math.sqrt(variance) / (1 + error * error / variance / 16) ** 8
        total += weight
        first_moment += weight * soc
        second_moment += weight * soc * soc
        before = expected
    soc = first_moment / total
    std = math.sqrt(max(second_moment / total - soc * soc, 1e-5))
    variance = min(tuning.start_soc_factor * std, WIDEST_SOC_STD) ** 2
    reset(state.mean, state.covariance, at.SOC, soc, variance)
    _note_start(state)
    _assume_history(circuit, tuning, state, work, c_rate, soc)
    _doubt_history(circuit, tuning, state, c_rate, soc)
    state.misfit, state.full_odds = 1.0, tuning.full_odds
    return std


@inner
def sleep(tuning: Tuning, state: Record, work: Record, seconds: float) -> None:
    """The cell most likely rests, but a charge that was nearly done most likely goes on to full.
    SOC, capacity, resistance and hysteresis are kept."""
    x, p = state.mean, state.covariance
    settle_start(tuning, state, x, p, work.column)
    x[at.SOC] += x[at.GAIN] * (state.charge - x[at.BIAS] * state.elapsed_s / 3600)
    for pair, time_constant_s in enumerate(at.TIME_CONSTANTS_S):
        k, decay = at.FIRST_PAIR + pair, math.exp(-seconds / time_constant_s)
        x[k] = x[at.BIAS] + decay * (x[k] - x[at.BIAS])
        for j in range(at.STATES):
            p[k, j] *= decay
            p[j, k] *= decay
    for k in range(at.FIRST_HYSTERESIS, at.STATES):
        p[k, k] += tuning.hysteresis_std**2
    unseen = tuning.sleep_soc_std**2
    reset(x, p, at.START_LOAD, 0.0, unseen)
    p[at.SOC, at.SOC] += unseen
    p[at.SOC, at.START_LOAD] = p[at.START_LOAD, at.SOC] = unseen
    state.rest_odds = tuning.slept_odds * math.sqrt(2 * math.pi * unseen)
    state.full_odds = tuning.full_odds
    if state.last_c_rate > at.QUIET_C_RATE and x[at.SOC] > LATE_IN_CHARGE_SOC:
        state.rest_odds, state.full_odds = 0.0, tuning.charged_on_odds
    _note_start(state)
    state.load *= math.exp(-seconds / at.LOAD_S)
    state.novelty *= math.exp(-seconds / tuning.novelty_s)
    state.awake_s = state.quiet_s = 0.0


@inner
def _note_start(state: Record) -> None:
    x, p = state.mean, state.covariance
    reset(x, p, at.SLOW_ERROR, 0.0, 1.0)
    reset(x, p, at.KNEE_ERROR, 0.0, 1.0)
    for j in range(at.STATES):
        p[at.START_SOC, j] = p[j, at.START_SOC] = p[at.SOC, j]
    p[at.START_SOC, at.SOC] = p[at.SOC, at.START_SOC] = p[at.SOC, at.SOC]
    x[at.START_SOC], p[at.START_SOC, at.START_SOC] = x[at.SOC], p[at.SOC, at.SOC] + 1e-7


@inner
def _earlier_current(circuit: Circuit, tuning: Tuning, c_rate: float) -> tuple[float, float, float]:
    """The prior of the current before a start: the mean and variance of a constant, and the
    variance of an Ornstein-Uhlenbeck process around it."""
    factor = tuning.start_idle_factor if abs(c_rate) < IDLE_C_RATE else 1.0
    return (
        factor * tuning.start_load_share * circuit.usual_c_rate,
        (factor * tuning.start_load_std_c_rate) ** 2,
        (factor * tuning.start_swing_factor * (circuit.usual_swing_c_rate + LEAST_SWING)) ** 2,
    )


@inner
def _share_filled(circuit: Circuit, soc: float, time_constant_s: float) -> float:
    """A nearly full cell cannot have been discharging for long."""
    discharging_s = (1.003 - soc) * 3600 / max(abs(circuit.usual_c_rate), 0.1)
    return -math.expm1(-discharging_s / time_constant_s)


@inner
def _assume_history(
    circuit: Circuit, tuning: Tuning, state: Record, work: Record, c_rate: float, soc: float
) -> None:
    """The likeliest pairs and hysteresis, given the present current, and their terms."""
    x, swing_s = state.mean, tuning.start_swing_s
    usual, steady, swing = _earlier_current(circuit, tuning, c_rate)
    excess = (c_rate - usual) / (steady + swing)
    x[at.START_LOAD] = usual + steady * excess
    for pair, seconds in enumerate(at.TIME_CONSTANTS_S):
        shared = steady + swing * swing_s / (swing_s + seconds)
        x[at.FIRST_PAIR + pair] = _share_filled(circuit, soc, seconds) * (usual + shared * excess)
    for number, rate in enumerate(at.HYSTERESIS_RATES):
        fall = 2.0 if c_rate < CHARGING_C_RATE else 1.0
        x[at.FIRST_HYSTERESIS + number] = 1 + fall * math.expm1(-rate * (1 - soc))
    state.load = (abs(usual) + 0.5 * abs(c_rate)) * _share_filled(circuit, soc, at.LOAD_S)
    for k in range(at.TERMS):
        work.terms[k] = 0.0
    add_terms(x, c_rate, 1.0, work.terms)


@inner
def _doubt_history(
    circuit: Circuit, tuning: Tuning, state: Record, c_rate: float, soc: float
) -> None:
    """The covariance that goes with `_assume_history`."""
    x, p, swing_s = state.mean, state.covariance, tuning.start_swing_s
    _, steady, swing = _earlier_current(circuit, tuning, c_rate)
    reset(x, p, at.START_LOAD, x[at.START_LOAD], steady * swing / (steady + swing))
    for k in range(at.FIRST_PAIR, at.STATES):
        reset(x, p, k, x[k], 0.0)
    for i, a in enumerate(at.TIME_CONSTANTS_S):
        k, filled = at.FIRST_PAIR + i, _share_filled(circuit, soc, a)
        follows_a = swing_s / (swing_s + a)
        explained = (steady + swing * follows_a) / (steady + swing)
        for j, b in enumerate(at.TIME_CONSTANTS_S):
            follows_b = swing_s / (swing_s + b)
            shared = steady + swing * (a * follows_a + b * follows_b) / (a + b)
            shared -= explained * (steady + swing * follows_b)
            p[k, at.FIRST_PAIR + j] = shared * filled * _share_filled(circuit, soc, b)
        p[k, k] += tuning.start_pair_share * steady * filled * filled
        p[k, at.START_LOAD] = p[at.START_LOAD, k] = filled * steady * (1 - explained)
    for number, rate in enumerate(at.HYSTERESIS_RATES):
        k = at.FIRST_HYSTERESIS + number
        p[k, k] = (tuning.hysteresis_std * (0.1 - math.expm1(-rate * (1 - soc)))) ** 2
    variance = p[at.START_LOAD, at.START_LOAD] + tuning.rested_c_rate**2
    exponent = min(0.5 * x[at.START_LOAD] ** 2 / variance, 8.0) - abs(c_rate) / RESTED_SCALE_C_RATE
    state.rest_odds = tuning.rested_odds * math.sqrt(2 * math.pi * variance) * math.exp(exponent)
