"""An extended Kalman filter (Plett 2004) whose states include the circuit's own errors.

Those errors last for minutes or hours. Taken as white noise, they would seem to average out, and
the filter would grow sure of a wrong SOC.
"""

import math

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import (
    measure_novelty,
    measure_temperature_excess,
    open_circuit_voltage,
    polarise,
)
from cellzoo.models.gauge.compiled import inner
from cellzoo.models.gauge.gaussian import shift
from cellzoo.models.gauge.layout import Circuit, Record
from cellzoo.models.gauge.tuning import Tuning

#: The step of SOC over which the polarisation's slope is taken, and the least for that of OCV.
SLOPE_STEP, LEAST_SECANT = 0.01, 0.004
#: The voltage's slope in SOC is at least this share of the OCV's.
LEAST_SLOPE_SHARE = 0.3
#: The fast error is given for a reading of this length.
FAST_ERROR_S = 10.0
MOST_MISFIT, MOST_SQUARED_INNOVATION = 400.0, 9.0
SOC_RANGE, GAIN_RANGE, HYSTERESIS_RANGE = (-0.05, 1.05), (0.6, 2.5), (-1.5, 1.5)
LEAST_RESISTANCE_RISE = -0.7


@inner
def predict(tuning: Tuning, state: Record, work: Record) -> None:
    """Carry SOC and the covariance over the rows since the last reading."""
    x, p, decays, unseen = state.mean, state.covariance, work.decays, work.unseen
    seconds, hours, moved = state.elapsed_s, state.elapsed_s / 3600, state.moved
    charge, by_bias = state.charge - x[at.BIAS] * hours, -x[at.GAIN] * hours
    x[at.SOC] += x[at.GAIN] * charge
    for j in range(at.STATES):
        p[at.SOC, j] += charge * p[at.GAIN, j] + by_bias * p[at.BIAS, j]
    for j in range(at.STATES):
        p[j, at.SOC] += charge * p[j, at.GAIN] + by_bias * p[j, at.BIAS]
        decays[j], unseen[j] = 1.0, 0.0

    slow = moved / tuning.slow_error_capacities + hours / tuning.slow_error_h
    decays[at.SLOW_ERROR] = math.exp(-slow)
    decays[at.KNEE_ERROR] = math.exp(-moved / tuning.knee_error_capacities)
    x[at.SLOW_ERROR] *= decays[at.SLOW_ERROR]
    x[at.KNEE_ERROR] *= decays[at.KNEE_ERROR]
    # Charge that flowed unseen moved SOC and the pairs alike, so the voltage can tell of it.
    unseen[at.SOC] = x[at.GAIN] / 3600
    for pair, time_constant_s in enumerate(at.TIME_CONSTANTS_S):
        decays[at.FIRST_PAIR + pair] = math.exp(-seconds / time_constant_s)
        unseen[at.FIRST_PAIR + pair] = (1 - decays[at.FIRST_PAIR + pair]) / max(seconds, 1e-9)
    for number, rate in enumerate(at.HYSTERESIS_RATES):
        decays[at.FIRST_HYSTERESIS + number] = math.exp(-rate * moved)
    unseen_variance = tuning.sampling_error**2 * state.unseen_variance
    for i in range(at.STATES):
        for j in range(at.STATES):
            p[i, j] = p[i, j] * (decays[i] * decays[j]) + unseen_variance * (unseen[i] * unseen[j])

    p[at.SOC, at.SOC] += tuning.soc_drift**2 * moved + tuning.soc_drift_per_hour**2 * hours
    p[at.BIAS, at.BIAS] += tuning.bias_drift_c_rate_per_hour**2 * hours
    p[at.GAIN, at.GAIN] += tuning.capacity_drift**2 * moved * state.misfit
    p[at.RESISTANCE_RISE, at.RESISTANCE_RISE] += tuning.resistance_drift**2 * moved
    p[at.SERIES_RESISTANCE, at.SERIES_RESISTANCE] += tuning.series_drift**2 * moved
    for k in range(at.SLOW_ERROR, at.STATES):
        std = 1.0
        if k >= at.FIRST_HYSTERESIS:
            std = tuning.hysteresis_error
        elif k >= at.FIRST_PAIR:
            std = tuning.pair_error * state.load + tuning.pair_error_c_rate
        p[k, k] += std * std * (1 - decays[k] ** 2)
    state.throughput += moved
    state.novelty *= math.exp(-seconds / tuning.novelty_s)


