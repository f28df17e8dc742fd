"""The circuit's voltage, and how its inner states follow the current."""

import math

import numpy as np

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.compiled import inner
from cellzoo.models.gauge.layout import Circuit, Record


@inner
def set_time_step(work: Record, dt: float, period_s: float) -> None:
    """Rows that are further apart than in training are point samples. Between those, the current
    is taken to run in a straight line, and not to hold back."""
    work.dt = dt
    work.sparseness = 1 - period_s / dt if dt > period_s else 0.0
    work.load_gain = -math.expm1(-dt / at.LOAD_S)
    for pair, seconds in enumerate(at.TIME_CONSTANTS_S):
        gain = -math.expm1(-dt / seconds)
        work.pair_gains[pair] = gain
        work.pair_ramps[pair] = work.sparseness * (seconds / dt + 1 - 1 / gain) if gain else 0.0


@inner
def pass_current(state: Record, work: Record, c_rate: float) -> None:
    """Advance the pairs, the hysteresis and the counters by one row."""
    x, dt, fall = state.mean, work.dt, state.last_c_rate - c_rate
    for pair in range(at.PAIRS):
        held = c_rate + work.pair_ramps[pair] * fall
        x[at.FIRST_PAIR + pair] += work.pair_gains[pair] * (held - x[at.FIRST_PAIR + pair])
    measured = c_rate + 0.5 * work.sparseness * fall
    true_rate = x[at.GAIN] * (measured - x[at.BIAS])
    charge = true_rate * dt / 3600
    for number, rate in enumerate(at.HYSTERESIS_RATES):
        k = at.FIRST_HYSTERESIS + number
        x[k] += rate * (charge - abs(charge) * x[k]) / (1 + rate * abs(charge))
    state.load += work.load_gain * (abs(true_rate) - state.load)
    state.roughness += work.load_gain * (fall * fall - state.roughness)
    unseen_s = dt * dt / (dt + at.SAMPLING_S)
    state.unseen_variance += work.sparseness * 0.5 * (state.roughness + fall * fall) * unseen_s**2
    state.quiet_s = state.quiet_s + dt if abs(c_rate) < at.QUIET_C_RATE else 0.0
    state.elapsed_s += dt
    state.awake_s += dt
    state.charge += measured * dt / 3600
    state.moved += abs(charge)


@inner
def add_terms(x: np.ndarray, c_rate: float, weight: float, terms: np.ndarray) -> None:
    """Currents are taken relative to the present capacity, as in training."""
    for k in range(at.CURRENTS):
        current = x[at.GAIN] * ((x[at.FIRST_PAIR + k - 1] if k else c_rate) - x[at.BIAS])
        terms[k] += weight * current
        terms[at.CURRENTS + k] += weight * current / (1 + at.SATURATION * abs(current))
        if k == 0:
            terms[at.CHARGING_TERM] += weight * max(current, 0.0)
    for k in range(at.HYSTERESES):
        terms[at.FIRST_HYSTERESIS_TERM + k] += weight * x[at.FIRST_HYSTERESIS + k]


@inner
def set_conditions(state: Record, work: Record, soc: float, temperature_c: float) -> None:
    conditions, soc = work.conditions, min(max(soc, 0.0), 1.0)
    conditions[at.BY_SOC] = 6 * soc - 3
    conditions[at.BY_EMPTINESS] = 2 * math.exp(-soc / at.EMPTINESS_SPAN)
    conditions[at.BY_TEMPERATURE] = (temperature_c - 25) / 20
    conditions[at.BY_WEAR] = 8 * (1 - 1 / state.mean[at.GAIN])
    conditions[at.BY_LOAD] = 2 * math.sqrt(state.load)
    conditions[at.BY_RECENT] = 2 * math.asinh(work.terms[3])
    conditions[at.BY_SUSTAINED] = 4 * math.asinh(work.terms[4])


@inner
def open_circuit_voltage(circuit: Circuit, soc: float) -> float:
    """Beyond full and empty, the curve runs straight on."""
    socs, volts = circuit.ocv_socs, circuit.ocv_v
    k = 0
    while k < len(socs) - 2 and socs[k + 1] < soc:
        k += 1
    return volts[k] + (soc - socs[k]) / (socs[k + 1] - socs[k]) * (volts[k + 1] - volts[k])


