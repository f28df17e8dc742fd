"""What the gauge does when the voltage and the counted charge keep disagreeing.

`watch` adds up the surprise of each reading. Above a threshold there is an alarm: what was lately
learned of wear is undone, and no more is learned. The filter then follows the voltage, with a bias
so free that it stands for the unknown current; or it only counts, if the voltage or the temperature
is to blame. `reconcile` makes the interval reach to the other witness, unless that is discredited.
"""

import math

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import count_charge, open_circuit_voltage
from cellzoo.models.gauge.compiled import inner, prange
from cellzoo.models.gauge.gaussian import add_rank_one, clip, reset
from cellzoo.models.gauge.layout import Circuit, Constants, Matrix, State, Work
from cellzoo.models.gauge.modes import shift_soc


@inner
def watch(
    circuit: Circuit,
    tuning: Constants,
    state: State,
    P: Matrix,
    work: Work,
    voltage: float,
    degc: float,
) -> bool:
    """Judge the reading that `innovate` has left in `work`, and raise or end the alarm.

    Returns whether the voltage is so far from the filter's SOC that this must be found anew.
    """
    x, jump = state.x, _compare_changes(tuning, state, work, voltage)
    work.unexplained = work.innovation + work.H[at.SLOW_ERROR] * x[at.SLOW_ERROR]
    if state.cause == at.CURRENT_FAULT:
        work.unexplained -= work.resistance * (x[at.BIAS] - state.trusted[0])
    work.usual_variance += tuning.allowed_v**2 + (tuning.allowed_share * work.overpotential) ** 2
    surprise = work.unexplained**2 / work.usual_variance / tuning.usual_surprise
    is_belied = state.paused > 0 and jump > tuning.swap_jump
    if state.counted < tuning.knee_span and state.paused == 0:
        # Where the count too says nearly empty, the voltage may plunge and rebound.
        jump, surprise = 0.0, surprise if work.unexplained > 0 else 0.0
    if max(x[at.SOC], state.counted) < tuning.beyond_empty_soc:
        # There the circuit's errors would explain any voltage.
        above = max(work.unexplained + work.H[at.KNEE_ERROR] * x[at.KNEE_ERROR], 0.0)
        plain = (above / tuning.most_error_v) ** 2 / tuning.usual_surprise
        surprise = max(surprise, plain)
        is_belied = is_belied or (plain > 1 and state.cause > 0)
    votes = max(state.against_current, state.against_voltage) / tuning.damning_vote
    surprise = max(
        max(surprise, jump), max(votes**2, _watch_rest(circuit, tuning, state, work, voltage))
    )
    # An alarm lasts while the surprise is even half of what would raise one.
    excess = surprise - (0.5 if state.cause > 0 else 1.0)
    state.discord = clip(state.discord + excess, 0.0, 2 * tuning.alarm_discord)

    if abs(degc - state.last_degc) > tuning.temperature_jump_degc:
        state.against_temperature = 1.0
    elif state.discord == 0:
        state.against_temperature *= math.exp(-state.elapsed_s / tuning.suspicion_s)
    state.counted += count_charge(state, state.trusted[1], state.trusted[0])
    cause = 0.0
    if state.discord > (0.0 if state.cause > 0 else tuning.alarm_discord):
        cause = at.TEMPERATURE_FAULT if state.against_temperature > 0.5 else at.CURRENT_FAULT
        cause = at.VOLTAGE_FAULT if state.against_voltage > tuning.vote_share else cause
        state.dispute = 1.0
    if cause != state.cause:
        change_cause(tuning, state, P, cause)
        work.is_stale = 1.0
    return is_belied


