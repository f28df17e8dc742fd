"""The gauge, row by row: it counts at every row, and reads the voltage every few seconds."""

import numpy as np

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import (
    add_terms,
    pass_current,
    present_soc,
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
    history: np.ndarray,
) -> None:
    """Take `rows` (the time step in s, V, A and °C along the first axis), and fill `estimates`
    (as `layout` orders them). The other plural arguments each hold one record, but
    `history` gets the state after each row, unless it is empty."""
    tuning, state, work = tunings[0], states[0], works[0]
    for row in range(rows.shape[1]):
        dt, voltage, current, degc = rows[0, row], rows[1, row], rows[2, row], rows[3, row]
        take_row(circuit, tuning, state, P, work, dt, voltage, current, degc, estimates[:, row])
        track_load(circuit, tuning, state, dt, voltage)
        if len(history):
            history[row] = state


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
def track_load(
    circuit: Circuit, tuning: Constants, state: State, dt: float, voltage: float
) -> None:
    """Note what the outlook needs of a row. Rests and charges leave the load as it last was."""
    state.row_voltage, drawn = voltage, state.bias - state.last_c_rate
    if state.drawn_s == 0:
        state.drawn_s, state.mean_drawn = at.USUAL_LOAD_S, abs(circuit.usual_c_rate)
        state.mean_square = circuit.usual_c_rate**2 + circuit.usual_swing_c_rate**2
    is_driving = state.bias - state.x[at.DRIVING_PAIR] > tuning.rest_c_rate
    if is_driving and state.awake_s > 0 and state.quiet_s < tuning.load_s:
        state.drawn_s = state.drawn_s / (1 + dt / at.LOAD_WINDOW_S) + dt
        state.mean_drawn += dt / state.drawn_s * (drawn - state.mean_drawn)
        state.mean_square += dt / state.drawn_s * (drawn**2 - state.mean_square)
        fading = 1 + abs(drawn) * dt / (at.HOUR_S * at.PEAK_CAPACITIES)
        state.peak_drawn = max(drawn, state.peak_drawn / fading)


@inner
def report_soc(state: State) -> float:
    return clip(present_soc(state), 0.0, 1.0)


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
