"""A simulated cell that shares no code or constant with the gauge: a flat curve, as LFP's, with
hysteresis and two RC pairs."""

import numpy as np
from scipy.signal import lfilter

from cellzoo.data.dataset import Cell, Dataset, Trace
from cellzoo.data.signals import Signals

CAPACITY_AH, PERIOD_S = 20.0, 2.0
HYSTERESIS_V = 0.012


def ocv(soc):
    return 3.27 + 0.05 * soc + 0.25 * np.exp((soc - 1) / 0.015) - 0.45 * np.exp(-soc / 0.05)


def simulate(c_rate, soc=1.0, *, soh=1.0, hysteresis=None, period_s=PERIOD_S, start_s=0.0):
    """Signals and the true SOC of a cell that had rested. `c_rate` is of the present capacity."""
    c_rate = np.append(0.0, c_rate)
    charge = c_rate * period_s / 3600
    states = [(1.0 if soc > 0.97 else -1.0) if hysteresis is None else hysteresis]
    for moved in charge[1:]:
        states.append(states[-1] + (np.sign(moved) - states[-1]) * -np.expm1(-30 * abs(moved)))
    soc = soc + np.cumsum(charge)
    voltage = ocv(soc) + HYSTERESIS_V * np.array(states) + 0.025 * c_rate
    for volts_per_c, seconds in ((0.012, 12.0), (0.02, 240.0)):
        decay = np.exp(-period_s / seconds)
        voltage += volts_per_c * lfilter([1 - decay], [1, -decay], c_rate)
    voltage += np.random.default_rng(len(c_rate)).normal(0, 3e-4, len(c_rate))
    time = start_s + period_s * np.arange(len(c_rate))
    return Signals(time, voltage, c_rate * CAPACITY_AH * soh, np.full(len(time), np.nan)), soc


def steady(c_rate, *, seconds=None, depth=None):
    seconds = seconds or 3600 * depth / abs(c_rate)
    return np.full(round(seconds / PERIOD_S), float(c_rate))


def drive(seed, depth=0.95, mean=-0.7):
    random = np.random.default_rng(seed)
    c_rate = (mean + random.normal(0, 0.7, 4000)).repeat(random.integers(2, 12, 4000))
    c_rate[:60] = -abs(c_rate[:60])
    return c_rate[: np.argmax(np.cumsum(c_rate) * PERIOD_S / 3600 < -depth)]


def laboratory_dataset():
    """Pulse, OCV and steady tests to train and validate on, and only drives to test on."""
    rest = steady(0, seconds=1200)

    def pulses(size):
        pulse = [steady(-size, seconds=20), rest[:60], steady(size / 2, seconds=20), rest[:60]]
        return np.concatenate([rest[:10], *[steady(-1, depth=0.085), rest, *pulse] * 10])

    tests = [
        ("pulses", "train", pulses(2.0), 1.0),
        ("small pulses", "train", pulses(1.0), 1.0),
        ("slow discharge", "train", steady(-0.1, depth=0.99), 1.0),
        ("slow charge", "train", steady(0.1, depth=0.99), 0.01),
        ("discharge", "train", np.append(steady(-1, depth=0.99), rest), 1.0),
        ("charge", "train", np.append(steady(0.5, depth=0.99), rest), 0.01),
        ("other pulses", "val", pulses(1.5), 1.0),
        ("drive", "test", np.append(drive(0), rest), 1.0),
        ("light drive", "test", np.append(drive(1, mean=-0.4), rest), 1.0),
    ]
    traces = [
        Trace(name, split, "drive" if soc == 1 else "charge", *simulate(c_rate, soc))
        for name, split, c_rate, soc in tests
    ]
    return Dataset.of("flat", Cell(capacity_ah=CAPACITY_AH), PERIOD_S, traces, simulated=True)
