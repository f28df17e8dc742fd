"""An extended Kalman filter (Plett 2004) whose states include the circuit's own errors.

Those errors last for minutes or hours. Taken as white noise, they would seem to average out, and
the filter would grow sure of a wrong SOC.
"""

import math

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import (
    measure_novelty,
    measure_temperature_novelty,
    open_circuit_voltage,
    polarise_at,
)
from cellzoo.models.gauge.compiled import inner, prange
from cellzoo.models.gauge.gaussian import clip, kalman_update
from cellzoo.models.gauge.layout import Circuit, Constants, Matrix, State, Work
from cellzoo.models.gauge.modes import differentiate_modes, set_effects, shift_soc, shifted_std


@inner
def predict(tuning: Constants, state: State, P: Matrix, work: Work) -> None:
    """Time update over the rows since the last reading: x = f(x) and P = F P F' + Q.

    The pairs and the hysteresis have already followed each row.
    """
    x, decays, seconds = state.x, work.decays, state.elapsed_s
    hours, moved = seconds / at.HOUR_S, state.moved
    # F is diagonal, but for SOC's dependence on the capacity and on the bias.
    charge, by_bias = state.charge - x[at.BIAS] * hours, -x[at.INVERSE_SOH] * hours
    x[at.SOC] += x[at.INVERSE_SOH] * charge
    for j in prange(len(x)):
        P[at.SOC, j] += charge * P[at.INVERSE_SOH, j] + by_bias * P[at.BIAS, j]
    for j in prange(len(x)):
        P[j, at.SOC] += charge * P[j, at.INVERSE_SOH] + by_bias * P[j, at.BIAS]
        decays[j] = 1.0
    slow = moved / tuning.slow_error_capacities + hours / tuning.slow_error_h
    decays[at.SLOW_ERROR] = math.exp(-slow)
    decays[at.KNEE_ERROR] = math.exp(-moved / tuning.knee_error_capacities)
    x[at.SLOW_ERROR] *= decays[at.SLOW_ERROR]
    x[at.KNEE_ERROR] *= decays[at.KNEE_ERROR]
    for pair in prange(at.PAIRS):
        decays[at.FIRST_PAIR + pair] = math.exp(-seconds / tuning.time_constants_s[pair])
    for number in prange(at.HYSTERESES):
        decays[at.FIRST_HYSTERESIS + number] = math.exp(-tuning.hysteresis_rates[number] * moved)
    for i in prange(len(x)):
        for j in prange(len(x)):
            P[i, j] *= decays[i] * decays[j]
    _add_process_noise(tuning, state, P, work)
    state.throughput += moved
    state.novelty *= math.exp(-seconds / tuning.novelty_s)


@inner
def _add_process_noise(tuning: Constants, state: State, P: Matrix, work: Work) -> None:
    """P += Q."""
    x, decays, unseen = state.x, work.decays, work.unseen
    hours, moved = state.elapsed_s / at.HOUR_S, state.moved
    # Charge that flowed unseen moved SOC and the pairs alike, so the voltage can tell of it.
    for k in prange(len(x)):
        unseen[k] = 0.0
    unseen[at.SOC] = x[at.INVERSE_SOH] / at.HOUR_S
    for k in prange(at.FIRST_PAIR, at.FIRST_HYSTERESIS):
        unseen[k] = (1 - decays[k]) / max(state.elapsed_s, at.TINY)
    unseen_variance = tuning.sampling_error**2 * state.unseen_variance
    for i in prange(len(x)):
        for j in prange(len(x)):
            P[i, j] += unseen[i] * unseen[j] * unseen_variance

    P[at.SOC, at.SOC] += tuning.soc_drift**2 * moved + tuning.soc_drift_per_hour**2 * hours
    # A lasting misfit may be a bias that has changed.
    haste = 1 + tuning.misfit_bias * max(state.misfit - 2, 0.0)
    P[at.BIAS, at.BIAS] += tuning.bias_drift_c_rate_per_hour**2 * hours * haste
    if state.cause == 0:
        P[at.INVERSE_SOH, at.INVERSE_SOH] += tuning.capacity_drift**2 * moved * state.misfit
        P[at.RESISTANCE_RISE, at.RESISTANCE_RISE] += tuning.resistance_drift**2 * moved
        P[at.SERIES_RESISTANCE, at.SERIES_RESISTANCE] += tuning.series_drift**2 * moved
    # The states that decay each tend to a standard deviation of their own.
    pair_std = tuning.pair_error * state.load + tuning.pair_error_c_rate
    for k in prange(at.SLOW_ERROR, at.FIRST_HYSTERESIS + at.HYSTERESES):
        own = pair_std if k < at.FIRST_HYSTERESIS else tuning.hysteresis_error
        std = 1.0 if k < at.FIRST_PAIR else own
        P[k, k] += std**2 * (1 - decays[k] ** 2)


