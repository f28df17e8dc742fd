"""The extended Kalman filter."""

import math
from typing import NamedTuple

import numpy as np

from cellzoo.export.onnx.gauge import circuit as cell
from cellzoo.export.onnx.gauge.gaussian import HYSTERESES, PAIRS, UNIT, State, outer, shift, spread
from cellzoo.export.onnx.graph import Value
from cellzoo.models.gauge import kalman
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.gauge.layout import Circuit
from cellzoo.models.gauge.tuning import Tuning


class Innovation(NamedTuple):
    value: Value
    variance: Value
    #: Its covariance with the state.
    column: Value


def predict(tuning: Tuning, state: State) -> None:
    x, p, seconds, moved = state.mean, state.covariance, state.elapsed_s, state.moved
    hours, of_pairs, of_hystereses = seconds / 3600, UNIT[PAIRS].sum(0), UNIT[HYSTERESES].sum(0)
    charge, by_bias = state.charge - x[at.BIAS] * hours, -x[at.GAIN] * hours
    p += outer(UNIT[at.SOC], charge * p[at.GAIN] + by_bias * p[at.BIAS])
    p += outer(charge * p.take(at.GAIN) + by_bias * p.take(at.BIAS), UNIT[at.SOC])

    slow, knee = UNIT[at.SLOW_ERROR], UNIT[at.KNEE_ERROR]
    per_second = slow / (3600 * tuning.slow_error_h) + spread(1 / cell.TIME_CONSTANTS_S, PAIRS)
    per_capacity = slow / tuning.slow_error_capacities + knee / tuning.knee_error_capacities
    per_capacity += spread(cell.HYSTERESIS_RATES, HYSTERESES)
    decays = (seconds * -per_second - moved * per_capacity).exp()
    state.mean = x + x * (decays - 1) * (slow + knee) + x[at.GAIN] * charge * UNIT[at.SOC]
    unseen = x[at.GAIN] / 3600 * UNIT[at.SOC] + (1 - decays) / seconds.at_least(1e-9) * of_pairs
    unseen_variance = tuning.sampling_error**2 * state.unseen_variance
    p = p * outer(decays, decays) + unseen_variance * outer(unseen, unseen)

    drifts, drifts_per_hour = np.zeros((2, at.STATES))
    drifts[at.SOC] = tuning.soc_drift
    drifts[at.RESISTANCE_RISE] = tuning.resistance_drift
    drifts[at.SERIES_RESISTANCE] = tuning.series_drift
    drifts_per_hour[at.SOC] = tuning.soc_drift_per_hour
    drifts_per_hour[at.BIAS] = tuning.bias_drift_c_rate_per_hour
    stds = (tuning.pair_error * state.load + tuning.pair_error_c_rate) * of_pairs
    stds += slow + knee + tuning.hysteresis_error * of_hystereses
    noise = moved * drifts**2 + hours * drifts_per_hour**2 + stds.square() * (1 - decays.square())
    noise += tuning.capacity_drift**2 * moved * state.misfit * UNIT[at.GAIN]
    state.covariance = p + noise * UNIT
    state.throughput += moved
    state.novelty *= (seconds / -tuning.novelty_s).exp()


