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
#: Then come the circuit's modes, if it has any, each in units of its prior standard deviation.
STATES = FIRST_MODE = FIRST_HYSTERESIS + HYSTERESES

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

# The effects of a mode: a shift of SOC at even knots, a voltage, and for each feature and term
# a logarithm that scales the coefficient. The features are the first conditions, and then 1.
SHIFTS, VARIED_CONDITIONS, FEATURES = 21, 3, 4
ADDED_V, FIRST_SCALE = SHIFTS, SHIFTS + 1
EFFECTS = FIRST_SCALE + FEATURES * TERMS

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
    #: For a cell that is known only roughly: how it most likely differs from all the above, and
    #: in a row for each mode how else it may. See `modes`.
    effects: np.ndarray = np.zeros(0)
    modes: np.ndarray = np.zeros((0, EFFECTS))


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
        # For the pack gauge and the outlook: the last row's voltage, and the load of discharge.
        row_voltage=(),
        drawn_s=(),  # the weight of the next two
        mean_drawn=(),
        mean_square=(),
        peak_drawn=(),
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
            effects=EFFECTS,
            shares=SHIFTS,
            features=FEATURES,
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
#: No two of these groups of it are in use at once, so in C they share their memory.
SHARED_WORK = {
    "hypotheses": ("means", "covariances", "weights"),
    "network": ("values", "sums", "scan_outputs", "kept_x"),
}

# The pack gauge. A cell differs from the mean one in SOC, in inverse capacity, in resistance (as a
# share), and by the offset of its voltage channel.
DELTA_SOC, DELTA_INVERSE_SOH, DELTA_RESISTANCE, DELTA_OFFSET, DELTAS = range(5)
#: Their standard deviations at first, their random walks while a capacity moves, and their bounds.
DELTA_STDS = (0.04, 0.025, 0.12, 0.001)
DELTA_DRIFTS = (0.002, 0.002, 0.1, 0.0005)
DELTA_BOUNDS = (1.0, 0.4, 3.0, 0.02)
#: Self-discharge and balancing move a cell's SOC by about this much in an hour, and in a sleep.
DELTA_HOUR_STD, DELTA_SLEEP_STD = 0.001, 0.01
#: The error of a cell's difference in voltage: a constant, and a share of what is explained.
DELTA_ERROR_V, DELTA_ERROR_SHARE = 0.008, 0.3
#: Beyond this squared normalised innovation, a reading counts for less, and SOC is doubted.
DELTA_OUTLIER = 16.0
#: The slopes of polarisation are taken over this much SOC, to either side of the mean cell's.
DELTA_REACH = 0.04

#: What the cells have in common: sums since their last reading, and the mean cell at a reading.
PACK = np.dtype(
    _doubles(
        elapsed_s=(),
        charge=(),
        moved=(),
        soc_variance=(),
        sum_terms=TERMS,
        soc=(),
        ocv=(),
        slope_below=(),
        slope_above=(),
    )
)
#: The cells that limit a pack, counted from 1, and how far any cell is from the mean one.
EXTREMES = np.dtype(_doubles(empties_first=(), fills_first=(), below=(), above=(), resistance=()))

# The outlook. The present load is that of so many seconds of discharge, which lasts while the
# current of this pair flows. A log starts with the usual load, as if after a few seconds of it.
LOAD_WINDOW_S, DRIVING_PAIR, USUAL_LOAD_S = 500.0, FIRST_PAIR + 2, 20.0
#: A peak of the load lasts so long. It is forgotten while so many capacities are drawn.
PEAK_S, PEAK_CAPACITIES = 8.0, 1.0
#: This share of the circuit's present error is expected to last.
LASTING_ERROR = 0.9
#: A limit is found in so many attempts, of which these halve its bracket.
LIMIT_ATTEMPTS, HALVINGS = 8, 3
DISCHARGE_STEPS = 16

#: What is asked, and what is answered. Currents and powers are magnitudes, of the whole battery.
QUESTION = np.dtype(
    _doubles(horizon_s=(), lowest_cell_v=(), highest_cell_v=(), discharge_cap_a=(), charge_cap_a=())
)
ANSWER = np.dtype(
    _doubles(
        max_discharge_ampere=(),
        max_charge_ampere=(),
        max_discharge_watt=(),
        max_charge_watt=(),
        energy_left_watt_hour=(),
        time_left_second=(),
        predicted_voltage_volt=(),
    )
)


def add_modes(record: np.dtype, modes: int) -> np.dtype:
    """`STATE` or `WORK`, for a circuit with so many modes."""
    fields = [(name, record[name].base, record[name].shape) for name in record.names or ()]
    return np.dtype([(n, t, (STATES + modes,) if n in _BY_STATE else s) for n, t, s in fields])


_BY_STATE = ("x", "decays", "unseen", "H", "kept_x", "cross_covariance")
#: The fields of `WORK` that only a circuit with modes uses.
FOR_MODES = ("effects", "shares", "features")

#: One element of an array of `STATE`, `WORK` and so on; and a `Tuning` as such a record.
State: TypeAlias = Any
Work: TypeAlias = Any
Pack: TypeAlias = Any
Extremes: TypeAlias = Any
Question: TypeAlias = Any
Answer: TypeAlias = Any
Constants: TypeAlias = Any
Vector: TypeAlias = np.ndarray
Matrix: TypeAlias = np.ndarray
