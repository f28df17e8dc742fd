"""The circuit's voltage, and how its inner states follow the current."""

import math

import numpy as np

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.compiled import inner, prange
from cellzoo.models.gauge.gaussian import clip
from cellzoo.models.gauge.layout import Circuit, Constants, State, Vector, Work
from cellzoo.models.gauge.modes import scale_coefficients


@inner
def set_interval(tuning: Constants, work: Work, dt: float, period_s: float) -> None:
    """Rows that are further apart than in training are point samples. Between those, the current
    is taken to run in a straight line, and not to hold back. Rows minutes apart most likely have
    the mean current again, but that is less sure."""
    work.dt = dt
    work.slowness = clip((dt - tuning.slow_from_s) / (tuning.slow_at_s - tuning.slow_from_s), 0, 1)
    work.sparseness = (1 - work.slowness) * (1 - period_s / dt) if dt > period_s else 0.0
    work.load_gain = -math.expm1(-dt / tuning.load_s)
    for pair in prange(at.PAIRS):
        seconds = tuning.time_constants_s[pair]
        gain = -math.expm1(-dt / seconds)
        work.pair_gains[pair] = gain
        ramp = work.sparseness * (seconds / dt + 1 - 1 / gain) if dt > period_s else 0.0
        work.pair_ramps[pair] = ramp


@inner
def pass_current(tuning: Constants, state: State, work: Work, c_rate: float) -> None:
    """Advance the pairs, the hysteresis and the counters by one row."""
    x, dt, fall = state.x, work.dt, state.last_c_rate - c_rate
    work.fall = fall
    for pair in prange(at.PAIRS):
        held = c_rate + work.pair_ramps[pair] * fall
        x[at.FIRST_PAIR + pair] += work.pair_gains[pair] * (held - x[at.FIRST_PAIR + pair])
    measured, hours = c_rate + 0.5 * work.sparseness * fall, dt / at.HOUR_S
    true_rate = x[at.INVERSE_SOH] * (measured - x[at.BIAS])
    charge = true_rate * hours
    for number in prange(at.HYSTERESES):
        k, rate = at.FIRST_HYSTERESIS + number, tuning.hysteresis_rates[number]
        x[k] += rate * (charge - abs(charge) * x[k]) / (1 + rate * abs(charge))
    state.load += work.load_gain * (abs(true_rate) - state.load)
    state.roughness += work.load_gain * (fall**2 - state.roughness)
    unseen_s = dt**2 / (dt + tuning.sampling_s)
    state.unseen_variance += work.sparseness * 0.5 * (state.roughness + fall**2) * unseen_s**2
    state.unseen_variance += work.slowness * (tuning.slow_count_error * fall * dt) ** 2
    state.quiet_s = state.quiet_s + dt if abs(c_rate) < tuning.quiet_c_rate else 0.0
    state.elapsed_s += dt
    state.awake_s += dt
    state.charge += measured * hours
    state.moved += abs(charge)
    state.last_c_rate = c_rate


@inner
def count_charge(state: State, inverse_soh: float, bias: float) -> float:
    """The change of SOC since the last reading."""
    return inverse_soh * (state.charge - bias * state.elapsed_s / at.HOUR_S)


@inner
def present_soc(state: State) -> float:
    """What the last reading concluded, and the charge since."""
    return state.soc + count_charge(state, state.inverse_soh, state.bias)


@inner
def add_terms(tuning: Constants, x: Vector, c_rate: float, weight: float, terms: Vector) -> None:
    """Currents are taken relative to the present capacity, as in training."""
    for k in prange(at.CURRENTS):
        measured = x[at.FIRST_PAIR + k - 1] if k > 0 else c_rate
        current = x[at.INVERSE_SOH] * (measured - x[at.BIAS])
        terms[k] += weight * current
        terms[at.CURRENTS + k] += weight * current / (1 + tuning.saturation * abs(current))
    terms[at.CHARGING_TERM] += weight * max(x[at.INVERSE_SOH] * (c_rate - x[at.BIAS]), 0.0)
    for k in prange(at.HYSTERESES):
        terms[at.FIRST_HYSTERESIS_TERM + k] += weight * x[at.FIRST_HYSTERESIS + k]


