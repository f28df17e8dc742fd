"""How well a gauge's circuit explains a log's voltage, with no label and no filter.

A filter would bend SOC, capacity and resistance until the voltage fits. Here the circuit runs on
the logged current alone, and only the SOC at the start is free.
"""

import math
from dataclasses import dataclass

import numpy as np

from cellzoo.data.resample import unbroken_stretches
from cellzoo.data.signals import Signals
from cellzoo.errors import CellzooError
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import (
    add_terms,
    open_circuit_voltage,
    pass_current,
    polarise,
    set_coefficients,
    set_conditions,
    set_interval,
)
from cellzoo.models.gauge.compiled import entry
from cellzoo.models.gauge.estimator import GaugeEstimator, GaugeStepper
from cellzoo.models.gauge.layout import Circuit

#: Over more time than this, a current sensor's bias would spoil the count.
_LONGEST_S = 4 * 3600.0
_LEAST_CAPACITIES = 0.1
_BLOCK_S, _CHARGED_SOC = 10.0, 0.97
#: The start is sought on a grid of the first step, and then on ever finer ones around the best.
_STEPS = (0.05, 0.0125, 0.003)
#: A circuit fits if it errs by no more than a factor on what it expects, and a margin.
_FITS_WITHIN, _MARGIN_V = 1.5, 0.003


@dataclass(frozen=True)
class Fit:
    """Medians of the voltage's error, and of what the gauge expects of its own cell."""

    error_v: float
    expected_v: float

    @property
    def is_close(self) -> bool:
        return self.error_v <= _FITS_WITHIN * self.expected_v + _MARGIN_V


def choose_stretch(signals: Signals, capacity_ah: float) -> Signals:
    """The unbroken hours of a log in which the most charge moves."""
    steps_s, best, most = np.diff(signals.time, prepend=signals.time[0]), slice(0), 0.0
    for rows in unbroken_stretches(signals.time, 1.0):
        time, moved = signals.time[rows], np.abs(signals.current[rows] * steps_s[rows])
        totals = np.cumsum(moved) / at.HOUR_S / capacity_ah
        ends = np.searchsorted(time, time + _LONGEST_S, "right")
        first = int(np.argmax(gains := totals[ends - 1] - totals))
        if gains[first] > most:
            best, most = slice(rows.start + first, rows.start + ends[first]), gains[first]
    if most < _LEAST_CAPACITIES:
        raise CellzooError(
            f"only {most:.1%} of the capacity moves in any unbroken hours of this log.",
            "Give a log with a deeper discharge or charge, and check --capacity.",
        )
    return signals[best]


def fit_circuit(gauge: GaugeEstimator, signals: Signals) -> Fit:
    """`signals` are one unbroken stretch, scaled to the gauge's cell."""
    degc = signals.temperature if "temperature" in gauge.inputs else np.nan * signals.time
    steps_s = np.diff(signals.time, prepend=signals.time[0])
    c_rate = signals.current / gauge.circuit.capacity_ah
    rows = np.array([steps_s, signals.voltage, c_rate, np.nan_to_num(degc, nan=gauge.assumed_degc)])
    blocks = np.empty((2, len(steps_s)))

    def run(soc: float) -> np.ndarray:
        fresh = GaugeStepper(gauge)
        count = _follow(gauge.circuit, gauge.constants, fresh.record, fresh.work, soc, rows, blocks)
        return blocks[:, :count]

    best, reach = 0.5, 0.5
    for step in _STEPS:
        starts = np.unique(np.arange(best - reach, best + reach + step / 2, step).clip(0, 1.02))
        best, reach = min(starts, key=lambda soc: np.minimum(run(soc)[0], 1).mean()), step
    return Fit(*np.median(run(best), axis=1).tolist())


@entry
def _follow(
    circuit: Circuit,
    tunings: np.ndarray,
    states: np.ndarray,
    works: np.ndarray,
    start_soc: float,
    rows: np.ndarray,
    blocks: np.ndarray,
) -> int:
    """Fill `blocks` with the size of the error and its expected size, and count them."""
    tuning, state, work = tunings[0], states[0], works[0]
    state.x[at.INVERSE_SOH] = 1.0
    for k in range(at.FIRST_HYSTERESIS, at.FIRST_HYSTERESIS + at.HYSTERESES):
        state.x[k] = 1.0 if start_soc > _CHARGED_SOC else -1.0
    count, seconds, volts, charge = 0, 0.0, 0.0, 0.0
    for row in range(1, rows.shape[1]):
        dt, c_rate = rows[0, row], rows[2, row]
        if dt != work.dt:
            set_interval(tuning, work, dt, circuit.period_s)
        pass_current(tuning, state, work, c_rate)
        add_terms(tuning, state.x, c_rate, dt, state.sum_terms)
        seconds, volts, charge = seconds + dt, volts + dt * rows[1, row], charge + dt * state.charge
        if seconds >= _BLOCK_S - tuning.slack_s:
            for k in range(at.TERMS):
                work.terms[k], state.sum_terms[k] = state.sum_terms[k] / seconds, 0.0
            soc = start_soc + charge / seconds
            set_conditions(tuning, state, work, soc, rows[3, row])
            set_coefficients(circuit, tuning, work)
            voltage = open_circuit_voltage(circuit, soc) + polarise(circuit, state, work)
            blocks[0, count] = abs(volts / seconds - voltage)
            blocks[1, count] = math.hypot(work.outputs[at.SLOW_STD], work.outputs[at.FAST_STD])
            count, seconds, volts, charge = count + 1, 0.0, 0.0, 0.0
    return count
