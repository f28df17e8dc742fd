"""The baseline that every BMS starts from."""

from typing import ClassVar

from cellzoo.models.coulomb.circuit_family import CIRCUIT_SPACE, CircuitFamily
from cellzoo.models.coulomb.estimator import CoulombEstimator
from cellzoo.models.estimator import Estimator
from cellzoo.models.family import register_family
from cellzoo.models.space import Uniform


@register_family("coulomb")
class Coulomb(CircuitFamily):
    """Charge counting, with the start read from a fitted open-circuit voltage."""

    space: ClassVar = {**CIRCUIT_SPACE, "settled": Uniform(0.0, 0.6)}
    first_trial: ClassVar = {"slowest_s": 600.0, "ocv_tie": 3e-3, "settled": 0.2}
    limits: ClassVar = {**CircuitFamily.limits, "settled": (0, 1)}

    def estimator(self) -> Estimator:
        return CoulombEstimator(self.circuit, self.params["settled"])
