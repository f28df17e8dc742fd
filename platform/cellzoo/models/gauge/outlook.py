"""What a vehicle asks next: limits of current and power, the energy left, and the coming voltage.

Each answer comes from running the circuit on, in a scratch state called `ahead`, at the present
temperature. In a pack, that state is of the worst cell that the extremes allow.
"""

import math

import numpy as np

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import (
    open_circuit_voltage,
    pass_current,
    polarise,
    polarise_at,
    present_soc,
    set_interval,
    set_terms,
)
from cellzoo.models.gauge.compiled import entry, inner
from cellzoo.models.gauge.layout import (
    Answer,
    Circuit,
    Constants,
    Extremes,
    Question,
    State,
    Vector,
    Work,
)
from cellzoo.models.gauge.modes import set_effects, shift_soc


@entry
def run_outlook(
    circuit: Circuit,
    tunings: np.ndarray,
    history: np.ndarray,
    aheads: np.ndarray,
    works: np.ndarray,
    extremes: np.ndarray,
    questions: np.ndarray,
    series: float,
    amperes: float,
    answers: np.ndarray,
) -> None:
    """`answer_question` from each state of `history`."""
    tuning, ahead, work, question = tunings[0], aheads[0], works[0], questions[0]
    for row in range(len(history)):
        state, cells, answer = history[row], extremes[row], answers[row]
        answer_question(
            circuit, tuning, state, ahead, work, cells, question, series, amperes, answer
        )


@entry
def run_plan(
    circuit: Circuit,
    tunings: np.ndarray,
    states: np.ndarray,
    aheads: np.ndarray,
    works: np.ndarray,
    c_rates: Vector,
    dt: float,
) -> float:
    """The voltage after these currents, each for `dt`. C has its own form, for any length."""
    tuning, state, ahead, work = tunings[0], states[0], aheads[0], works[0]
    error = lasting_error(circuit, tuning, state, ahead, work)
    for c_rate in c_rates:
        hold_current(tuning, ahead, work, c_rate, dt)
    return circuit_voltage(circuit, tuning, ahead, work) + error


@inner
def answer_question(
    circuit: Circuit,
    tuning: Constants,
    state: State,
    ahead: State,
    work: Work,
    extremes: Extremes,
    question: Question,
    series: float,
    amperes: float,
    answer: Answer,
) -> None:
    """Answer for a battery of `series` cells, in which 1 C is so many `amperes`."""
    error, seconds = lasting_error(circuit, tuning, state, ahead, work), question.horizon_s
    hold_current(tuning, ahead, work, state.last_c_rate, seconds)
    answer.predicted_voltage_volt = series * (circuit_voltage(circuit, tuning, ahead, work) + error)

    cap, bound = -question.discharge_cap_a / amperes, question.lowest_cell_v - error
    c_rate = _find_limit(circuit, tuning, state, ahead, work, extremes, seconds, cap, bound)
    volts = circuit_voltage(circuit, tuning, ahead, work) + error
    answer.max_discharge_ampere = amperes * abs(c_rate)
    answer.max_discharge_watt = series * volts * answer.max_discharge_ampere

    cap, bound = question.charge_cap_a / amperes, question.highest_cell_v - error
    c_rate = _find_limit(circuit, tuning, state, ahead, work, extremes, seconds, cap, bound)
    volts = circuit_voltage(circuit, tuning, ahead, work) + error
    answer.max_charge_ampere = amperes * abs(c_rate)
    answer.max_charge_watt = series * volts * answer.max_charge_ampere

    _rewind(state, ahead, extremes.below, extremes.resistance)
    _discharge(circuit, tuning, state, ahead, work, question.lowest_cell_v, answer)
    answer.energy_left_watt_hour *= series * amperes


@inner
def lasting_error(
    circuit: Circuit, tuning: Constants, state: State, ahead: State, work: Work
) -> float:
    """What to add to the circuit's voltage. It leaves `ahead` at the present."""
    _rewind(state, ahead, 0.0, 0.0)
    error = state.row_voltage - circuit_voltage(circuit, tuning, ahead, work)
    return 0.0 if state.cause == at.VOLTAGE_FAULT else at.LASTING_ERROR * error


@inner
def hold_current(tuning: Constants, ahead: State, work: Work, c_rate: float, dt: float) -> None:
    set_interval(tuning, work, dt, dt)
    pass_current(tuning, ahead, work, c_rate)
    ahead.x[at.SOC] += ahead.x[at.INVERSE_SOH] * (c_rate - ahead.x[at.BIAS]) * dt / at.HOUR_S


@inner
def circuit_voltage(circuit: Circuit, tuning: Constants, ahead: State, work: Work) -> float:
    set_terms(tuning, ahead, work, ahead.last_c_rate)
    soc = ahead.x[at.SOC]
    if len(circuit.modes) > 0:
        set_effects(circuit, ahead, work)
        soc = shift_soc(circuit, work, soc)
    polarisation = polarise_at(circuit, tuning, ahead, work, soc, ahead.last_degc)
    return open_circuit_voltage(circuit, soc) + polarisation


