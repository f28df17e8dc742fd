"""The circuit's voltage, and how its inner states follow the current."""

import math
from typing import Any, NamedTuple

import numpy as np

from cellzoo.export.onnx.gauge.gaussian import HYSTERESES, PAIRS, State
from cellzoo.export.onnx.graph import DOUBLE, FLOAT, Value, integers
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.gauge.layout import Circuit

TIME_CONSTANTS_S, HYSTERESIS_RATES = np.array(at.TIME_CONSTANTS_S), np.array(at.HYSTERESIS_RATES)


class Polarisation(NamedTuple):
    """Each has a row for each SOC that was asked for."""

    total: Value
    overpotential: Value
    outputs: Value
    conditions: Value


def pass_current(circuit: Circuit, state: State, dt: Value, c_rate: Value) -> None:
    x, fall = state.mean, state.last_c_rate - c_rate
    sparse_dt = dt.at_least(circuit.period_s)
    sparseness, load_gain = 1 - circuit.period_s / sparse_dt, 1 - (dt / -at.LOAD_S).exp()
    gains = 1 - (dt / -TIME_CONSTANTS_S).exp()
    ramps = sparseness * (TIME_CONSTANTS_S / sparse_dt + 1 - 1 / gains.at_least(1e-30))
    pairs, hystereses = x.take(PAIRS), x.take(HYSTERESES)
    pairs += gains * (c_rate + ramps * fall - pairs)
    measured = c_rate + 0.5 * sparseness * fall
    true_rate = x[at.GAIN] * (measured - x[at.BIAS])
    charge = true_rate * dt / 3600
    moved = abs(charge)
    hystereses += HYSTERESIS_RATES * (charge - moved * hystereses) / (1 + HYSTERESIS_RATES * moved)
    state.mean = dt.graph.join(x[: at.FIRST_PAIR], pairs, hystereses)
    state.load += load_gain * (abs(true_rate) - state.load)
    state.roughness += load_gain * (fall * fall - state.roughness)
    unseen_s = dt * dt / (dt + at.SAMPLING_S)
    state.unseen_variance += sparseness * 0.5 * (state.roughness + fall * fall) * unseen_s.square()
    state.quiet_s = (abs(c_rate) < at.QUIET_C_RATE).where(state.quiet_s + dt, 0)
    state.elapsed_s += dt
    state.awake_s += dt
    state.charge += measured * dt / 3600
    state.moved += moved


def count_charge(state: State, gain: Value, bias: Value) -> Value:
    """The change of SOC since the last reading."""
    return gain * (state.charge - bias * state.elapsed_s / 3600)


def compute_terms(x: Value, c_rate: Value, inner: Value | None = None) -> Value:
    """`inner` holds the pairs and the hysteresis along its last axis, in place of those of `x`."""
    graph, inner = x.graph, inner or x[at.FIRST_PAIR :]
    given = graph.join(c_rate + 0 * inner.take([0]), inner.take(range(at.PAIRS)), axis=-1)
    currents = x[at.GAIN] * (given - x[at.BIAS])
    saturating = currents / (1 + at.SATURATION * abs(currents))
    hystereses = inner.take(range(at.PAIRS, at.PAIRS + at.HYSTERESES))
    return graph.join(currents, saturating, currents.take([0]).at_least(0), hystereses, axis=-1)


def open_circuit_voltage(circuit: Circuit, soc: Value) -> Value:
    """Of a vector of SOCs. Each segment adds its part, and those at the ends run on."""
    socs, volts = circuit.ocv_socs, circuit.ocv_v
    least, most = np.zeros(len(socs) - 1), np.diff(socs)
    least[0], most[-1] = -math.inf, math.inf
    covered = (soc.reshape(-1, 1) - socs[:-1]).clip(least, most)
    return (covered * (np.diff(volts) / np.diff(socs))).sum(1) + float(volts[0])


