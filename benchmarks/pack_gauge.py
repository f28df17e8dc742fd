"""Each cell's RMSE in a simulated pack: by the pack gauge, and by a full gauge for each cell.

    python benchmarks/pack_gauge.py lg-hg2-fusion --data lg-hg2

The cells differ by up to 3 % in capacity, 5 points in SOC and 15 % in resistance. Each has a real
drive's current. Its voltage is the measured one, plus what the fitted circuit makes of its
differences, plus 1 mV of offset and of noise. The log starts in mid-drive, where the fullest cell
is full, and ends when the emptiest is empty.
"""

import argparse
import json
import warnings

import numba
import numpy as np
import pandas as pd

import cellzoo
from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE, cell_voltage
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import GaugeStepper
from cellzoo.models.gauge.outlook import circuit_voltage, hold_current

SOC_SPREAD, CAPACITY_SPREAD, RESISTANCE_SPREAD, SENSOR_V = 0.05, 0.03, 0.15, 0.001


@numba.njit
def follow(circuit, tunings, states, works, given, period_s, rise):
    """The circuit's voltage at known SOCs."""
    tuning, state, work, volts = tunings[0], states[0], works[0], np.empty(given.shape[1])
    state.x[at.INVERSE_SOH], state.x[at.RESISTANCE_RISE] = 1.0, rise
    state.x[at.FIRST_HYSTERESIS : at.FIRST_HYSTERESIS + at.HYSTERESES] = 1.0
    for row in range(len(volts)):
        hold_current(tuning, state, work, given[0, row] / circuit.capacity_ah, period_s)
        state.x[at.SOC], state.last_degc = given[1, row], given[2, row]
        volts[row] = circuit_voltage(circuit, tuning, state, work)
    return volts


def simulate(gauge, trace, differences, random):
    """A pack's log, and its cells' true SOCs."""
    signals, (shifts, capacities, rises) = trace.signals, differences

    def voltage(soc, rise):
        blank, given = (
            GaugeStepper(gauge),
            np.array([signals.current, soc, signals.temperature], "d"),
        )
        memory, period_s = (blank.record, blank.work), float(signals.time[1])
        return follow(gauge.circuit, gauge.constants, *memory, given, period_s, rise)

    first = np.argmax(trace.soc <= 1 - SOC_SPREAD)
    socs = trace.soc[first] + shifts[:, None] + (trace.soc - trace.soc[first]) / capacities[:, None]
    cells = np.array([voltage(soc, rise) for soc, rise in zip(socs, rises, strict=True)])
    cells += signals.voltage - voltage(trace.soc, 0.0)
    cells += random.normal(0, SENSOR_V, cells.shape) + random.normal(0, SENSOR_V, (len(cells), 1))
    columns = (signals.time, cells.sum(0), signals.current, signals.temperature)
    log = dict(zip((TIME, VOLTAGE, CURRENT, TEMPERATURE), columns, strict=True))
    log |= {cell_voltage(number): volts for number, volts in enumerate(cells, 1)}
    rows = slice(first, np.flatnonzero(socs.min(0) > 0)[-1])
    return pd.DataFrame(log)[rows], socs[:, rows]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--data", required=True)
    parser.add_argument("--split", choices=("test", "val"), default="test")
    parser.add_argument("--cells", type=int, default=12)
    given, random = parser.parse_args(), np.random.default_rng(1)
    warnings.simplefilter("ignore", cellzoo.CellzooWarning)
    model, even = cellzoo.load(given.model), np.linspace(-1, 1, given.cells)
    differences = (
        SOC_SPREAD * even,
        1 + CAPACITY_SPREAD * random.permutation(even),
        RESISTANCE_SPREAD * random.permutation(even),
    )
    errors, numbers = [], range(1, given.cells + 1)
    for trace in cellzoo.open_dataset(given.data).select(given.split, "drive"):
        log, true = simulate(model.estimator, trace, differences, random)
        found, shared = model.estimate(log), log[[TIME, CURRENT, TEMPERATURE]]
        alone = [model.predict(shared.assign(**{VOLTAGE: log[cell_voltage(n)]})) for n in numbers]
        errors.append(np.array([[found[f"cell_{n}_soc"] for n in numbers], alone]) - true)
    pack, full = 100 * np.sqrt(np.mean(np.concatenate(errors, axis=2) ** 2, axis=2))
    results = {"pack_gauge": pack.mean(), "full_gauges": full.mean()}
    print(json.dumps(results | {"most_that_a_cell_is_worse": (pack - full).max()}, indent=1))