@inner
def _compare_changes(tuning: Constants, state: State, work: Work, voltage: float) -> float:
    """Compare the voltage's change since the last reading with what the current's should give.
    Returns the surprise of a jump."""
    x, seconds = state.x, state.elapsed_s
    resistance = work.resistances[0] + x[at.SERIES_RESISTANCE]
    for pair in prange(at.PAIRS):
        share = seconds / (seconds + 2 * tuning.time_constants_s[pair])
        resistance += share * work.resistances[1 + pair]
    work.resistance = resistance * x[at.INVERSE_SOH]
    c_rate = work.terms[0] / x[at.INVERSE_SOH] + x[at.BIAS]
    change = voltage - state.last_voltage
    expected = work.resistance * (c_rate - state.last_mean_c_rate)

    # How far the circuit may be off in that grows with all that it expects to be moving.
    moving = expected**2 + state.last_expected**2
    moving += (work.overpotential - state.last_overpotential) ** 2 if state.cause == 0 else 0.0
    unsure = min(work.novel_variance, 2**2 * moving) + (work.slowness * work.overpotential) ** 2
    _vote(tuning, state, work, change, expected, unsure)
    trend = state.last_change - state.last_expected
    allowed = tuning.jump_v**2 + unsure + moving + state.activity
    allowed += min(work.usual_variance, tuning.most_error_v**2)
    allowed += (work.H[at.SOC] * state.moved + abs(trend)) ** 2
    state.last_voltage, state.last_mean_c_rate = voltage, c_rate
    state.last_change, state.last_expected = change, expected
    state.last_overpotential = work.overpotential
    return min(abs(change - expected), abs(change - expected - trend)) ** 2 / allowed


@inner
def _vote(
    tuning: Constants, state: State, work: Work, change: float, expected: float, unsure: float
) -> None:
    """Vote against a signal that does not swing with the other: 1 if either is frozen, 2 if they
    are opposed. Swings are second differences, to which no slow drift or relaxation adds."""
    swing, expected_swing = change - state.last_change, expected - state.last_expected
    state.activity += tuning.vote_share * (expected_swing**2 - state.activity)
    current_is_still = abs(expected) < tuning.still_v
    sizes = swing**2 + expected_swing**2 + unsure
    sizes += tuning.swing_noise_v**2 + tuning.row_noise_v**2 * work.dt / state.elapsed_s
    if not current_is_still or abs(state.last_expected) >= tuning.still_v:
        sizes += tuning.activity_share * state.activity
        sizes += (tuning.fitted_swing * work.outputs[at.FAST_STD]) ** 2
    vote = (1 - work.slowness) * (swing - expected_swing) ** 2 / sizes

    # A signal that is proven frozen stays suspect until it moves: a steady load cannot clear it.
    if abs(swing) + abs(change) < tuning.still_v:
        vote -= tuning.vote_share if state.cause != at.VOLTAGE_FAULT else 0.0
        state.against_voltage = clip(state.against_voltage + 2 * tuning.vote_share * vote, 0.0, 1.0)
        vote = 0.0
    else:
        state.against_voltage *= 0.5
    is_proven = state.against_current > tuning.lasting_vote and state.cause == at.CURRENT_FAULT
    if not (current_is_still and is_proven):
        state.against_current += tuning.vote_share * (vote - state.against_current)
    # Under a heavy load, much charge goes uncounted before the votes can raise an alarm.
    if current_is_still and state.cause == 0:
        suspicion = min(vote * state.against_current / (2 * tuning.vote_share), 1.0)
        state.missed += suspicion * state.peak_load * state.elapsed_s / at.HOUR_S
    state.missed *= math.exp(-state.elapsed_s / tuning.suspicion_s)


@inner
def _watch_rest(
    circuit: Circuit, tuning: Constants, state: State, work: Work, voltage: float
) -> float:
    """A voltage that sinks while no current is measured may be a drain that the sensor misses.
    `state.drained` grows as far as the voltage allows. Returns the surprise of a plain one."""
    state.rest_v = max(state.rest_v, voltage) if state.quiet_s > state.elapsed_s else voltage
    lowest, soc = state.soc - tuning.reach_stds * state.drained, state.x[at.SOC]
    if len(circuit.modes) > 0:
        lowest, soc = shift_soc(circuit, work, lowest), shift_soc(circuit, work, soc)
    has_sunk = state.rest_v - voltage > tuning.allowed_v
    if has_sunk and open_circuit_voltage(circuit, lowest) > voltage - 2 * tuning.allowed_v:
        state.drained += tuning.drain_c_rate * state.elapsed_s / at.HOUR_S
    else:
        state.drained *= math.exp(
            -state.elapsed_s / (at.HOUR_S if has_sunk else tuning.suspicion_s)
        )
    ocv = open_circuit_voltage(circuit, soc) + min(work.cold_offset, 0.0)
    below = max(ocv - voltage, 0.0)
    return (below / tuning.sunken_v) ** 2 if has_sunk and state.quiet_s > at.HOUR_S else 0.0