def polarise(
    estimator: GaugeEstimator, x: Value, terms: Value, load: Value, soc: Value, degc: Value
) -> Polarisation:
    """At a vector of SOCs, for one row of terms and one load, or for one of each at each SOC."""
    circuit, graph, soc = estimator.circuit, x.graph, soc.clip(0, 1)
    by_condition = {
        at.BY_SOC: 6 * soc - 3,
        at.BY_EMPTINESS: 2 * (soc / -at.EMPTINESS_SPAN).exp(),
        at.BY_TEMPERATURE: (degc - 25) / 20,
        at.BY_WEAR: 8 * (1 - 1 / x[at.GAIN]),
        at.BY_LOAD: 2 * load.sqrt(),
        at.BY_RECENT: 2 * _asinh(terms.take(3)),
        at.BY_SUSTAINED: 4 * _asinh(terms.take(4)),
    }
    conditions = graph.columns(*(by_condition[k] + 0 * soc for k in range(at.CONDITIONS)))
    shares = _table_shares(circuit, conditions)
    inputs = conditions.take(range(at.INPUTS)).clip(circuit.lowest, circuit.highest)
    outputs = _compute_outputs(estimator, inputs if circuit.layers else shares)
    parts = outputs.take(range(at.TERMS)) * terms
    overpotential = parts.take(range(at.FIRST_HYSTERESIS_TERM)).sum(1)
    wear = x[at.RESISTANCE_RISE] * overpotential + x[at.SERIES_RESISTANCE] * terms.take(0)
    offset = (shares * circuit.ocv_offsets_v.ravel()).sum(1)
    return Polarisation(parts.sum(1) + wear + offset, overpotential, outputs, conditions)


def measure_novelty(circuit: Circuit, conditions: Value) -> Value:
    squared = (conditions.take(at.NOVELTY_CONDITIONS) - circuit.prototypes).square().sum(1)
    nearest = conditions.graph("ReduceMin", squared, integers(0), keepdims=0)
    return (nearest.sqrt() - circuit.familiar_distance).at_least(0)


def _compute_outputs(estimator: GaugeEstimator, inputs: Value) -> Value:
    values, (half, one) = inputs.to(FLOAT), np.array([0.5, 1], np.float32)
    *hidden, (last_weights, last_biases) = estimator.layers
    for weights, biases in hidden:
        sums = values @ weights.T + biases
        values = (sums + (sums * sums + one).sqrt() - one) * half
    sums = (values @ last_weights.T + last_biases).to(DOUBLE)
    is_charging = inputs.graph.value(np.arange(at.OUTPUTS) == at.CHARGING_TERM)
    return is_charging.where(at.CHARGING_SCALE * sums, (sums - at.LOG_OFFSET).exp())


def _table_shares(circuit: Circuit, conditions: Value) -> Value:
    """Each knot's share in a bilinear interpolation."""
    rows, columns = np.divmod(np.arange(at.TABLE_TEMPERATURES * at.TABLE_SOCS), at.TABLE_SOCS)

    def along(k: int, knots: Any) -> Value:
        span = max(circuit.highest[k] - circuit.lowest[k], 1e-6)
        place = ((conditions.take([k]) - circuit.lowest[k]) / span).clip(0, 1)
        return (1 - abs(place * float(knots[-1]) - knots.astype(float))).at_least(0)

    return along(at.BY_TEMPERATURE, rows) * along(at.BY_SOC, columns)


def _asinh(x: Value) -> Value:
    """onnxruntime has none for doubles."""
    return x.graph.log(x + (x * x + 1).sqrt())


def measure_temperature_excess(circuit: Circuit, conditions: Value) -> Value:
    heat, k = conditions.take(at.BY_TEMPERATURE), at.BY_TEMPERATURE
    beyond = (float(circuit.lowest[k]) - heat).at_least(heat - float(circuit.highest[k]))
    return (beyond - at.TEMPERATURE_MARGIN).at_least(0)
