"""The pack gauge: bar-delta filtering (Plett 2009).

The gauge follows the mean cell. Each cell has a small Kalman filter for how it differs from that
one, which reads how its voltage differs. What the circuit gets wrong is much the same in every
cell, and so cancels.
"""

import math

import numpy as np

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import add_terms, open_circuit_voltage, polarise_at, present_soc
from cellzoo.models.gauge.compiled import entry, inner
from cellzoo.models.gauge.gaussian import clip, kalman_update
from cellzoo.models.gauge.layout import (
    Circuit,
    Constants,
    Extremes,
    Matrix,
    Pack,
    State,
    Vector,
    Work,
)
from cellzoo.models.gauge.modes import set_effects, shift_soc


@entry
def run_cells(
    circuit: Circuit,
    tunings: np.ndarray,
    history: np.ndarray,
    works: np.ndarray,
    packs: np.ndarray,
    deltas: Matrix,
    covariances: Matrix,
    sums: Vector,
    steps_s: Vector,
    voltages: Matrix,
    socs: Matrix,
    balances: Matrix,
    extremes: np.ndarray,
) -> None:
    """Follow the gauge's `history`, a state for each row, and fill the last three arguments."""
    tuning, work, pack = tunings[0], works[0], packs[0]
    for row in range(len(history)):
        state, dt = history[row], steps_s[row]
        take_cells(circuit, tuning, state, work, pack, deltas, covariances, sums, voltages[row], dt)
        report_cells(state, pack, deltas, covariances, socs[row], balances[row], extremes[row])


@inner
def take_cells(
    circuit: Circuit,
    tuning: Constants,
    state: State,
    work: Work,
    pack: Pack,
    deltas: Matrix,
    covariances: Matrix,
    sums: Vector,
    voltages: Vector,
    dt: float,
) -> None:
    """Follow the row that the gauge has just taken."""
    weight = dt
    pack.soc_variance += at.DELTA_HOUR_STD**2 * dt / at.HOUR_S
    if state.awake_s == 0:
        _clear_cell_sums(pack, sums)
        pack.soc_variance += at.DELTA_SLEEP_STD**2 if dt > 0 else 0.0
        weight = tuning.shortest_reading_s
    else:
        charge = (state.last_c_rate - state.bias) * dt / at.HOUR_S
        pack.charge += charge
        pack.moved += abs(charge)
    pack.elapsed_s += weight
    add_terms(tuning, state.x, state.last_c_rate, weight, pack.sum_terms)
    mean_v = state.row_voltage
    for cell in range(len(sums)):
        # A voltage that is missing or impossible spoils that cell's reading.
        difference = voltages[cell] - mean_v
        sums[cell] += weight * (difference if abs(difference) < 0.5 * mean_v else 1 / at.TINY)
    due_s = max(tuning.early_reading_share * state.awake_s, tuning.shortest_reading_s)
    if pack.elapsed_s >= min(due_s, tuning.reading_every_s) - tuning.slack_s:
        _read_cells(circuit, tuning, state, work, pack, deltas, covariances, sums)
        _clear_cell_sums(pack, sums)
        pack.charge = pack.moved = pack.soc_variance = 0.0


@inner
def report_cells(
    state: State,
    pack: Pack,
    deltas: Matrix,
    covariances: Matrix,
    socs: Vector,
    balances: Vector,
    extremes: Extremes,
) -> None:
    """Each cell's SOC, and the charge to bleed from it so that all cells fill at once, in fresh
    capacities. A cell that never had a voltage keeps the values that it came with."""
    soc, least_held, least_room, most_room = present_soc(state), 1 / at.TINY, 1 / at.TINY, 0.0
    extremes.empties_first = extremes.fills_first = 0.0
    extremes.below = extremes.above = extremes.resistance = 0.0
    for cell in range(len(deltas)):
        if _is_known(covariances[cell]):
            x = deltas[cell]
            own = soc + x[at.DELTA_SOC] + pack.charge * x[at.DELTA_INVERSE_SOH]
            capacity = 1 / (state.inverse_soh + x[at.DELTA_INVERSE_SOH])
            held, room = own * capacity, (1 - own) * capacity
            socs[cell], balances[cell] = clip(own, 0.0, 1.0), room
            if held < least_held:
                least_held, extremes.empties_first = held, cell + 1
            if room < least_room:
                least_room, extremes.fills_first = room, cell + 1
            most_room = max(most_room, room)
            extremes.below = min(extremes.below, own - soc)
            extremes.above = max(extremes.above, own - soc)
            extremes.resistance = max(extremes.resistance, x[at.DELTA_RESISTANCE])
    for cell in range(len(deltas)):
        if _is_known(covariances[cell]):
            balances[cell] = most_room - balances[cell]


@inner
def _is_known(P: Matrix) -> bool:
    return P[at.DELTA_INVERSE_SOH, at.DELTA_INVERSE_SOH] > 0


@inner
def _clear_cell_sums(pack: Pack, sums: Vector) -> None:
    pack.elapsed_s = 0.0
    for k in range(at.TERMS):
        pack.sum_terms[k] = 0.0
    for cell in range(len(sums)):
        sums[cell] = 0.0


