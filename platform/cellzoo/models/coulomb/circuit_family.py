"""The base of families that fit a circuit."""

import math
from typing import Any, ClassVar

import numpy as np

from cellzoo.data.scenarios import SCENARIOS
from cellzoo.models.coulomb.fitting import fit_circuit
from cellzoo.models.family import Family
from cellzoo.models.space import LogUniform, Space

CIRCUIT_SPACE: Space = {
    "pairs": 3,
    "fastest_s": 8.0,
    "slowest_s": LogUniform(100.0, 3000.0),
    "ocv_tie": LogUniform(1e-4, 0.3),
}


class CircuitFamily(Family):
    """The time constants of the RC pairs are spaced geometrically."""

    limits: ClassVar = {
        "pairs": (1, 5),
        "ocv_tie": (1e-6, 1e3),
        "fastest_s": (0.01, math.inf),
        "slowest_s": (0.01, math.inf),
    }
    objective = tuple(SCENARIOS)

    def training_step(self, item: Any, index: int) -> None:
        params, data = self.params, self.data
        constants = np.geomspace(params["fastest_s"], params["slowest_s"], params["pairs"]).tolist()
        self.circuit = fit_circuit(
            data.traces, data.cell.capacity_ah, data.period_s, constants, params["ocv_tie"]
        )
