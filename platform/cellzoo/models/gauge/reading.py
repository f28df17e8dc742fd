"""One pass of the filter: predict, innovate, update, and then conclude what is reported."""

import math

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import set_terms
from cellzoo.models.gauge.compiled import inner, prange
from cellzoo.models.gauge.faults import (
    change_cause,
    forget_count,
    free_current,
    reconcile,
    start_watching,
    trust_what_is_known,
    watch,
)
from cellzoo.models.gauge.hypotheses import conclude
from cellzoo.models.gauge.kalman import innovate, predict, update
from cellzoo.models.gauge.layout import Circuit, Constants, Matrix, State, Work
from cellzoo.models.gauge.modes import doubt_shift, shift_soc, shifted_std
from cellzoo.models.gauge.rests import hold_in_rest, trust_zero
from cellzoo.models.gauge.start import accept_soc, assume_new_cell, note_start, place, scan, sleep


@inner
def wakes(circuit: Circuit, tuning: Constants, state: State, dt: float) -> bool:
    """A long step is a sleep, unless the step before was nearly as slow."""
    is_slow = dt <= min(tuning.slow_row_s, tuning.slow_step_ratio * state.last_dt)
    return state.is_started == 0 or (dt > circuit.sleep_s and not is_slow)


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
    """Take the rows since the last reading, of which this is the last; or wake with this row."""
    x, has_degc = state.x, abs(degc) < 1 / at.TINY
    if not has_degc:
        degc = state.last_degc if state.is_started > 0 else tuning.reference_degc
    if state.is_started > 0 and state.told_soc_std > 0:
        _end_alarm(tuning, state, P)
        accept_soc(tuning, state, P, work)
        forget_count(state)
    work.is_stale = work.swap_variance = work.unexplained = 0.0
    # How many variances away a scan must put SOC, to be believed. At 0, the filter's SOC is lost.
    threshold, is_expected = 0.0, False
    if wakes(circuit, tuning, state, dt):
        is_expected = state.told_soc_std == 0
        c_rate = current / circuit.capacity_ah
        threshold = _wake(circuit, tuning, state, P, work, dt, voltage, c_rate, degc)
    else:
        threshold = _read(circuit, tuning, state, P, work, degc)
    mean_c_rate = work.terms[0] / x[at.INVERSE_SOH] + x[at.BIAS]
    is_jump = False
    if threshold < at.NEVER:
        soc = scan(circuit, tuning, state, work, voltage, degc)
        own_variance = P[at.SOC, at.SOC]
        if len(circuit.modes) > 0:
            shift_soc(circuit, work, x[at.SOC])
            own_variance = shifted_std(circuit, P, work) ** 2
        variance = work.scan_std**2 + own_variance + tuning.recheck_soc_std**2
        if (soc - x[at.SOC]) ** 2 >= threshold * variance:
            is_jump = not is_expected and (soc - x[at.SOC]) ** 2 > tuning.wake_threshold * variance
            _start_again(circuit, tuning, state, P, work, soc, voltage, degc)
            mean_c_rate = state.last_c_rate
    if work.is_stale == 0 and state.cause <= at.CURRENT_FAULT:
        update(tuning, state, P, work)
    P[at.SOC, at.SOC] += work.swap_variance
    trust_zero(tuning, state, P, work, mean_c_rate)
    conclude(tuning, state, P, work)
    hold_in_rest(tuning, state, mean_c_rate)
    if tuning.finds_faults > 0:
        reconcile(tuning, state, P, work)
        state.faults += at.SOC_JUMP if is_jump else 0.0
        is_new = not has_degc and state.cause != at.TEMPERATURE_FAULT
        state.faults += at.TEMPERATURE_FAULT if is_new else 0.0
    state.last_degc, state.paused, state.told_soc_std = degc, 0.0, 0.0
    _clear_sums(state)