@inner
def compare(
    circuit: Circuit,
    tuning: Tuning,
    state: Record,
    work: Record,
    soc: float,
    soc_std: float,
    voltage: float,
    temperature_c: float,
) -> tuple[float, float]:
    """The innovation of a mean voltage at a mean SOC, and its variance.

    It leaves the state's covariance with the innovation in `work.column`.
    """
    x, p, jacobian = state.mean, state.covariance, work.jacobian
    ocv = open_circuit_voltage(circuit, soc)
    ocv_slope, curvature = _linearise_ocv(circuit, soc, ocv, tuning.secant_stds * soc_std)
    step = SLOPE_STEP if soc < 0.5 else -SLOPE_STEP
    beside, _ = polarise(circuit, state, work, soc + step, temperature_c)
    polarisation, overpotential = polarise(circuit, state, work, soc, temperature_c)

    _differentiate(state, work, overpotential)
    slope = ocv_slope + (beside - polarisation) / step
    jacobian[at.SOC] = max(slope, LEAST_SLOPE_SHARE * ocv_slope)
    untrained = tuning.temperature_novelty * measure_temperature_excess(circuit, work)
    state.novelty = max(state.novelty, measure_novelty(circuit, work) + untrained)
    slow, fast = _error_variances(tuning, state, work, ocv_slope, overpotential)
    bend = (tuning.curvature_error * curvature) ** 2
    jacobian[at.SLOW_ERROR] = math.sqrt(state.misfit * slow + bend)
    knee = tuning.knee_error_soc * math.exp(-max(soc, 0.0) / tuning.knee_span)
    jacobian[at.KNEE_ERROR] = knee * jacobian[at.SOC]
    variance = state.misfit * fast
    variance *= FAST_ERROR_S / min(max(state.elapsed_s, 1.0), FAST_ERROR_S)

    for i in range(at.STATES):
        shared = 0.0
        for j in range(at.STATES):
            shared += p[i, j] * jacobian[j]
        work.column[i] = shared
        variance += shared * jacobian[i]
    errors = jacobian[at.SLOW_ERROR] * x[at.SLOW_ERROR] + jacobian[at.KNEE_ERROR] * x[at.KNEE_ERROR]
    return voltage - ocv - polarisation - errors, variance


@inner
def correct(
    tuning: Tuning, state: Record, work: Record, innovation: float, variance: float
) -> None:
    """Take in what `compare` found."""
    x, squared = state.mean, innovation * innovation / variance
    excess = min(squared, MOST_SQUARED_INNOVATION) / tuning.misfit_threshold - 1
    state.misfit = min(max(state.misfit * (1 + tuning.misfit_rate * excess), 1.0), MOST_MISFIT)
    variance *= math.sqrt(max(squared / tuning.outlier_threshold, 1.0))
    shift(x, state.covariance, work.column, innovation / variance, 1 / variance)
    x[at.SOC] = min(max(x[at.SOC], SOC_RANGE[0]), SOC_RANGE[1])
    x[at.GAIN] = min(max(x[at.GAIN], GAIN_RANGE[0]), GAIN_RANGE[1])
    x[at.RESISTANCE_RISE] = max(x[at.RESISTANCE_RISE], LEAST_RESISTANCE_RISE)
    for k in range(at.FIRST_HYSTERESIS, at.STATES):
        x[k] = min(max(x[k], HYSTERESIS_RANGE[0]), HYSTERESIS_RANGE[1])


@inner
def _error_variances(
    tuning: Tuning, state: Record, work: Record, ocv_slope: float, overpotential: float
) -> tuple[float, float]:
    """Of the circuit's slow and fast errors, in V²."""
    novel = (tuning.novelty_error * state.novelty * (abs(overpotential) + tuning.novelty_v)) ** 2
    least = tuning.least_error_v**2
    slow_std, fast_std = work.outputs[at.SLOW_STD], work.outputs[at.FAST_STD]
    slow = (tuning.slow_error * slow_std) ** 2 + (tuning.slow_error_soc * ocv_slope) ** 2
    slow += (tuning.overpotential_error * overpotential) ** 2
    fast = (tuning.fast_error * fast_std) ** 2 + (tuning.fast_error_soc * ocv_slope) ** 2
    return slow + novel + least, fast + tuning.novelty_fast_ratio * novel + least


@inner
def _linearise_ocv(circuit: Circuit, soc: float, ocv: float, reach: float) -> tuple[float, float]:
    """The slope of a secant, and how far it passes from the curve. On a plateau the tangent would
    miss the steps beside it."""
    reach = max(reach, LEAST_SECANT)
    low = max(soc - reach, min(soc - LEAST_SECANT, -SLOPE_STEP))
    high = min(soc + reach, max(soc + LEAST_SECANT, 1 + SLOPE_STEP))
    low_v = open_circuit_voltage(circuit, low)
    slope = (open_circuit_voltage(circuit, high) - low_v) / (high - low)
    return slope, low_v + slope * (soc - low) - ocv


@inner
def _differentiate(state: Record, work: Record, overpotential: float) -> None:
    """The voltage's derivatives in the states that act through the terms."""
    x, jacobian, outputs, terms = state.mean, work.jacobian, work.outputs, work.terms
    for k in range(at.STATES):
        jacobian[k] = 0.0
    jacobian[at.RESISTANCE_RISE], jacobian[at.SERIES_RESISTANCE] = overpotential, terms[0]
    for k in range(at.CURRENTS):
        saturating = outputs[at.CURRENTS + k] / (1 + at.SATURATION * abs(terms[k])) ** 2
        resistance = (1 + x[at.RESISTANCE_RISE]) * (outputs[k] + saturating)
        if k:
            jacobian[at.FIRST_PAIR + k - 1] = resistance * x[at.GAIN]
        else:
            resistance += x[at.SERIES_RESISTANCE]
        jacobian[at.BIAS] -= resistance * x[at.GAIN]
        jacobian[at.GAIN] += resistance * terms[k] / x[at.GAIN]
    for k in range(at.HYSTERESES):
        jacobian[at.FIRST_HYSTERESIS + k] = outputs[at.FIRST_HYSTERESIS_TERM + k]
