"""The gauge, row by row: it counts at every row, and reads the voltage every few seconds."""

import math

import numpy as np

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import (
    add_terms,
    count_charge,
    pass_current,
    set_interval,
    set_terms,
)
from cellzoo.models.gauge.compiled import entry, inner, prange
from cellzoo.models.gauge.gaussian import clip
from cellzoo.models.gauge.hypotheses import conclude
from cellzoo.models.gauge.kalman import innovate, predict, update
from cellzoo.models.gauge.layout import Circuit, Constants, Matrix, State, Vector, Work
from cellzoo.models.gauge.rests import hold_in_rest, trust_zero
from cellzoo.models.gauge.start import assume_new_cell, locate, sleep


@entry
def run_rows(
    circuit: Circuit,
    tunings: np.ndarray,
    states: np.ndarray,
    P: Matrix,
    works: np.ndarray,
    rows: np.ndarray,
    estimates: np.ndarray,
) -> None:
    """Take `rows` (the time step in s, V, A and °C along the first axis), and fill `estimates`
    (SOC, its standard deviation and SOH). The other plural arguments each hold one record."""
    tuning, state, work = tunings[0], states[0], works[0]
    for row in range(rows.shape[1]):
        dt, voltage, current, degc = rows[0, row], rows[1, row], rows[2, row], rows[3, row]
        take_row(circuit, tuning, state, P, work, dt, voltage, current, degc, estimates[:, row])


@inner
def take_row(
    circuit: Circuit,
    tuning: Constants,
    state: State,
    P: Matrix,
    work: Work,
    dt: float,
    voltage: float,
    current: float,
    degc: float,
    estimates: Vector,
) -> None:
    """C has its own form of this, since it keeps a factor of P between readings."""
    if dt != work.dt:
        set_interval(tuning, work, dt, circuit.period_s)
    if count_row(circuit, tuning, state, work, dt, voltage, current):
        take_reading(circuit, tuning, state, P, work, dt, voltage, current, degc)
    estimates[at.ESTIMATED_SOC] = report_soc(state)
    estimates[at.ESTIMATED_STD] = state.soc_std
    estimates[at.ESTIMATED_SOH] = report_health(tuning, state.inverse_soh)


@inner
def count_row(
    circuit: Circuit,
    tuning: Constants,
    state: State,
    work: Work,
    dt: float,
    voltage: float,
    current: float,
) -> bool:
    """Add a row to the sums, and say whether `take_reading` is due."""
    if _wakes(circuit, state, dt):
        return True
    c_rate = current / circuit.capacity_ah
    pass_current(tuning, state, work, c_rate)
    add_terms(tuning, state.x, c_rate, dt, state.sum_terms)
    state.sum_voltage += dt * voltage
    state.sum_charge += dt * state.charge
    due_s = max(tuning.early_reading_share * state.awake_s, tuning.shortest_reading_s)
    return state.elapsed_s >= min(due_s, tuning.reading_every_s) - tuning.slack_s


@inner
def take_reading(
    circuit: Circuit,
    tuning: Constants,
    state: State,
    P: Matrix,
    work: Work,
    dt: float,
    voltage: float,
    current: float,
    degc: float,
) -> None:
    """One pass of the filter: predict, innovate, update, and then conclude what is reported."""
    x = state.x
    if _wakes(circuit, state, dt):
        _wake(circuit, tuning, state, P, work, dt, voltage, current / circuit.capacity_ah, degc)
    else:
        # The voltage is linear in its terms, so their means explain its mean.
        for k in prange(at.TERMS):
            work.terms[k] = state.sum_terms[k] / state.elapsed_s
        predict(tuning, state, P, work)
        soc = x[at.SOC] + x[at.INVERSE_SOH] * (state.sum_charge / state.elapsed_s - state.charge)
        std, mean_v = math.sqrt(P[at.SOC, at.SOC]), state.sum_voltage / state.elapsed_s
        innovate(circuit, tuning, state, P, work, soc, std, mean_v, degc)
    mean_c_rate = work.terms[0] / x[at.INVERSE_SOH] + x[at.BIAS]
    update(tuning, state, P, work)
    trust_zero(tuning, state, P, work, mean_c_rate)
    conclude(tuning, state, P, work)
    hold_in_rest(tuning, state, mean_c_rate)
    _clear_sums(state)


@inner
def report_soc(state: State) -> float:
    return clip(state.soc + count_charge(state, state.inverse_soh, state.bias), 0.0, 1.0)


@inner
def report_health(tuning: Constants, inverse_soh: float) -> float:
    return 1 / clip(inverse_soh, 1 / tuning.soh_range[1], 1 / tuning.soh_range[0])


@inner
def _wakes(circuit: Circuit, state: State, dt: float) -> bool:
    return state.is_started == 0 or dt > circuit.sleep_s


@inner
def _wake(
    circuit: Circuit,
    tuning: Constants,
    state: State,
    P: Matrix,
    work: Work,
    slept_s: float,
    voltage: float,
    c_rate: float,
    degc: float,
) -> None:
    """The first row, or the first after a sleep. If its voltage belies the SOC that was kept, the
    cell was charged or swapped: SOC is found anew, and the capacity is doubted."""
    x, is_lost = state.x, True
    if state.is_started > 0:
        sleep(tuning, state, P, work, slept_s)
        _clear_sums(state)
        set_terms(tuning, state, work, c_rate)
        std = math.sqrt(P[at.SOC, at.SOC])
        innovate(circuit, tuning, state, P, work, x[at.SOC], std, voltage, degc)
        allowed = min(work.S + tuning.wake_error_v**2, tuning.most_error_v**2)
        is_lost = work.innovation**2 > tuning.wake_threshold * allowed
        P[at.INVERSE_SOH, at.INVERSE_SOH] += tuning.swap_capacity_std**2 if is_lost else 0.0
    else:
        assume_new_cell(tuning, state, P)
    state.is_started, state.last_c_rate = 1.0, c_rate
    if is_lost:
        std = locate(circuit, tuning, state, P, work, voltage, degc)
        innovate(circuit, tuning, state, P, work, x[at.SOC], std, voltage, degc)


@inner
def _clear_sums(state: State) -> None:
    state.elapsed_s = state.charge = state.moved = state.unseen_variance = 0.0
    state.sum_voltage = state.sum_charge = 0.0
    for k in prange(at.TERMS):
        state.sum_terms[k] = 0.0
