"""What the observer sees: the present sample, and exponential means over several time scales."""

import numpy as np
from pydantic import BaseModel

from cellzoo.data.signals import Floats, Signals
from cellzoo.models.decay import exponential_mean

# Voltage is centred so that single precision is enough for its moments in C.
CENTRE_V = 3.7
CENTRE_DEGC = 25.0
#: Added to the variance of the C-rate, so that a steady current gives no resistance.
VARIANCE_FLOOR = 0.01
#: The place of the temperature among the features.
TEMPERATURE_FEATURE = 2


class FeatureSettings(BaseModel):
    period_s: float
    capacity_ah: float
    time_constants_s: list[float]
    reads_temperature: bool

    @property
    def decays(self) -> Floats:
        return np.exp(-self.period_s / np.array(self.time_constants_s))

    @property
    def count(self) -> int:
        return 5 + 5 * len(self.time_constants_s)

    def present(self, signals: Signals) -> Floats:
        """Centred voltage, C-rate and centred temperature, shaped (3, rows)."""
        warmth = (
            signals.temperature - CENTRE_DEGC if self.reads_temperature else np.zeros(len(signals))
        )
        return np.stack([signals.voltage - CENTRE_V, signals.current / self.capacity_ah, warmth])

    def sums(self, present: Floats, rows: np.ndarray | slice = slice(None)) -> Floats:
        """Exponential means of the moments, from zero, shaped (4, time constants, rows)."""
        values = moments(present)
        return np.stack([exponential_mean(values, decay)[:, rows] for decay in self.decays], axis=1)

    def filled(self, ticks: np.ndarray) -> Floats:
        """The weight that each exponential mean has gathered after so many ticks."""
        return -np.expm1(np.multiply.outer(-self.period_s / np.array(self.time_constants_s), ticks))


def moments(present: Floats) -> Floats:
    voltage, rate = present[:2]
    return np.stack([voltage, rate, voltage * rate, rate * rate])


def central(means: Floats) -> Floats:
    """Mean voltage, mean C-rate, their covariance, and the C-rate's variance."""
    voltage, rate, product, square = means
    return np.stack([voltage, rate, product - voltage * rate, np.maximum(square - rate * rate, 0)])


def compute_features(present: Floats, statistics: Floats, slowest_filled: Floats) -> Floats:
    """The network's inputs, along the first axis, from `central` statistics.

    Regressing voltage on current gives a resistance, and the voltage that is left at no current.
    Each feature is scaled to vary by roughly 1 on any lithium-ion cell.
    """
    voltage, rate, covariance, variance = statistics
    variance = variance + VARIANCE_FLOOR
    resistance = covariance / variance
    return np.concatenate(
        [
            [4 * present[0], present[1], 0.05 * present[2]],
            [slowest_filled, 0.5 * np.log(slowest_filled)],
            4 * voltage,
            rate,
            10 * resistance,
            np.sqrt(variance),
            4 * resistance * rate,
        ]
    )