@inner
def innovate(
    circuit: Circuit,
    tuning: Constants,
    state: State,
    P: Matrix,
    work: Work,
    soc: float,
    soc_std: float,
    voltage: float,
    degc: float,
) -> None:
    """Compare a mean voltage with h(x), at a mean SOC.

    It leaves the innovation, the Jacobian H, P H' and S = H P H' + R in `work`.
    """
    x, H = state.x, work.H
    if len(circuit.modes) > 0:
        set_effects(circuit, state, work)
        soc = shift_soc(circuit, work, soc)
        soc_std = shifted_std(circuit, P, work)
    ocv = open_circuit_voltage(circuit, soc)
    # OCV is linearised by a secant: on a plateau, the tangent would miss the steps beside it.
    reach = max(tuning.secant_stds * soc_std, tuning.least_secant)
    low = max(soc - reach, min(soc - tuning.least_secant, -tuning.slope_step))
    high = min(soc + reach, max(soc + tuning.least_secant, 1 + tuning.slope_step))
    low_v = open_circuit_voltage(circuit, low)
    ocv_slope = (open_circuit_voltage(circuit, high) - low_v) / (high - low)
    bend = tuning.curvature_error * (low_v + ocv_slope * (soc - low) - ocv)

    step = tuning.slope_step if soc < 0.5 else -tuning.slope_step
    beside = polarise_at(circuit, tuning, state, work, soc + step, degc)
    polarisation = polarise_at(circuit, tuning, state, work, soc, degc)
    _differentiate(tuning, state, work)
    slope = ocv_slope + (beside - polarisation) / step
    H[at.SOC] = max(slope, tuning.least_slope_share * ocv_slope)
    if len(circuit.modes) > 0:
        differentiate_modes(circuit, state, work)

    novelty = measure_novelty(circuit, work) + measure_temperature_novelty(circuit, tuning, work)
    state.novelty = max(state.novelty, novelty)
    novel = tuning.novelty_error * state.novelty * (abs(work.overpotential) + tuning.novelty_v)
    slow = (tuning.slow_error * work.outputs[at.SLOW_STD]) ** 2 + tuning.least_error_v**2
    slow += (tuning.slow_error_soc * ocv_slope) ** 2 + novel**2
    slow += (tuning.overpotential_error * work.overpotential) ** 2
    H[at.SLOW_ERROR] = math.sqrt(state.misfit * slow + bend**2)
    knee = tuning.knee_error_soc * math.exp(-max(soc, 0.0) / tuning.knee_span)
    H[at.KNEE_ERROR] = knee * H[at.SOC]
    fast = (tuning.fast_error * work.outputs[at.FAST_STD]) ** 2 + tuning.least_error_v**2
    fast += (tuning.fast_error_soc * ocv_slope) ** 2 + tuning.novelty_fast_ratio * novel**2
    fast *= tuning.fast_error_s / clip(state.elapsed_s, 1.0, tuning.fast_error_s)
    if state.elapsed_s > 0:
        # A slow row's voltage is that of a moment, whose current may be far from the mean.
        swing = work.slowness * tuning.slow_voltage_error * circuit.usual_swing_c_rate
        fast += (swing * work.overpotential) ** 2
    R = state.misfit * fast

    S = R
    for i in prange(len(x)):
        shared = 0.0
        for j in prange(len(x)):
            shared += P[i, j] * H[j]
        work.cross_covariance[i] = shared
        S += shared * H[i]
    errors = H[at.SLOW_ERROR] * x[at.SLOW_ERROR] + H[at.KNEE_ERROR] * x[at.KNEE_ERROR]
    work.innovation, work.S = voltage - ocv - polarisation - errors, S
    work.usual_variance = max(S / state.misfit, fast + slow + H[at.KNEE_ERROR] ** 2)
    work.novel_variance = tuning.novelty_fast_ratio * novel**2


@inner
def update(tuning: Constants, state: State, P: Matrix, work: Work) -> None:
    """Measurement update, with a Huber weight on the innovation."""
    x, squared = state.x, work.innovation**2 / work.S
    excess = min(squared, tuning.most_squared_innovation) / tuning.misfit_threshold - 1
    state.misfit = clip(state.misfit * (1 + tuning.misfit_rate * excess), 1.0, tuning.most_misfit)
    state.misfit = state.misfit if state.cause == 0 else 1.0
    S = work.S * math.sqrt(max(squared / tuning.outlier_threshold, 1.0))
    kalman_update(x, P, work.cross_covariance, work.innovation, 1 / S)
    x[at.SOC] = clip(x[at.SOC], tuning.soc_range[0], tuning.soc_range[1])
    low, high = tuning.inverse_soh_range[0], tuning.inverse_soh_range[1]
    x[at.INVERSE_SOH] = clip(x[at.INVERSE_SOH], low, high)
    x[at.RESISTANCE_RISE] = max(x[at.RESISTANCE_RISE], tuning.least_resistance_rise)
    for k in prange(at.FIRST_HYSTERESIS, at.FIRST_HYSTERESIS + at.HYSTERESES):
        x[k] = clip(x[k], -tuning.most_hysteresis, tuning.most_hysteresis)


@inner
def _differentiate(tuning: Constants, state: State, work: Work) -> None:
    """H for the states that act through the terms, with the coefficients held still."""
    x, H, outputs, terms = state.x, work.H, work.outputs, work.terms
    for k in prange(len(x)):
        H[k] = 0.0
    total = drop = 0.0
    for k in prange(at.CURRENTS):
        saturating = outputs[at.CURRENTS + k] / (1 + tuning.saturation * abs(terms[k])) ** 2
        work.resistances[k] = (1 + x[at.RESISTANCE_RISE]) * (outputs[k] + saturating)
        total += work.resistances[k]
        drop += work.resistances[k] * terms[k]
    for pair in prange(at.PAIRS):
        H[at.FIRST_PAIR + pair] = work.resistances[1 + pair] * x[at.INVERSE_SOH]
    H[at.BIAS] = -(total + x[at.SERIES_RESISTANCE]) * x[at.INVERSE_SOH]
    H[at.INVERSE_SOH] = (drop + x[at.SERIES_RESISTANCE] * terms[0]) / x[at.INVERSE_SOH]
    H[at.RESISTANCE_RISE], H[at.SERIES_RESISTANCE] = work.overpotential, terms[0]
    for k in prange(at.HYSTERESES):
        H[at.FIRST_HYSTERESIS + k] = outputs[at.FIRST_HYSTERESIS_TERM + k]