@inner
def set_terms(tuning: Constants, state: State, work: Work, c_rate: float) -> None:
    """The terms of one row."""
    for k in prange(at.TERMS):
        work.terms[k] = 0.0
    add_terms(tuning, state.x, c_rate, 1.0, work.terms)


@inner
def set_conditions(tuning: Constants, state: State, work: Work, soc: float, degc: float) -> None:
    conditions, soc = work.conditions, clip(soc, 0.0, 1.0)
    conditions[at.BY_SOC] = soc - 0.5
    conditions[at.BY_EMPTINESS] = math.exp(-soc / tuning.emptiness_span)
    conditions[at.BY_TEMPERATURE] = degc - tuning.reference_degc
    conditions[at.BY_WEAR] = 1 - 1 / state.x[at.INVERSE_SOH]
    conditions[at.BY_LOAD] = math.sqrt(state.load)
    conditions[at.BY_RECENT] = _asinh(work.terms[at.RECENT_TERM])
    conditions[at.BY_SUSTAINED] = _asinh(work.terms[at.SUSTAINED_TERM])
    for k in prange(at.CONDITIONS):
        conditions[k] *= tuning.condition_scales[k]


@inner
def open_circuit_voltage(circuit: Circuit, soc: float) -> float:
    """Beyond full and empty, the curve runs straight on."""
    socs, volts, k = circuit.ocv_socs, circuit.ocv_v, 0
    for knot in prange(1, len(socs) - 1):
        k += 1 if socs[knot] < soc else 0
    return volts[k] + (soc - socs[k]) / (socs[k + 1] - socs[k]) * (volts[k + 1] - volts[k])


@inner
def polarise(circuit: Circuit, state: State, work: Work) -> float:
    """The voltage above the OCV curve, from the terms and their coefficients.

    It leaves the fitted resistances' part of that in `work.overpotential`.
    """
    overpotential = hysteresis = 0.0
    for k in prange(at.FIRST_HYSTERESIS_TERM):
        overpotential += work.outputs[k] * work.terms[k]
    for k in prange(at.FIRST_HYSTERESIS_TERM, at.TERMS):
        hysteresis += work.outputs[k] * work.terms[k]
    x, work.overpotential = state.x, overpotential
    wear = x[at.RESISTANCE_RISE] * overpotential + x[at.SERIES_RESISTANCE] * work.terms[0]
    volts = overpotential + hysteresis + wear + _ocv_offset(circuit, work)
    if len(circuit.modes) > 0:
        volts += work.effects[at.ADDED_V]
    return volts


@inner
def polarise_at(
    circuit: Circuit, tuning: Constants, state: State, work: Work, soc: float, degc: float
) -> float:
    set_conditions(tuning, state, work, soc, degc)
    set_coefficients(circuit, tuning, work)
    return polarise(circuit, state, work)


@inner
def measure_novelty(circuit: Circuit, work: Work) -> float:
    """How much further the conditions are from the training data than most of those are."""
    nearest = 1 / at.TINY
    for prototype in prange(len(circuit.prototypes)):
        squared = 0.0
        for k in prange(len(at.NOVELTY_CONDITIONS)):
            apart = work.conditions[at.NOVELTY_CONDITIONS[k]] - circuit.prototypes[prototype, k]
            squared += apart**2
        nearest = min(nearest, squared)
    return max(math.sqrt(nearest) - circuit.familiar_distance, 0.0)


@inner
def measure_temperature_novelty(circuit: Circuit, tuning: Constants, work: Work) -> float:
    """What a temperature beyond the trained ones adds to that distance."""
    heat, k = work.conditions[at.BY_TEMPERATURE], at.BY_TEMPERATURE
    excess = max(circuit.lowest[k] - heat, heat - circuit.highest[k]) - tuning.temperature_margin
    return tuning.temperature_novelty * max(excess, 0.0)


