"""The model-based baseline."""

import math
from typing import ClassVar

from cellzoo.models.circuit.ekf import EkfEstimator, Tuning
from cellzoo.models.circuit.family import CIRCUIT_SPACE, CircuitFamily
from cellzoo.models.estimator import Estimator
from cellzoo.models.family import register_family
from cellzoo.models.space import LogUniform


@register_family("ekf")
class Ekf(CircuitFamily):
    """An extended Kalman filter on an equivalent circuit, fitted by SOC and temperature."""

    space: ClassVar = {
        **CIRCUIT_SPACE,
        "correct_every_s": 5.0,
        "voltage_noise": LogUniform(1.0, 30.0),
        "soc_drift": LogUniform(1e-3, 3e-2),
        "bias_c": LogUniform(3e-3, 0.1),
        "pair_noise_c": LogUniform(3e-3, 0.3),
        "start_spread": LogUniform(0.05, 2.0),
    }
    first_trial: ClassVar = {
        "slowest_s": 600.0,
        "ocv_tie": 3e-3,
        "voltage_noise": 8.0,
        "soc_drift": 5e-3,
        "bias_c": 0.02,
        "pair_noise_c": 0.05,
        "start_spread": 0.5,
    }
    limits: ClassVar = {
        **CircuitFamily.limits,
        **dict.fromkeys(Tuning.model_fields, (0, math.inf)),
        "voltage_noise": (1e-3, math.inf),
    }

    def estimator(self) -> Estimator:
        return EkfEstimator(self.circuit, Tuning.model_validate(self.params))