@inner
def polarise(
    circuit: Circuit, state: Record, work: Record, soc: float, temperature_c: float
) -> tuple[float, float]:
    """The voltage above the OCV curve for `work.terms`, and the fitted resistances' part of it."""
    set_conditions(state, work, soc, temperature_c)
    _set_outputs(circuit, work)
    overpotential = hysteresis = 0.0
    for k in range(at.FIRST_HYSTERESIS_TERM):
        overpotential += work.outputs[k] * work.terms[k]
    for k in range(at.FIRST_HYSTERESIS_TERM, at.TERMS):
        hysteresis += work.outputs[k] * work.terms[k]
    x = state.mean
    wear = x[at.RESISTANCE_RISE] * overpotential + x[at.SERIES_RESISTANCE] * work.terms[0]
    return overpotential + hysteresis + wear + _ocv_offset(circuit, work), overpotential


@inner
def measure_novelty(circuit: Circuit, work: Record) -> float:
    """How much further the conditions are from the training data than most of those are."""
    nearest = math.inf
    for prototype in range(len(circuit.prototypes)):
        squared = 0.0
        for k, condition in enumerate(at.NOVELTY_CONDITIONS):
            squared += (work.conditions[condition] - circuit.prototypes[prototype, k]) ** 2
        nearest = min(nearest, squared)
    return max(math.sqrt(nearest) - circuit.familiar_distance, 0.0)


@inner
def measure_temperature_excess(circuit: Circuit, work: Record) -> float:
    """How far the temperature is beyond the trained ones and their margin, in units of 20 °C."""
    heat, k = work.conditions[at.BY_TEMPERATURE], at.BY_TEMPERATURE
    return max(
        max(circuit.lowest[k] - heat, heat - circuit.highest[k]) - at.TEMPERATURE_MARGIN, 0.0
    )


@inner
def _set_outputs(circuit: Circuit, work: Record) -> None:
    values, sums, weights = work.hidden[0], work.hidden[1], circuit.weights
    for k in range(at.INPUTS):
        values[k] = min(max(work.conditions[k], circuit.lowest[k]), circuit.highest[k])
    count, first = at.INPUTS, 0
    if circuit.layers == 0:
        count = _set_table_shares(circuit, work, values)
    half, one = np.float32(0.5), np.float32(1)
    for layer in range(circuit.layers + 1):
        units = circuit.width if layer < circuit.layers else at.OUTPUTS
        for unit in range(units):
            row, total = weights[first : first + count], weights[first + count]
            for k in range(count):
                total += row[k] * values[k]
            sums[unit] = total
            first += count + 1
        for unit in range(units):  # Squareplus (Barron 2021): smooth, and cheap on any processor.
            values[unit] = half * (sums[unit] + np.sqrt(sums[unit] * sums[unit] + one) - one)
        count = units
    for k in range(at.OUTPUTS):
        work.outputs[k] = np.exp(sums[k] - np.float32(at.LOG_OFFSET))
    work.outputs[at.CHARGING_TERM] = at.CHARGING_SCALE * sums[at.CHARGING_TERM]


@inner
def _set_table_shares(circuit: Circuit, work: Record, values: np.ndarray) -> int:
    """Replace the inputs by each knot's share in a bilinear interpolation."""
    heat, soc = _place_in_table(circuit, work)
    for row in range(at.TABLE_TEMPERATURES):
        for column in range(at.TABLE_SOCS):
            share = max(1 - abs(heat - row), 0.0) * max(1 - abs(soc - column), 0.0)
            values[row * at.TABLE_SOCS + column] = share
    return at.TABLE_TEMPERATURES * at.TABLE_SOCS


@inner
def _ocv_offset(circuit: Circuit, work: Record) -> float:
    heat, soc = _place_in_table(circuit, work)
    row, column = min(int(heat), at.TABLE_TEMPERATURES - 2), min(int(soc), at.TABLE_SOCS - 2)
    table, along = circuit.ocv_offsets_v, soc - column
    cooler = table[row, column] + along * (table[row, column + 1] - table[row, column])
    warmer = table[row + 1, column] + along * (table[row + 1, column + 1] - table[row + 1, column])
    return cooler + (heat - row) * (warmer - cooler)


@inner
def _place_in_table(circuit: Circuit, work: Record) -> tuple[float, float]:
    """The row and the column, with their fractions."""
    return (
        _place(circuit, work, at.BY_TEMPERATURE) * (at.TABLE_TEMPERATURES - 1),
        _place(circuit, work, at.BY_SOC) * (at.TABLE_SOCS - 1),
    )


@inner
def _place(circuit: Circuit, work: Record, k: int) -> float:
    """From 0 to 1, whatever the condition: not even NaN may lead outside a table."""
    span = max(circuit.highest[k] - circuit.lowest[k], 1e-6)
    place = (work.conditions[k] - circuit.lowest[k]) / span
    return min(place, 1.0) if place > 0 else 0.0