@inner
def set_coefficients(circuit: Circuit, tuning: Constants, work: Work) -> None:
    """Run the network on the conditions, in single precision, and fill `work.outputs`."""
    values, sums, inputs, first = work.values, work.sums, at.INPUTS, 0
    if circuit.layers == 0:
        _set_table_shares(circuit, work)
        inputs = at.TABLE_TEMPERATURES * at.TABLE_SOCS
    else:
        for k in prange(at.INPUTS):
            values[k] = clip(work.conditions[k], circuit.lowest[k], circuit.highest[k])
    half, one = np.float32(0.5), np.float32(1)
    for layer in range(circuit.layers):
        apply_layer(circuit, work, layer, first, inputs, circuit.width)
        # Squareplus (Barron 2021) is smooth, and cheap on any processor.
        for unit in prange(circuit.width):
            values[unit] = half * (sums[unit] + math.sqrt(sums[unit] * sums[unit] + one) - one)
        first += circuit.width * (inputs + 1)
        inputs = circuit.width
    apply_layer(circuit, work, circuit.layers, first, inputs, at.OUTPUTS)
    for k in prange(at.OUTPUTS):
        work.outputs[k] = math.exp(sums[k] - np.float32(tuning.log_offset))
    work.outputs[at.CHARGING_TERM] = tuning.charging_scale * sums[at.CHARGING_TERM]
    if len(circuit.modes) > 0:
        scale_coefficients(circuit, work)


@inner
def apply_layer(
    circuit: Circuit, work: Work, layer: int, first: int, inputs: int, units: int
) -> None:
    """From `work.values` to `work.sums`. C has its own form, since it may keep weights as bytes."""
    for unit in prange(units):
        start = first + unit * (inputs + 1)
        row, total = circuit.weights[start : start + inputs], circuit.weights[start + inputs]
        for k in prange(inputs):
            total += row[k] * work.values[k]
        work.sums[unit] = total


@inner
def _set_table_shares(circuit: Circuit, work: Work) -> None:
    """Each knot's share in a bilinear interpolation."""
    heat = _find_knot(circuit, work, at.BY_TEMPERATURE, at.TABLE_TEMPERATURES)
    soc = _find_knot(circuit, work, at.BY_SOC, at.TABLE_SOCS)
    for row in prange(at.TABLE_TEMPERATURES):
        for column in prange(at.TABLE_SOCS):
            share = max(1 - abs(heat - row), 0.0) * max(1 - abs(soc - column), 0.0)
            work.values[row * at.TABLE_SOCS + column] = share


@inner
def _ocv_offset(circuit: Circuit, work: Work) -> float:
    """What temperature adds to the curve. It leaves that less the warmest's in `work`."""
    heat = _find_knot(circuit, work, at.BY_TEMPERATURE, at.TABLE_TEMPERATURES)
    soc = _find_knot(circuit, work, at.BY_SOC, at.TABLE_SOCS)
    row, column = min(int(heat), at.TABLE_TEMPERATURES - 2), min(int(soc), at.TABLE_SOCS - 2)
    table, along = circuit.ocv_offsets_v, soc - column
    cooler = table[row, column] + along * (table[row, column + 1] - table[row, column])
    warmer = table[row + 1, column] + along * (table[row + 1, column + 1] - table[row + 1, column])
    offset = cooler + (heat - row) * (warmer - cooler)
    work.cold_offset = offset - table[at.TABLE_TEMPERATURES - 1, column]
    return offset


@inner
def _find_knot(circuit: Circuit, work: Work, k: int, knots: int) -> float:
    """Where condition `k` lies among a table's knots. Not even NaN may lead outside them."""
    span = circuit.highest[k] - circuit.lowest[k]
    share = (work.conditions[k] - circuit.lowest[k]) / span if span > 0 else 0.0
    return min(share, 1.0) * (knots - 1) if share > 0 else 0.0


@inner
def _asinh(value: float) -> float:
    """The C library's own would take a kilobyte."""
    return math.log(value + math.sqrt(value**2 + 1))