@inner
def change_cause(tuning: Constants, state: State, P: Matrix, cause: float) -> None:
    """Begin, change or end an alarm. The bias and the wear go back to what was trusted, and wear
    is held there until the end. SOC goes back to the count, unless the current stays in doubt."""
    x, doubt = state.x, min(state.alarmed_s / tuning.patience_s, 1.0)
    pair_std = tuning.pair_error_c_rate + tuning.disputed_pair_error * state.load
    for k in range(at.FIRST_PAIR, at.FIRST_HYSTERESIS):
        reset(x, P, k, x[k] + state.trusted[0] - x[at.BIAS], pair_std**2)
    for n in range(len(at.LEARNED)):
        variance = 0.0 if cause > 0 and n > 0 else state.trusted_variances[n]
        reset(x, P, at.LEARNED[n], state.trusted[n], variance)
    P[at.BIAS, at.BIAS] += doubt * tuning.disputed_bias_c_rate**2 if cause == 0 else 0.0
    reset(x, P, at.SLOW_ERROR, 0.0, 1.0)
    reset(x, P, at.KNEE_ERROR, x[at.KNEE_ERROR], 1.0)
    soc, soc_variance = state.counted, state.counted_variance
    if cause == at.CURRENT_FAULT or (cause == 0 and doubt == 1):
        soc = x[at.SOC]
        soc_variance = P[at.SOC, at.SOC] + tuning.disputed_soc_std**2 + (2 * state.missed) ** 2
    elif cause == 0:
        soc_variance += ((x[at.SOC] - soc) / tuning.reach_stds) ** 2
    if len(x) > at.FIRST_MODE:
        # SOC stays tied to the modes, or the same voltage would narrow it a second time.
        x[at.SOC], P[at.SOC, at.SOC] = soc, max(soc_variance, P[at.SOC, at.SOC])
    else:
        reset(x, P, at.SOC, soc, soc_variance)
    reset(x, P, at.START_SOC, soc, 1.0)
    state.cause, state.misfit, state.full_odds, state.rest_odds = cause, 1.0, 0.0, 0.0


@inner
def free_current(tuning: Constants, state: State, P: Matrix, work: Work) -> None:
    """Process noise for a current that may have been anything since the last reading. The pairs
    hold the measured current, so they make up for the part of a new bias that they have not had."""
    x, direction = state.x, work.unseen
    for k in prange(len(x)):
        direction[k] = 0.0
    for k in prange(at.FIRST_PAIR, at.FIRST_HYSTERESIS):
        direction[k] = work.decays[k]
    direction[at.BIAS], direction[at.SOC] = 1.0, -x[at.INVERSE_SOH] * state.elapsed_s / at.HOUR_S
    free = tuning.free_c_rate**2 + state.peak_load**2
    add_rank_one(x, P, direction, 0.0, max(free - P[at.BIAS, at.BIAS], 0.0))


