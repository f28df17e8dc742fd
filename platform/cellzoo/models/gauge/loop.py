"""The gauge, row by row: it counts at every row, and reads the voltage every few seconds."""

import math

import numpy as np

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import add_terms, pass_current, set_time_step
from cellzoo.models.gauge.compiled import entry, inner
from cellzoo.models.gauge.hypotheses import conclude, set_log_priors
from cellzoo.models.gauge.kalman import compare, correct, predict
from cellzoo.models.gauge.layout import Circuit, Record
from cellzoo.models.gauge.rests import hold_in_rest, trust_zero
from cellzoo.models.gauge.start import assume_new_cell, locate, sleep
from cellzoo.models.gauge.tuning import Tuning

#: Just after a start, when each row tells much, a reading lasts this share of the time awake,
#: but a second at least.
EARLY_SHARE, SHORTEST_READING_S = 0.25, 1.0
#: Decimal time steps do not add up exactly.
SLACK_S = 1e-4
#: Less capacity than this is as good as none, and more than this is not wear.
SOH_RANGE = (0.4, 1.1)


@entry
def run_rows(
    circuit: Circuit,
    tuning: Tuning,
    states: np.ndarray,
    scratch: np.ndarray,
    rows: np.ndarray,
    estimates: np.ndarray,
) -> None:
    """Take `rows` (the time step in s, V, A and °C along the first axis), and fill `estimates`
    (SOC, its standard deviation and SOH). `states` and `scratch` each hold one record."""
    state, work = states[0], scratch[0]
    set_log_priors(tuning, work)
    set_time_step(work, circuit.period_s, circuit.period_s)
    for row in range(rows.shape[1]):
        dt, voltage, c_rate = rows[0, row], rows[1, row], rows[2, row] / circuit.capacity_ah
        if not state.is_started or dt > circuit.sleep_s:
            _wake(circuit, tuning, state, work, dt, voltage, c_rate, rows[3, row])
        else:
            if dt != work.dt:
                set_time_step(work, dt, circuit.period_s)
            pass_current(state, work, c_rate)
            state.last_c_rate = c_rate
            add_terms(state.mean, c_rate, dt, state.sum_terms)
            state.sum_weights += dt
            state.sum_voltage += dt * voltage
            state.sum_charge += dt * state.charge
            due_s = max(EARLY_SHARE * state.awake_s, SHORTEST_READING_S)
            if state.elapsed_s >= min(due_s, tuning.reading_every_s) - SLACK_S:
                _read(circuit, tuning, state, work, rows[3, row])
        soc = state.soc + state.gain * (state.charge - state.bias * state.elapsed_s / 3600)
        estimates[0, row] = min(max(soc, 0.0), 1.0)
        estimates[1, row] = state.soc_std
        estimates[2, row] = 1 / min(max(state.gain, 1 / SOH_RANGE[1]), 1 / SOH_RANGE[0])


@inner
def _read(
    circuit: Circuit, tuning: Tuning, state: Record, work: Record, temperature_c: float
) -> None:
    """The voltage is linear in its terms, so their means explain its mean."""
    x, weights = state.mean, state.sum_weights
    for k in range(at.TERMS):
        work.terms[k] = state.sum_terms[k] / weights
    predict(tuning, state, work)
    soc = x[at.SOC] + x[at.GAIN] * (state.sum_charge / weights - state.charge)
    std, voltage = math.sqrt(state.covariance[at.SOC, at.SOC]), state.sum_voltage / weights
    innovation, variance = compare(circuit, tuning, state, work, soc, std, voltage, temperature_c)
    _finish_reading(tuning, state, work, innovation, variance)


@inner
def _wake(
    circuit: Circuit,
    tuning: Tuning,
    state: Record,
    work: Record,
    slept_s: float,
    voltage: float,
    c_rate: float,
    temperature_c: float,
) -> None:
    """The first row, or the first after a sleep. If its voltage belies the SOC that was kept, the
    cell was charged or swapped: SOC is found anew, and the capacity is doubted."""
    x, p = state.mean, state.covariance
    if state.is_started:
        sleep(tuning, state, work, slept_s)
    state.last_c_rate = c_rate
    if state.is_started:
        _clear_sums(state)
        for k in range(at.TERMS):
            work.terms[k] = 0.0
        add_terms(x, c_rate, 1.0, work.terms)
        soc, std = x[at.SOC], math.sqrt(p[at.SOC, at.SOC])
        innovation, variance = compare(
            circuit, tuning, state, work, soc, std, voltage, temperature_c
        )
        allowed = min(variance + tuning.wake_error_v**2, tuning.most_error_v**2)
        if innovation * innovation <= tuning.wake_threshold * allowed:
            _finish_reading(tuning, state, work, innovation, variance)
            return
        p[at.GAIN, at.GAIN] += tuning.swap_capacity_std**2
    else:
        assume_new_cell(state, tuning)
        state.is_started = 1.0
    std = locate(circuit, tuning, state, work, voltage, c_rate, temperature_c)
    soc = x[at.SOC]
    innovation, variance = compare(circuit, tuning, state, work, soc, std, voltage, temperature_c)
    _finish_reading(tuning, state, work, innovation, variance)


@inner
def _finish_reading(
    tuning: Tuning, state: Record, work: Record, innovation: float, variance: float
) -> None:
    c_rate = work.terms[0] / state.mean[at.GAIN] + state.mean[at.BIAS]
    correct(tuning, state, work, innovation, variance)
    trust_zero(tuning, state, work, c_rate)
    conclude(tuning, state, work)
    hold_in_rest(tuning, state, c_rate)
    _clear_sums(state)


@inner
def _clear_sums(state: Record) -> None:
    state.elapsed_s = state.charge = state.moved = state.unseen_variance = 0.0
    state.sum_weights = state.sum_voltage = state.sum_charge = 0.0
    for k in range(at.TERMS):
        state.sum_terms[k] = 0.0