@inner
def _read_cells(
    circuit: Circuit,
    tuning: Constants,
    state: State,
    work: Work,
    pack: Pack,
    deltas: Matrix,
    covariances: Matrix,
    sums: Vector,
) -> None:
    for k in range(at.TERMS):
        work.terms[k] = pack.sum_terms[k] / pack.elapsed_s
    soc = clip(present_soc(state) - 0.5 * pack.charge * state.inverse_soh, 0.0, 1.0)
    if len(circuit.modes) > 0:
        set_effects(circuit, state, work)
        soc = shift_soc(circuit, work, soc)
    below = polarise_at(circuit, tuning, state, work, soc - at.DELTA_REACH, state.last_degc)
    above = polarise_at(circuit, tuning, state, work, soc + at.DELTA_REACH, state.last_degc)
    own = polarise_at(circuit, tuning, state, work, soc, state.last_degc)
    pack.soc, pack.ocv = soc, open_circuit_voltage(circuit, soc)
    pack.slope_below = (own - below) / at.DELTA_REACH
    pack.slope_above = (above - own) / at.DELTA_REACH

    mean_soc = mean_v = 0.0
    for cell in range(len(deltas)):
        if _is_known(covariances[cell]):
            _predict_delta(pack, deltas[cell], covariances[cell])
        mean_soc += deltas[cell, at.DELTA_SOC] / len(deltas)
        mean_v += _above_mean(circuit, pack, deltas[cell, at.DELTA_SOC]) / len(deltas)
    # Where the curve bends, the cells' mean voltage is not the mean cell's.
    bend = mean_v - _above_mean(circuit, pack, mean_soc)
    for cell in range(len(deltas)):
        # While a sensor is blamed, the mean cell is nothing to compare with.
        if sums[cell] < pack.elapsed_s * state.row_voltage and state.cause == 0:
            difference = sums[cell] / pack.elapsed_s + bend
            _update_delta(circuit, tuning, work, pack, deltas[cell], covariances[cell], difference)


@inner
def _above_mean(circuit: Circuit, pack: Pack, delta_soc: float) -> float:
    """What a difference in SOC adds to the voltage."""
    slope = pack.slope_above if delta_soc > 0 else pack.slope_below
    return open_circuit_voltage(circuit, pack.soc + delta_soc) - pack.ocv + slope * delta_soc


@inner
def _predict_delta(pack: Pack, x: Vector, P: Matrix) -> None:
    """Time update: a smaller cell's SOC moves further."""
    x[at.DELTA_SOC] += pack.charge * x[at.DELTA_INVERSE_SOH]
    for k in range(len(x)):
        P[at.DELTA_SOC, k] += pack.charge * P[at.DELTA_INVERSE_SOH, k]
    for k in range(len(x)):
        P[k, at.DELTA_SOC] += pack.charge * P[k, at.DELTA_INVERSE_SOH]
    for k in range(len(x)):
        P[k, k] += at.DELTA_DRIFTS[k] ** 2 * pack.moved
    P[at.DELTA_SOC, at.DELTA_SOC] += pack.soc_variance


@inner
def _update_delta(
    circuit: Circuit,
    tuning: Constants,
    work: Work,
    pack: Pack,
    x: Vector,
    P: Matrix,
    difference: float,
) -> None:
    """Measurement update. As in the gauge, the slope in SOC is a secant."""
    if not _is_known(P):
        for k in range(len(x)):
            P[k, k] = at.DELTA_STDS[k] ** 2
    H, cross_covariance, delta_soc = work.H, work.cross_covariance, x[at.DELTA_SOC]
    reach = math.sqrt(max(P[at.DELTA_SOC, at.DELTA_SOC], tuning.least_secant**2))
    low = _above_mean(circuit, pack, delta_soc - reach)
    high = _above_mean(circuit, pack, delta_soc + reach)
    H[at.DELTA_SOC], H[at.DELTA_INVERSE_SOH] = 0.5 * (high - low) / reach, 0.0
    H[at.DELTA_RESISTANCE], H[at.DELTA_OFFSET] = work.overpotential, 1.0
    by_soc = _above_mean(circuit, pack, delta_soc)
    by_resistance = x[at.DELTA_RESISTANCE] * work.overpotential
    innovation = difference - by_soc - by_resistance - x[at.DELTA_OFFSET]
    S = at.DELTA_ERROR_V**2 + at.DELTA_ERROR_SHARE**2 * (by_soc**2 + by_resistance**2)
    S += (0.5 * (high + low) - by_soc) ** 2
    for i in range(len(x)):
        cross_covariance[i] = 0.0
        for j in range(len(x)):
            cross_covariance[i] += P[i, j] * H[j]
        S += cross_covariance[i] * H[i]
    kalman_update(x, P, cross_covariance, innovation, 1 / max(S, innovation**2 / at.DELTA_OUTLIER))
    if innovation**2 > at.DELTA_OUTLIER * S:
        P[at.DELTA_SOC, at.DELTA_SOC] += at.DELTA_SLEEP_STD**2
    for k in range(len(x)):
        x[k] = clip(x[k], -at.DELTA_BOUNDS[k], at.DELTA_BOUNDS[k])
