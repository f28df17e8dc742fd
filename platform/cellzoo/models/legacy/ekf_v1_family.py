"""`ekf-v1`, the earlier `ekf`. Its models and runs keep working."""

import math
from typing import ClassVar

from cellzoo.models.coulomb.circuit_family import CIRCUIT_SPACE, CircuitFamily
from cellzoo.models.estimator import Estimator
from cellzoo.models.family import register_family
from cellzoo.models.legacy.ekf_v1 import EkfEstimator, Tuning
from cellzoo.models.space import LogUniform


@register_family("ekf-v1")
class Ekf(CircuitFamily):
    """The earlier `ekf`: no hysteresis, a fixed capacity, and no memory across a gap."""

    space: ClassVar = {
        **CIRCUIT_SPACE,
        "correct_every_s": 5.0,
        "voltage_noise": LogUniform(1.0, 30.0),
        "soc_drift": LogUniform(1e-3, 3e-2),
        "bias_c_rate": LogUniform(3e-3, 0.1),
        "pair_noise_c_rate": LogUniform(3e-3, 0.3),
        "start_spread": LogUniform(0.05, 2.0),
    }
    first_trial: ClassVar = {
        "slowest_s": 600.0,
        "ocv_tie": 3e-3,
        "voltage_noise": 8.0,
        "soc_drift": 5e-3,
        "bias_c_rate": 0.02,
        "pair_noise_c_rate": 0.05,
        "start_spread": 0.5,
    }
    renamed: ClassVar = {"bias_c": "bias_c_rate", "pair_noise_c": "pair_noise_c_rate"}
    objective = ("nominal", "join", "offset", "noise", "park", "charge")
    limits: ClassVar = {
        **CircuitFamily.limits,
        **dict.fromkeys((*Tuning.model_fields, *renamed.values()), (0, math.inf)),
        "voltage_noise": (1e-3, math.inf),
    }

    def estimator(self) -> Estimator:
        # The stored settings have the parameters' first names.
        stored = {old: self.params[new] for old, new in self.renamed.items() if new in self.params}
        return EkfEstimator(self.circuit, Tuning.model_validate({**self.params, **stored}))