@inner
def reconcile(tuning: Constants, state: State, P: Matrix, work: Work) -> None:
    """After `conclude`: widen the interval to the other witness, and set `state.faults`."""
    is_discredited = state.against_current > tuning.damning_vote
    _remember(tuning, state, P, work, is_discredited)
    gap = abs(clip(state.counted, 0.0, 1.0) - state.soc)
    gap *= min(state.dispute / tuning.fading_dispute, 1.0)
    if state.cause > 0 and state.cause != at.VOLTAGE_FAULT:
        # If the current is right after all, the voltage puts SOC this far away.
        by_voltage = min(abs(work.unexplained) / work.H[at.SOC], 1.0)
        gap = max(gap, by_voltage * (tuning.discredited_share if is_discredited else 1.0))
    if state.cause == at.CURRENT_FAULT:
        # Most alarms are short, so the report leaves the count only slowly.
        share = clip(state.alarmed_s / tuning.patience_s - 1, 0.0, 1.0)
        state.soc = state.counted + share * (state.soc - state.counted)
        state.bias = state.trusted[0] + share * (state.bias - state.trusted[0])
    # No training log rests for days. In the cold, its OCV holds polarisation that such a rest ends.
    kept = state.rested * math.exp(-state.moved / tuning.trust_capacities)
    state.rested = max(kept, min(state.quiet_s / tuning.long_rest_s - 1, 1.0))
    relaxation_v = abs(work.cold_offset) + 0.5 * tuning.allowed_v
    relaxed = state.rested * min(relaxation_v / work.H[at.SOC], tuning.disputed_gap)
    added = (gap / tuning.reach_stds) ** 2 + relaxed**2 + state.missed**2 + state.drained**2
    state.soc_std = math.sqrt(state.soc_std**2 + added)
    state.faults = state.cause + (at.DISPUTED if gap > tuning.disputed_gap else 0.0)


@inner
def _remember(tuning: Constants, state: State, P: Matrix, work: Work, is_discredited: bool) -> None:
    """While all is well, the count and what is trusted follow the filter, some way behind."""
    seconds, hours = state.elapsed_s, state.elapsed_s / at.HOUR_S
    kept = math.exp(-seconds / tuning.count_memory_s)
    state.peak_load = max(state.peak_load * (kept if state.cause == 0 else 1.0), state.load)
    if state.cause == 0:
        spent = state.moved / tuning.dispute_capacities + hours / tuning.dispute_h
        state.dispute = max(state.dispute - spent, 0.0)
        state.agreed_s += seconds
        state.alarmed_s *= math.sqrt(kept)
    else:
        state.alarmed_s += seconds
    if state.discord == 0 and state.faults == 0:
        share = -math.expm1(-state.moved / tuning.trust_capacities - hours / tuning.trust_h)
        for n in prange(len(at.LEARNED)):
            k = at.LEARNED[n]
            reported = state.bias if k == at.BIAS else state.inverse_soh
            value = reported if k <= at.INVERSE_SOH else state.x[k]
            state.trusted[n] += share * (value - state.trusted[n])
            state.trusted_variances[n] += share * (P[k, k] - state.trusted_variances[n])
    if is_discredited or state.agreed_s < tuning.corroborated_s:
        state.counted, state.counted_variance = state.soc, work.soc_variance
        state.alarmed_s = max(state.alarmed_s, 2 * tuning.patience_s if is_discredited else 0.0)
    elif state.dispute == 0 and state.discord == 0:
        state.counted += (1 - kept) * (state.soc - state.counted)
        state.counted_variance = work.soc_variance + (state.soc - state.counted) ** 2


@inner
def start_watching(state: State, voltage: float) -> None:
    """At a start or on waking, there is no earlier reading to compare with."""
    state.last_voltage, state.last_mean_c_rate = voltage, state.last_c_rate
    state.last_change = state.last_expected = 0.0
    state.rest_v = voltage


@inner
def forget_count(state: State) -> None:
    """SOC is known anew, so the count starts from there and has yet to be borne out."""
    state.alarmed_s = state.agreed_s = state.dispute = state.discord = state.missed = 0.0
    state.drained = 0.0
    state.against_current = state.against_voltage = state.against_temperature = 0.0


@inner
def trust_what_is_known(state: State, P: Matrix) -> None:
    for n in prange(len(at.LEARNED)):
        state.trusted[n] = state.x[at.LEARNED[n]]
        state.trusted_variances[n] = P[at.LEARNED[n], at.LEARNED[n]]
