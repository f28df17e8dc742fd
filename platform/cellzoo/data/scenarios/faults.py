"""What sensors, loggers and wear do to a cell's signals."""

from dataclasses import dataclass, replace

import numpy as np

from cellzoo.data.resample import SLACK
from cellzoo.data.signals import Floats, Rows, Signals

OFFSET_C_RATE = 0.065
NOISE_V, NOISE_C_RATE, NOISE_DEGC = 0.005, 0.01, 0.5
GAIN_ERROR, VOLTAGE_ERROR_V = 0.02, 0.005
SPARSE_PERIOD_S = 10.0
WORN_SOH, WORN_V_PER_C_RATE = 0.8, 0.018


@dataclass(frozen=True)
class SensorError:
    current_gain: float = 1.0
    current_offset_a: float = 0.0
    voltage_offset_v: float = 0.0

    def __call__(self, signals: Signals) -> Signals:
        return replace(
            signals,
            voltage=signals.voltage + self.voltage_offset_v,
            current=signals.current * self.current_gain + self.current_offset_a,
        )


def current_offsets(capacity_ah: float) -> list[SensorError]:
    return [SensorError(current_offset_a=sign * OFFSET_C_RATE * capacity_ah) for sign in (1, -1)]


SENSOR_CORNERS = tuple(
    SensorError(current_gain=1 + gain, voltage_offset_v=offset_v)
    for gain in (GAIN_ERROR, -GAIN_ERROR)
    for offset_v in (VOLTAGE_ERROR_V, -VOLTAGE_ERROR_V)
)


@dataclass(frozen=True)
class Wear:
    """Simulated ageing: less current moves the same SOC, through a higher resistance."""

    capacity_ah: float

    def __call__(self, signals: Signals) -> Signals:
        return replace(
            signals,
            voltage=signals.voltage + WORN_V_PER_C_RATE * signals.current / self.capacity_ah,
            current=WORN_SOH * signals.current,
        )


def add_noise(signals: Signals, capacity_ah: float, seed: int) -> Signals:
    noise = np.random.default_rng(seed).normal(size=(3, len(signals)))
    return replace(
        signals,
        voltage=signals.voltage + NOISE_V * noise[0],
        current=signals.current + NOISE_C_RATE * capacity_ah * noise[1],
        temperature=signals.temperature + NOISE_DEGC * noise[2],
    )


def sparse_rows(time: Floats) -> Rows:
    """The first row of every ten seconds."""
    return np.flatnonzero(np.diff(np.floor(time / SPARSE_PERIOD_S + SLACK), prepend=-np.inf))


def keep_sparse(signals: Signals) -> Signals:
    """Point samples, not means: the charge that flows between them is lost."""
    return signals[sparse_rows(signals.time)]
