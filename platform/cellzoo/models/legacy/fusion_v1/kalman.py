"""The filter that joins the observer's readings with charge counting.

A reading is `soc + sensitivity * bias + noise`, where the bias is that of the current sensor, as a
C-rate. Following Friedland (1969), one scalar Kalman filter tracks SOC as if there were no bias,
along with how far a unit of bias would have moved it, and the evidence for a bias is summed on the
side. That leaves the prior of the bias free to be a mixture: a sound sensor, or a faulty one.
"""

import math
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

START_SOC, START_VARIANCE = 0.5, 1.0


class FilterSettings(BaseModel):
    #: The variance that counting adds to SOC in an hour, and for each capacity moved.
    drift_per_hour: float
    drift_per_capacity: float
    #: The variances of a sound and of a faulty sensor's bias.
    sound_variance: float
    faulty_variance: float
    #: The log-odds of a fault are `fault_odds + fault_gain *` the log-likelihood ratio.
    fault_odds: float
    fault_gain: float
    bias_memory_h: float
    #: The reported variance is a weighted sum of the filter's, the bias's and 1.
    filter_spread: float
    bias_spread: float
    least_spread: float


@dataclass(slots=True)
class Belief:
    soc: float = START_SOC
    variance: float = START_VARIANCE
    #: How much of `soc` is due to each unit of bias.
    exposure: float = 0.0
    #: The likelihood of the bias b is exp(evidence * b - information * b**2 / 2).
    information: float = 0.0
    evidence: float = 0.0

    def update(
        self,
        settings: FilterSettings,
        hours: float,
        charge: float,
        moved: float,
        reading: float,
        sensitivity: float,
        precision: float,
    ) -> None:
        """Count the net `charge` and the charge `moved` since the last reading, and take this."""
        soc, exposure = self.soc + charge, self.exposure + hours
        variance = (
            self.variance + settings.drift_per_hour * hours + settings.drift_per_capacity * moved
        )
        innovation, innovation_per_bias = reading - soc, sensitivity - exposure
        weight = precision / (1 + variance * precision)
        forgetting_factor = math.e ** (-hours / settings.bias_memory_h)
        self.soc = soc + variance * weight * innovation
        self.exposure = exposure + variance * weight * innovation_per_bias
        self.variance = variance / (1 + variance * precision)
        self.information = (
            forgetting_factor * self.information
            + weight * innovation_per_bias * innovation_per_bias
        )
        self.evidence = (
            forgetting_factor * self.evidence + weight * innovation_per_bias * innovation
        )


def bias_posterior(
    settings: Any, variance: Any, exposure: Any, information: Any, evidence: Any, library: Any
) -> tuple[Any, Any]:
    """The bias, and the variance of SOC. `library` is math, numpy or torch, to suit the values."""
    sound = 1 / (information + 1 / settings.sound_variance)
    faulty = 1 / (information + 1 / settings.faulty_variance)
    narrowing = (faulty * settings.sound_variance) / (sound * settings.faulty_variance)
    log_ratio = 0.5 * (evidence * evidence * (faulty - sound) + library.log(narrowing))
    fault = 0.5 + 0.5 * library.tanh(0.5 * (settings.fault_odds + settings.fault_gain * log_ratio))
    within = sound + fault * (faulty - sound)
    between = fault * (1 - fault) * (evidence * (faulty - sound)) ** 2
    soc_variance = (
        settings.filter_spread * variance
        + settings.bias_spread * (within + between) * exposure * exposure
        + settings.least_spread
    )
    return evidence * within, soc_variance