def compare(
    estimator: GaugeEstimator,
    state: State,
    terms: Value,
    soc: Value,
    soc_std: Value,
    voltage: Value,
    degc: Value,
) -> Innovation:
    circuit, tuning, x = estimator.circuit, estimator.tuning, state.mean
    ocv, ocv_slope, curvature = _linearise_ocv(circuit, soc, tuning.secant_stds * soc_std)
    step = (soc < 0.5).where(kalman.SLOPE_STEP, -kalman.SLOPE_STEP)
    both = cell.polarise(estimator, x, terms, state.load, soc + step * [0, 1], degc)
    polarisation, overpotential, outputs, conditions = (part[0] for part in both)

    slope = ocv_slope + (both.total[1] - polarisation) / step
    slope = slope.at_least(kalman.LEAST_SLOPE_SHARE * ocv_slope)
    untrained = tuning.temperature_novelty * cell.measure_temperature_excess(circuit, conditions)
    state.novelty = state.novelty.at_least(cell.measure_novelty(circuit, conditions) + untrained)
    novel = state.novelty * (abs(overpotential) + tuning.novelty_v)
    novel, least = (tuning.novelty_error * novel).square(), tuning.least_error_v**2
    slow_std, fast_std = outputs[at.SLOW_STD], outputs[at.FAST_STD]
    slow = (tuning.slow_error * slow_std).square() + (tuning.slow_error_soc * ocv_slope).square()
    knee = tuning.knee_error_soc * (soc.at_least(0) / -tuning.knee_span).exp()
    slow += (tuning.overpotential_error * overpotential).square()
    fast = (tuning.fast_error * fast_std).square() + (tuning.fast_error_soc * ocv_slope).square()
    fast += tuning.novelty_fast_ratio * novel
    bend = (tuning.curvature_error * curvature).square()
    by_errors = (state.misfit * (slow + novel + least) + bend).sqrt() * UNIT[at.SLOW_ERROR]
    by_errors += knee * slope * UNIT[at.KNEE_ERROR]
    jacobian = _differentiate(x, terms, outputs, overpotential) + by_errors + slope * UNIT[at.SOC]
    white = state.misfit * (fast + least)
    white *= kalman.FAST_ERROR_S / state.elapsed_s.clip(1, kalman.FAST_ERROR_S)

    column = (state.covariance * jacobian).sum(1)
    value = voltage - ocv - polarisation - (by_errors * x).sum()
    return Innovation(value, white + (column * jacobian).sum(), column)


def correct(tuning: Tuning, state: State, innovation: Innovation) -> None:
    value, variance, column = innovation
    squared = value.square() / variance
    excess = squared.at_most(kalman.MOST_SQUARED_INNOVATION) / tuning.misfit_threshold - 1
    state.misfit = (state.misfit * (1 + tuning.misfit_rate * excess)).clip(1, kalman.MOST_MISFIT)
    variance *= (squared / tuning.outlier_threshold).at_least(1).sqrt()
    belief = state.mean, state.covariance
    x, state.covariance = shift(belief, column, value / variance, 1 / variance)
    bounds = np.tile([-math.inf, math.inf], (at.STATES, 1))
    bounds[at.SOC], bounds[at.GAIN] = kalman.SOC_RANGE, kalman.GAIN_RANGE
    bounds[HYSTERESES] = kalman.HYSTERESIS_RANGE
    bounds[at.RESISTANCE_RISE, 0] = kalman.LEAST_RESISTANCE_RISE
    state.mean = x.clip(*bounds.T)


def _linearise_ocv(circuit: Circuit, soc: Value, reach: Value) -> tuple[Value, Value, Value]:
    """OCV, the slope of a secant, and how far that passes from the curve."""
    least, reach = kalman.LEAST_SECANT, reach.at_least(kalman.LEAST_SECANT)
    low = (soc - reach).at_least((soc - least).at_most(-kalman.SLOPE_STEP))
    high = (soc + reach).at_most((soc + least).at_least(1 + kalman.SLOPE_STEP))
    volts = cell.open_circuit_voltage(
        circuit, soc.graph.join(*(end.reshape(1) for end in (low, soc, high)))
    )
    slope = (volts[2] - volts[0]) / (high - low)
    return volts[1], slope, volts[0] + slope * (soc - low) - volts[1]


def _differentiate(x: Value, terms: Value, outputs: Value, overpotential: Value) -> Value:
    gain, currents = x[at.GAIN], terms[: at.CURRENTS]
    softening = (1 + at.SATURATION * abs(currents)).square()
    resistances = outputs[: at.CURRENTS] + outputs[at.CURRENTS : 2 * at.CURRENTS] / softening
    resistances *= 1 + x[at.RESISTANCE_RISE]
    resistances += x[at.SERIES_RESISTANCE] * np.eye(at.CURRENTS)[0]
    return (
        overpotential * UNIT[at.RESISTANCE_RISE]
        + terms[0] * UNIT[at.SERIES_RESISTANCE]
        - resistances.sum() * gain * UNIT[at.BIAS]
        + (resistances * currents).sum() / gain * UNIT[at.GAIN]
        + spread(resistances[1:] * gain, PAIRS)
        + spread(outputs[at.FIRST_HYSTERESIS_TERM : at.TERMS], HYSTERESES)
    )
