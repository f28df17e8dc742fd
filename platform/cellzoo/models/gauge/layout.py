"""What the gauge's arrays hold. Currents are C-rates, and charge is in rated capacities."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

HOUR_S, PI = 3600.0, math.pi
#: Keeps a divisor above zero.
TINY = 1e-9
#: A threshold or a time that is never reached.
NEVER = 1e9
#: In single precision, so small a share of a variance may be mere rounding.
ROUNDING = 2e-7

#: The circuit has so many RC pairs and hysteresis states.
PAIRS, HYSTERESES = 5, 2

# The filter's state, x.
SOC = 0
#: The current sensor's offset.
BIAS = 1
#: The rated capacity over the present one.
INVERSE_SOH = 2
#: SOC when the gauge last started or woke. Then the sustained current before a start, or the charge
#: that flowed in a sleep: either is 0 if the cell had rested.
START_SOC, START_LOAD = 3, 4
#: The relative rise of all resistances, and a further resistance in series, in V per C.
RESISTANCE_RISE, SERIES_RESISTANCE = 5, 6
#: The circuit's slow error, and that of where the cell runs empty, in units of their usual sizes.
SLOW_ERROR, KNEE_ERROR = 7, 8
#: The current through each pair's resistor, then each hysteresis state, from -1 to 1.
FIRST_PAIR = 9
FIRST_HYSTERESIS = FIRST_PAIR + PAIRS
STATES = FIRST_HYSTERESIS + HYSTERESES

#: The six hypotheses constrain the first five states. With a sound current sensor: any capacity,
#: nearly the rated one, and exactly that. Then the last two with a biased sensor.
TESTED_STATES, HYPOTHESES = 5, 6
ANYTHING, SOUND, SOUND_NEAR, SOUND_EXACT, BIASED_NEAR, BIASED_EXACT = range(HYPOTHESES)

# The terms of the voltage: the present current and each pair's, the same saturating, the current
# while it charges, and the hysteresis states. The circuit gives a coefficient for each.
CURRENTS = 1 + PAIRS
RECENT_TERM, SUSTAINED_TERM = 3, 4
CHARGING_TERM = 2 * CURRENTS
FIRST_HYSTERESIS_TERM = CHARGING_TERM + 1
TERMS = FIRST_HYSTERESIS_TERM + HYSTERESES
#: After the coefficients come the expected sizes of the slow and the fast error, in volts.
SLOW_STD, FAST_STD, OUTPUTS = TERMS, TERMS + 1, TERMS + 2

# The conditions, each scaled to vary by about 1. The coefficients depend on the first `INPUTS`.
BY_SOC, BY_EMPTINESS, BY_TEMPERATURE, BY_WEAR, BY_LOAD, BY_RECENT, BY_SUSTAINED = range(7)
INPUTS, CONDITIONS = 5, 7
#: The conditions in which the distance from the training data is measured.
NOVELTY_CONDITIONS = (BY_SOC, BY_TEMPERATURE, BY_LOAD, BY_RECENT, BY_SUSTAINED)

#: What the gauge gives for each row.
ESTIMATED_SOC, ESTIMATED_STD, ESTIMATED_SOH, ESTIMATED_FAULTS, ESTIMATES = range(5)
#: The bits of `faults`: the signal that is blamed; an SOC on which voltage and count still differ;
#: and one that has just been found anew.
CURRENT_FAULT, VOLTAGE_FAULT, TEMPERATURE_FAULT, DISPUTED, SOC_JUMP = 1.0, 2.0, 4.0, 8.0, 16.0
#: The states that a fault could teach something wrong.
LEARNED = (BIAS, INVERSE_SOH, RESISTANCE_RISE, SERIES_RESISTANCE)

#: Tables have even knots over the trained SOC and temperatures.
TABLE_SOCS, TABLE_TEMPERATURES = 11, 5
#: Intervals of SOC that the first voltage is compared over.
SCAN_STEPS = 80
WIDEST = 512
#: A unit's weights are whole multiples of a scale, up to this many.
LARGEST_BYTE = 127


class Circuit(NamedTuple):
    """A fitted cell: V = OCV(SOC) + the sum of each term times its coefficient."""

    #: Of a fresh cell. SOH is relative to this.
    capacity_ah: float
    #: The sample period of the training data. Rows further apart are taken as point samples.
    period_s: float
    #: Rows further apart than this have a sleep between them.
    sleep_s: float
    #: The mean current of a training drive, and how much the current swings within seconds.
    usual_c_rate: float
    usual_swing_c_rate: float
    ocv_socs: np.ndarray
    ocv_v: np.ndarray
    #: What temperature adds to the curve: a table, shaped (TABLE_TEMPERATURES, TABLE_SOCS).
    ocv_offsets_v: np.ndarray
    #: Each input is held within its range in training. One with no range is not read.
    lowest: np.ndarray
    highest: np.ndarray
    #: Hidden layers and their width. With no layers, the hidden values are a table's shares.
    layers: int
    width: int
    #: Layer after layer, in single precision: for each unit, its weights and then its bias.
    weights: np.ndarray
    #: Centres of the training conditions, and the distance within which 95 % of those lie.
    prototypes: np.ndarray
    familiar_distance: float


def _doubles(**shapes: Any) -> list[tuple[str, str, Any]]:
    return [(name, "<f8", shape) for name, shape in shapes.items()]


#: All that a running gauge knows, but for the covariance P of x. It starts as zeros.
STATE = np.dtype(
    _doubles(
        # These four keep their places in every version, so that C can carry them over.
        is_started=(),
        soc=(),
        soc_std=(),
        inverse_soh=(),
        bias=(),  # like the last three, what the last reading concluded
        x=STATES,
        awake_s=(),
        throughput=(),  # all the charge that has moved, either way
        load=(),
        last_c_rate=(),
        roughness=(),  # the mean squared change of the current from row to row
        misfit=(),  # the factor, from 1 up, on the variances of the circuit's errors
        novelty=(),  # the distance from the training data, which fades as a load's effects do
        quiet_s=(),  # for how long the current has been quiet
        rest_odds=(),  # of START_LOAD = 0, over that point's prior density
        full_odds=(),  # the same, of START_SOC = 1
        # Since the last reading: totals, then sums that are weighted by each row's duration.
        elapsed_s=(),
        charge=(),
        moved=(),
        unseen_variance=(),  # of the charge between point samples, in (C s)^2
        sum_voltage=(),
        sum_charge=(),
        sum_terms=TERMS,
        # In a rest: the SOC before it, how far that may move, and the disagreement that frees it.
        rest_soc=(),
        rest_limit=(),
        rest_release=(),
        last_dt=(),
        paused=(),  # whether a row of this reading came unusually late
        last_degc=(),
        # What the gauge was told. A standard deviation of 0 is nothing.
        told_soc=(),
        told_soc_std=(),
        told_soh=(),
        told_soh_std=(),
        # The last reading's voltage and current; its change of voltage, and what was expected.
        last_voltage=(),
        last_mean_c_rate=(),
        last_change=(),
        last_expected=(),
        last_overpotential=(),
        activity=(),  # the mean square of the expected swings
        # From 0 to about 1: how much speaks against each signal.
        against_current=(),
        against_voltage=(),
        against_temperature=(),
        discord=(),  # the sum of the readings' excess surprise
        cause=(),  # of the alarm, if there is one
        dispute=(),  # 1 in an alarm, and then falling to 0
        alarmed_s=(),  # for how long there have lately been alarms
        peak_load=(),
        missed=(),  # the charge that a current which seems frozen may have missed
        rest_v=(),  # the highest voltage of this rest
        drained=(),  # how much an unmeasured drain may have taken in it
        rested=(),  # from 0 to 1: whether a rest was longer than any in training
        is_unchecked=(),  # whether a second row has yet to bear out the first
        agreed_s=(),  # for how long the voltage has borne out the count
        counted=(),  # SOC by the count alone, from before any dispute
        counted_variance=(),
        trusted=len(LEARNED),  # those states, from before any discord
        trusted_variances=len(LEARNED),
        faults=(),
    )
)

#: Working memory, which need not be kept.
WORK = np.dtype(
    [
        *_doubles(
            dt=(),  # for which the next five were computed
            sparseness=(),
            slowness=(),
            load_gain=(),
            pair_gains=PAIRS,
            pair_ramps=PAIRS,
            conditions=CONDITIONS,
            terms=TERMS,
            outputs=OUTPUTS,
            overpotential=(),
            resistances=CURRENTS,  # the slope of the voltage in each current
            steady_variance=(),  # of the current before a start: its two parts
            swing_variance=(),
            filled=PAIRS,  # how far that current can have charged each pair
            decays=STATES,
            unseen=STATES,
            H=STATES,
            innovation=(),
            S=(),
            usual_variance=(),  # S, were there no misfit
            novel_variance=(),  # what novelty adds to that
            is_stale=(),  # whether x has changed since those were computed
            unexplained=(),  # the innovation, had the filter learned no error and no new bias
            resistance=(),  # to a step of the current between readings
            fall=(),  # of the current in the last row
            cold_offset=(),
            swap_variance=(),
            soc_variance=(),
            kept_x=STATES,
            scan_std=(),
            scan_outputs=(2, OUTPUTS),  # between which the scan interpolates
            cross_covariance=STATES,
            means=(HYPOTHESES, TESTED_STATES),
            covariances=(HYPOTHESES, TESTED_STATES, TESTED_STATES),
            weights=HYPOTHESES,  # their logarithms, at first
        ),
        ("values", "<f4", WIDEST),
        ("sums", "<f4", WIDEST),
    ]
)

#: One element of an array of `STATE` or of `WORK`; and a `Tuning` as such a record.
State: TypeAlias = Any
Work: TypeAlias = Any
Constants: TypeAlias = Any
Vector: TypeAlias = np.ndarray
Matrix: TypeAlias = np.ndarray
