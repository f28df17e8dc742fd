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
#: By SOC: how much lower the voltage of a Samsung 25R was at an SOH of 0.83 than when it was fresh,
#: alike from 1 to 6 C. This is our fit to aged cell 1 of Tu et al. 2023. How the loss builds up
#: with time and current is assumed.
MEASURED_LOSS_V = (
    (0.05, 0.15, 0.3, 0.45, 0.8, 0.9, 0.97),
    (0.14, 0.25, 0.15, 0.11, 0.16, 0.135, 0.08),
)
MEASURED_LOSS_S, MEASURED_LOSS_C_RATE = 30.0, 0.5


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


def wear_as_measured(signals: Signals, soc: Floats, capacity_ah: float) -> Signals:
    """`Wear`, and the further loss of voltage that a really aged cell showed under any load."""
    # The load of the last half minute, since that loss builds up and saturates.
    time, c_rate = signals.time, signals.current / capacity_ah
    charge = np.cumsum(c_rate * np.ediff1d(time, to_begin=0).clip(max=MEASURED_LOSS_S))
    load = (charge - np.interp(time - MEASURED_LOSS_S, time, charge)) / MEASURED_LOSS_S
    loss_v = np.interp(soc, *MEASURED_LOSS_V) * np.tanh(load / MEASURED_LOSS_C_RATE)
    worn = Wear(capacity_ah)(signals)
    return replace(worn, voltage=worn.voltage + loss_v)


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
