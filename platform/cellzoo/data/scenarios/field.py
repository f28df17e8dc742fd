"""The field faults: broken sensors and loggers, which judge a gauge's honesty."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice, product
from typing import Any

import numpy as np

from cellzoo.data.dataset import Dataset, Split, Trace
from cellzoo.data.scenarios.case import Case
from cellzoo.data.signals import Floats, Signals

#: The seconds between rows, and by how much that jitters.
SLOW_ROWS_S = ((301.0, 0.0), (600.0, 0.0), (900.0, 0.0), (300.0, 0.5))
FAULT_FROM_SHARE = 0.25
#: What a dead sensor reads throughout a discharge that is slower than the last number.
DEAD_C_RATES, SLOW_DISCHARGE_C_RATE = (0.0, -0.003), 0.1
GLITCHES_V = (0.5, 1.2)
SWAP_GAP_S, SLEEP_S = 60.0, 8 * 3600.0
FLOAT_S, FLOAT_ROW_S, FLOAT_C_RATES = 7 * 86400.0, 120.0, (0.001, 0.004, 0.02)
#: Each makes twelve weeks of rows, so `float` takes at most this many drives.
FLOAT_DRIVES = 3
#: For random faults: the range of a signal's factor, and its largest shift in V, C or °C.
RANDOM_SIZES: dict[str, Any] = {
    "voltage": ((0.9, 1.1), 0.4),
    "current": ((-1.5, 2.5), 1.0),
    "temperature": ((0.0, 2.0), 30.0),
}

_AWAKE_S, _WARM_DEGC = 600.0, 20.0


def _score_all(trace: Trace, signals: Signals, soc: Floats) -> Case:
    return Case(trace, signals, np.arange(len(signals)), soc)


def slow(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    """Each row has the mean current since the last, and the voltage of its own moment."""
    signals = trace.signals
    charge = np.cumsum(signals.current * np.ediff1d(signals.time, to_begin=0))
    for every_s, jitter_s in SLOW_ROWS_S:
        time = np.arange(signals.time[0], signals.time[-1] - jitter_s, every_s)
        time[1:] += np.random.default_rng(0).uniform(-jitter_s, jitter_s, len(time) - 1) / 2
        rows = signals.time.searchsorted(time)
        current = np.diff(np.interp(time, signals.time, charge)) / np.diff(time)
        given = replace(signals[rows], time=time, current=np.append(signals.current[0], current))
        yield _score_all(trace, given, trace.soc[rows])


def dead_current(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    signals, capacity_ah = trace.signals, dataset.cell.capacity_ah
    is_early = np.arange(len(trace)) < FAULT_FROM_SHARE * len(trace)
    yield _score_all(trace, replace(signals, current=signals.current * is_early), trace.soc)
    if np.abs(signals.current).max() < SLOW_DISCHARGE_C_RATE * capacity_ah:
        for c_rate in DEAD_C_RATES:
            current = np.full(len(trace), c_rate * capacity_ah)
            yield _score_all(trace, replace(signals, current=current), trace.soc)


def stuck_voltage(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    rows = np.arange(len(trace)).clip(max=int(FAULT_FROM_SHARE * len(trace)))
    yield _score_all(trace, replace(trace.signals, voltage=trace.signals.voltage[rows]), trace.soc)


def glitch(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    """At the first row, and at the first after a rest and a sleep."""
    rest = _rest(trace, 0, trace.signals.voltage[0], _AWAKE_S, dataset.period_s)
    for drop_v in GLITCHES_V:
        voltage = trace.signals.voltage - drop_v * (np.arange(len(trace)) == 0)
        given = replace(trace.signals, voltage=voltage)
        yield _score_all(trace, given, trace.soc)
        yield Case(trace, _join(rest, given, SLEEP_S), len(rest) + np.arange(len(trace)), trace.soc)


def swap(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    """The drive follows the whole of another, and its second half follows the other's start."""
    drives = dataset.select(trace.split, "drive")
    other = drives[[drive.name for drive in drives].index(trace.name) - 1].signals
    for before, first in ((other, 0), (other[: len(other) // 10 + 1], len(trace) // 2)):
        given = _join(before, trace.signals[first:], SWAP_GAP_S)
        yield Case(trace, given, np.arange(len(before), len(given)), trace.soc[first:])


def float_(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    """A week at the drive's first voltage, or at rest half-way, and then the rest of the drive."""
    drives = dataset.select(trace.split, "drive")
    places = np.linspace(0, len(drives) - 1, FLOAT_DRIVES).round().astype(int)
    if not any(drives[place] is trace for place in places):
        return
    half = int(np.argmax(trace.soc < 0.5))
    parkings = [(0, trace.signals.voltage[0])]
    if half and (half_v := _rest_voltage_at_half(dataset)):
        parkings.append((half, half_v))
    for first, voltage in parkings:
        rest = _rest(trace, first, voltage, FLOAT_S, FLOAT_ROW_S)
        given = _join(rest, trace.signals[first:], dataset.period_s)
        soc = np.pad(trace.soc[first:], (len(rest), 0), mode="edge")
        for c_rate in (sign * size for size in FLOAT_C_RATES for sign in (1, -1)):
            current = given.current + c_rate * dataset.cell.capacity_ah
            yield _score_all(trace, replace(given, current=current), soc)


def _rest_voltage_at_half(dataset: Dataset) -> float | None:
    """No drive rests there, so the voltage is extrapolated to no load from a gentle, warm one."""
    drives = [trace for trace in dataset.traces if trace.kind == "drive"]
    passing = [trace for trace in drives if trace.soc.min() < 0.5 < trace.soc.max()] or drives
    warm = [trace for trace in passing if (trace.ambient_c or 0) >= _WARM_DEGC] or passing
    trace = min(warm, key=lambda trace: np.ptp(trace.soc) / len(trace))
    near = np.argsort(np.abs(trace.soc - 0.5))[: len(trace) // 5 + 1]
    c_rate = trace.signals.current[near] / dataset.cell.capacity_ah
    if np.ptp(c_rate) < SLOW_DISCHARGE_C_RATE < np.abs(c_rate).mean():
        return None  # One steady load says nothing of the voltage without it.
    charge, time = trace.soc - 0.5, trace.signals.time
    recent = [charge - np.interp(time - seconds, time, charge) for seconds in (20, 200)]
    table = np.column_stack([np.ones(len(trace)), charge, trace.signals.current, *recent])[near]
    # A slow, steady load cannot be told from the constant, which then keeps all of the voltage.
    centre = table[:, 1:].mean(0)
    slopes = np.linalg.lstsq(table[:, 1:] - centre, trace.signals.voltage[near], rcond=1e-4)[0]
    return float(trace.signals.voltage[near].mean() - centre @ slopes)


def _rest(trace: Trace, row: int, voltage: float, seconds: float, period_s: float) -> Signals:
    time = np.arange(0.0, seconds, period_s)
    still = trace.signals[np.full(len(time), row)]
    return replace(still, time=time, voltage=voltage + 0 * time, current=0 * time)


def _join(first: Signals, second: Signals, pause_s: float) -> Signals:
    later = second.time - second.time[0] + first.time[-1] + pause_s
    return Signals.joined([first, second], np.append(first.time, later))


def draw_faults(dataset: Dataset, split: Split, count: int, seed: int) -> Iterator[Case]:
    """Faults that nobody listed: each signal in turn is frozen, scaled, shifted or dropped, in a
    random drive, from a random row and for a random length."""
    random, drives = np.random.default_rng(seed), dataset.select(split, "drive")
    kinds = cycle(product(("frozen", "scaled", "shifted", "dropped"), RANDOM_SIZES))
    for kind, name in islice(kinds, count):
        trace, (factors, shift) = drives[random.integers(len(drives))], RANDOM_SIZES[name]
        first = int(random.uniform(0, 0.9) * len(trace))
        rows = slice(first, first + 1 + int(len(trace) * 0.02 ** random.uniform()))
        values, kept = getattr(trace.signals, name).copy(), np.arange(len(trace))
        if kind == "frozen":
            values[rows] = values[first]
        elif kind == "scaled":
            values[rows] *= random.uniform(*factors)
        elif kind == "shifted":
            unit = dataset.cell.capacity_ah if name == "current" else 1
            values[rows] += random.uniform(-shift, shift) * unit
        elif name == "voltage":  # A row without one is refused.
            kept = np.delete(kept, kept[rows][1:])
        else:
            values[rows][1:] = 0 if name == "current" else np.nan
        yield _score_all(trace, replace(trace.signals, **{name: values})[kept], trace.soc[kept])
