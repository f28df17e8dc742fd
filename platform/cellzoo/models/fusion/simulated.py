"""Simulated rests, steady loads and charges, from a circuit that is fitted to the training traces.

Drive cycles hold none of these, and a network is confidently wrong on what it has never seen.
Each trace gets its own errors of voltage and resistance, so that it is trusted no more than the
circuit deserves.
"""

from collections.abc import Sequence

import numpy as np

from cellzoo.data.dataset import Trace
from cellzoo.data.signals import Floats, Signals
from cellzoo.models.circuit.fitting import fit_circuit
from cellzoo.models.circuit.tables import Circuit
from cellzoo.models.decay import exponential_mean

_COUNT = 60
_TIME_CONSTANTS_S = (8.0, 100.0, 1200.0)
_OCV_TIE = 0.3
_RESISTANCE_ERROR, _VOLTAGE_ERROR_V = 0.15, 0.003
_RESTED_V, _IDLE_C = 0.04, 0.1
_RATES_C = (0.05, 1.2)
#: A charge tapers off with this time constant, as at constant voltage.
_TAPER_H = 0.25


def circuit_of(traces: Sequence[Trace], capacity_ah: float, period_s: float) -> Circuit:
    return fit_circuit(traces, capacity_ah, period_s, _TIME_CONSTANTS_S, _OCV_TIE)


def parked_voltage(trace: Trace, circuit: Circuit) -> float:
    """The voltage before the trace began, or NaN if the cell does not seem to have rested."""
    signals = trace.signals
    rate = signals.current[0] / circuit.capacity_ah
    ocv, resistance = circuit.at(trace.soc[0], signals.temperature[0])[0][:2]
    if abs(signals.voltage[0] - resistance * rate - ocv) > _RESTED_V + 0.5 * resistance * abs(rate):
        return np.nan
    return signals.voltage[0] if abs(rate) < _IDLE_C else ocv


def simulated_traces(traces: Sequence[Trace], circuit: Circuit) -> list[Trace]:
    """Each is a rest, a steady current and a rest, at a temperature and SOC seen in training."""
    capacity_ah, period_s = circuit.capacity_ah, circuit.period_s
    random = np.random.default_rng(0)
    drives = [trace for trace in traces if trace.kind == "drive"] or traces
    highest = max(trace.soc.max() for trace in traces)
    limits_v = np.percentile(np.concatenate([t.signals.voltage for t in traces]), [0, 100])
    simulated = []
    for number in range(_COUNT):
        like = drives[int(random.integers(len(drives)))]
        start = random.uniform(like.soc.min(), highest)
        rate = _rates(start, like.soc.min(), highest, period_s / 3600, random)
        soc = start + np.cumsum(rate) * period_s / 3600
        temperature = np.full(len(rate), random.choice(like.signals.temperature))
        voltage = _voltage(circuit, rate, soc, temperature[0], random).clip(*limits_v)
        time: np.ndarray = np.arange(len(rate)) * period_s
        signals = Signals(time, voltage, rate * capacity_ah, temperature)
        simulated.append(Trace(f"simulated-{number}", "train", "drive", signals, soc))
    return simulated


def _rates(
    start: float, lowest: float, highest: float, tick_h: float, random: np.random.Generator
) -> Floats:
    hours = np.arange(max(2, round(random.uniform(0.3, 1.5) / tick_h))) * tick_h
    rate = np.exp(random.uniform(*np.log(_RATES_C)))
    if random.random() < 0.5:
        room = highest - start
        tapering_from = max(room / rate - _TAPER_H, 0)
        left = np.where(
            hours < tapering_from,
            room - rate * hours,
            (room - rate * tapering_from) * np.exp(np.minimum(tapering_from - hours, 0) / _TAPER_H),
        )
    else:
        left = np.minimum(rate * hours, start - lowest)
    rests = [max(1, round(random.uniform(0, 0.4) / tick_h)) for _ in range(2)]
    return np.pad(-np.diff(left) / tick_h, rests)


def _voltage(
    circuit: Circuit, rate: Floats, soc: Floats, temperature_c: float, random: np.random.Generator
) -> Floats:
    table = circuit.at_temperature(temperature_c)
    ocv, *resistances = (np.interp(soc, circuit.socs, column) for column in table.T[:-1])
    rates = [rate, *(exponential_mean(rate, decay) for decay in circuit.decays)]
    errors = np.exp(random.normal(0, _RESISTANCE_ERROR, len(rates)))
    return ocv + random.normal(0, _VOLTAGE_ERROR_V) + errors @ np.multiply(resistances, rates)
