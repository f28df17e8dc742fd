"""A sum of Gaussian bumps, one on each support vector."""

from dataclasses import dataclass

import numpy as np

from cellzoo.data.signals import Floats
from cellzoo.models.predictor import Predictor


@dataclass(frozen=True, eq=False)
class Kernel(Predictor):
    kind = "kernel"
    chunk_rows = 64

    vectors: Floats
    weights: Floats
    bias: Floats
    gamma: float

    def predict_chunk(self, table: Floats) -> Floats:
        exponents = (2 * self.gamma * table) @ self.vectors.T
        exponents -= self.gamma * np.einsum("ij,ij->i", self.vectors, self.vectors)
        exponents -= self.gamma * np.einsum("ij,ij->i", table, table)[:, None]
        return np.exp(exponents, out=exponents) @ self.weights + self.bias

    @property
    def flops(self) -> int:
        return 3 * self.vectors.size + 4 * len(self.vectors)