@inner
def _read(
    circuit: Circuit, tuning: Constants, state: State, P: Matrix, work: Work, degc: float
) -> float:
    """Predict and innovate for the rows since the last reading. Returns the scan's threshold."""
    x, voltage = state.x, state.sum_voltage / state.elapsed_s
    # The voltage is linear in its terms, so their means explain its mean.
    for k in prange(at.TERMS):
        work.terms[k] = state.sum_terms[k] / state.elapsed_s
    predict(tuning, state, P, work)
    if state.cause == at.CURRENT_FAULT:
        free_current(tuning, state, P, work)
    soc = x[at.SOC] + x[at.INVERSE_SOH] * (state.sum_charge / state.elapsed_s - state.charge)
    innovate(circuit, tuning, state, P, work, soc, math.sqrt(P[at.SOC, at.SOC]), voltage, degc)
    if tuning.finds_faults == 0:
        return at.NEVER
    is_belied = watch(circuit, tuning, state, P, work, voltage, degc)
    threshold = at.NEVER
    if state.paused > 0:
        # In a pause the battery may have been swapped, also for one of a like SOC.
        excess = max(work.innovation**2 - tuning.swap_surprise * work.usual_variance, 0.0)
        work.swap_variance = min(excess / work.H[at.SOC] ** 2, tuning.widest_soc_std**2)
        threshold = tuning.wake_threshold
    # The first voltage may have been wrong, or have lagged a changing current.
    if state.is_unchecked > 0 and state.awake_s - state.elapsed_s < tuning.corroborated_s:
        if abs(work.fall) * work.resistance < tuning.jump_v:
            threshold, state.is_unchecked = tuning.recheck_threshold, 0.0
        elif state.cause > 0:
            threshold = tuning.wake_threshold
    # A scan takes the row's current for that of its voltage, which is not so in slow rows.
    threshold = 0.0 if is_belied else threshold if work.slowness < 1 else at.NEVER
    return at.NEVER if state.cause == at.VOLTAGE_FAULT else threshold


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
) -> float:
    """The first row, or the first after a sleep. SOC is lost if the voltage belies what was kept or
    told, for then the cell was charged or swapped. Returns the scan's threshold."""
    x, had_started = state.x, state.is_started > 0
    is_frozen = (
        state.cause == at.VOLTAGE_FAULT and abs(voltage - state.last_voltage) < tuning.still_v
    )
    if had_started:
        if not is_frozen:
            _end_alarm(tuning, state, P)
        sleep(tuning, state, P, work, slept_s)
        _clear_sums(state)
    else:
        assume_new_cell(tuning, state, P, work)
        trust_what_is_known(state, P)
    state.is_started, state.last_c_rate, state.is_unchecked = 1.0, c_rate, 0.0
    state.last_dt = slept_s if had_started else at.NEVER
    start_watching(state, voltage)
    set_terms(tuning, state, work, c_rate)
    if not had_started:
        if state.told_soc_std == 0:
            return 0.0
        place(circuit, tuning, state, P, work, state.told_soc, state.told_soc_std)
    innovate(
        circuit, tuning, state, P, work, x[at.SOC], math.sqrt(P[at.SOC, at.SOC]), voltage, degc
    )
    allowed = min(work.S + tuning.wake_error_v**2, tuning.most_error_v**2)
    if is_frozen or work.innovation**2 <= tuning.wake_threshold * allowed:
        return at.NEVER
    P[at.INVERSE_SOH, at.INVERSE_SOH] += tuning.swap_capacity_std**2 if had_started else 0.0
    return 0.0


@inner
def _start_again(
    circuit: Circuit,
    tuning: Constants,
    state: State,
    P: Matrix,
    work: Work,
    soc: float,
    voltage: float,
    degc: float,
) -> None:
    """Go on from the SOC that a scan has found."""
    std = min(tuning.start_soc_factor * work.scan_std, tuning.widest_soc_std)
    if state.elapsed_s > 0:
        # The scan does not know that this cell may run empty elsewhere.
        std = max(std, tuning.knee_error_soc * math.exp(-soc / tuning.knee_span))
        change_cause(tuning, state, P, 0.0)
        if state.agreed_s > tuning.corroborated_s:
            P[at.INVERSE_SOH, at.INVERSE_SOH] += tuning.swap_capacity_std**2
            state.awake_s = 0.0
    place(circuit, tuning, state, P, work, soc, std)
    if len(circuit.modes) > 0:
        shift_soc(circuit, work, soc)
        doubt_shift(circuit, P, work)
        note_start(tuning, state, P)
    innovate(circuit, tuning, state, P, work, soc, work.scan_std, voltage, degc)
    start_watching(state, voltage)
    forget_count(state)
    state.is_unchecked, work.is_stale, work.swap_variance = 1.0, 0.0, 0.0


@inner
def _end_alarm(tuning: Constants, state: State, P: Matrix) -> None:
    if state.cause > 0:
        change_cause(tuning, state, P, 0.0)


@inner
def _clear_sums(state: State) -> None:
    state.elapsed_s = state.charge = state.moved = state.unseen_variance = 0.0
    state.sum_voltage = state.sum_charge = 0.0
    for k in prange(at.TERMS):
        state.sum_terms[k] = 0.0
