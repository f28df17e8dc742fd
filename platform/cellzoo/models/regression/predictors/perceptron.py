"""Dense layers with ReLUs between them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cellzoo.data.signals import Floats
from cellzoo.models.predictor import Predictor


@dataclass(frozen=True, eq=False)
class Perceptron(Predictor):
    kind = "perceptron"
    chunk_rows = 1024

    #: From the number of features to 1.
    widths: list[int]
    #: For each layer, a row for each input and then the row of biases, all end to end.
    weights: Floats

    def predict_chunk(self, table: Floats) -> Floats:
        start = 0
        for inputs, outputs in pairwise(self.widths):
            stop = start + (inputs + 1) * outputs
            layer = self.weights[start:stop].reshape(-1, outputs)
            table = (np.maximum(table, 0) if start else table) @ layer[:-1] + layer[-1]
            start = stop
        return table[:, 0]

    @property
    def flops(self) -> int:
        return sum(2 * inputs * outputs for inputs, outputs in pairwise(self.widths))