@inner
def _rewind(state: State, ahead: State, delta_soc: float, delta_resistance: float) -> None:
    """Go back to the present, with the SOC, the capacity and the bias that are reported."""
    x = ahead.x
    for k in range(len(x)):
        x[k] = state.x[k]
    x[at.SOC], x[at.INVERSE_SOH] = present_soc(state) + delta_soc, state.inverse_soh
    x[at.BIAS], x[at.RESISTANCE_RISE] = state.bias, x[at.RESISTANCE_RISE] + delta_resistance
    ahead.load, ahead.last_c_rate, ahead.last_degc = state.load, state.last_c_rate, state.last_degc


@inner
def _find_limit(
    circuit: Circuit,
    tuning: Constants,
    state: State,
    ahead: State,
    work: Work,
    extremes: Extremes,
    seconds: float,
    cap: float,
    bound_v: float,
) -> float:
    """The current, from 0 to `cap`, that reaches `bound_v` after `seconds`. `ahead` ends there.

    The cap is tried first, then zero; bisection follows, and then false position.
    """
    direction = 1.0 if cap > 0 else -1.0
    delta_soc = extremes.above if cap > 0 else extremes.below
    safe, unsafe, safe_margin, unsafe_margin, c_rate = 0.0, cap, 0.0, 0.0, cap
    for attempt in range(at.LIMIT_ATTEMPTS):
        if safe != unsafe:
            _rewind(state, ahead, delta_soc, extremes.resistance)
            hold_current(tuning, ahead, work, c_rate, seconds)
            margin = direction * (bound_v - circuit_voltage(circuit, tuning, ahead, work))
            if margin > 0:
                safe, safe_margin = c_rate, margin
            else:
                unsafe, unsafe_margin = c_rate, margin
            share = safe_margin / max(safe_margin - unsafe_margin, at.TINY)
            share = 0.5 if attempt > 0 and attempt <= at.HALVINGS else share
            c_rate = safe + share * (unsafe - safe)
    _rewind(state, ahead, delta_soc, extremes.resistance)
    hold_current(tuning, ahead, work, c_rate, seconds)
    return c_rate


@inner
def _discharge(
    circuit: Circuit,
    tuning: Constants,
    state: State,
    ahead: State,
    work: Work,
    lowest_v: float,
    answer: Answer,
) -> None:
    """Draw the mean load, in steps that crowd at empty, until SOC is 0 or a peak of the load would
    reach the cut-off. The energy is left in volts times capacities."""
    x, mean = ahead.x, max(state.mean_drawn, tuning.rest_c_rate)
    surge, swing = (
        max(state.peak_drawn - mean, tuning.quiet_c_rate),
        max(state.mean_square - mean**2, 0.0),
    )
    first_soc, x[at.BIAS] = max(x[at.SOC], 0.0), 0.0
    energy = drawn = margin_before = volts_before = 0.0
    for step in range(at.DISCHARGE_STEPS + 1):
        if step == 0 or margin_before > 0:
            soc = first_soc * (1 - step / at.DISCHARGE_STEPS) ** 2
            charge = max(x[at.SOC] - soc, 0.0) / x[at.INVERSE_SOH]
            hold_current(tuning, ahead, work, -mean, charge * at.HOUR_S / mean)
            ahead.load = x[at.INVERSE_SOH] * math.sqrt(mean**2 + swing)
            volts = circuit_voltage(circuit, tuning, ahead, work)
            resistance = _surge_resistance(circuit, tuning, ahead, work, surge)
            margin = volts - resistance * max(state.peak_drawn - mean, 0.0) - lowest_v
            # More of the charge is drawn while the load is high and the voltage low.
            volts -= resistance * min(swing / mean, surge)
            share = 1.0 if margin > 0 or step == 0 else margin_before / (margin_before - margin)
            drawn += share * charge
            energy += share * charge * (volts_before + 0.5 * share * (volts - volts_before))
            margin_before, volts_before = margin, volts
    answer.energy_left_watt_hour, answer.time_left_second = energy, drawn * at.HOUR_S / mean


@inner
def _surge_resistance(
    circuit: Circuit, tuning: Constants, ahead: State, work: Work, surge: float
) -> float:
    """The fall of the voltage for each C of a brief further load, with the coefficients held."""
    x, before = ahead.x, polarise(circuit, ahead, work)
    for pair in range(at.PAIRS):
        work.filled[pair] = -math.expm1(-at.PEAK_S / tuning.time_constants_s[pair])
        x[at.FIRST_PAIR + pair] -= work.filled[pair] * surge
    set_terms(tuning, ahead, work, ahead.last_c_rate - surge)
    fall = before - polarise(circuit, ahead, work)
    for pair in range(at.PAIRS):
        x[at.FIRST_PAIR + pair] += work.filled[pair] * surge
    return fall / surge
