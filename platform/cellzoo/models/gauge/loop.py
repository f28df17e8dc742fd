"""The gauge, row by row: it counts at every row, and reads the voltage every few seconds."""

import numpy as np

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import (
    add_terms,
    count_charge,
    pass_current,
    set_interval,
)
from cellzoo.models.gauge.compiled import entry, inner
from cellzoo.models.gauge.gaussian import clip
from cellzoo.models.gauge.layout import Circuit, Constants, Matrix, State, Vector, Work
from cellzoo.models.gauge.reading import take_reading, wakes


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
    (as `layout` orders them). The other plural arguments each hold one record."""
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
    estimates[at.ESTIMATED_FAULTS] = state.faults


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
    if wakes(circuit, tuning, state, dt):
        return True
    c_rate = current / circuit.capacity_ah
    if dt > max(tuning.pause_s, tuning.pause_ratio * state.last_dt):
        state.paused = 1.0
    state.last_dt = dt if dt > 0 else state.last_dt
    pass_current(tuning, state, work, c_rate)
    add_terms(tuning, state.x, c_rate, dt, state.sum_terms)
    state.sum_voltage += dt * voltage
    state.sum_charge += dt * state.charge
    due_s = max(tuning.early_reading_share * state.awake_s, tuning.shortest_reading_s)
    return state.elapsed_s >= min(due_s, tuning.reading_every_s) - tuning.slack_s


@inner
def report_soc(state: State) -> float:
    return clip(state.soc + count_charge(state, state.inverse_soh, state.bias), 0.0, 1.0)


@inner
def report_health(tuning: Constants, inverse_soh: float) -> float:
    return 1 / clip(inverse_soh, 1 / tuning.soh_range[1], 1 / tuning.soh_range[0])


@inner
def tell_soc(state: State, soc: float, std: float) -> None:
    """Report this SOC from now on. The filter takes it in at its next reading."""
    # It calls nothing, so that Python can run it as it stands.
    counted = state.inverse_soh * (state.charge - state.bias * state.elapsed_s / at.HOUR_S)
    state.told_soc = state.soc = soc - counted
    state.told_soc_std = state.soc_std = std
