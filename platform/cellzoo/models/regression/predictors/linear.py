"""A weighted sum."""

from dataclasses import dataclass

from cellzoo.data.signals import Floats
from cellzoo.models.predictor import Predictor


@dataclass(frozen=True, eq=False)
class Linear(Predictor):
    kind = "linear"

    weights: Floats
    bias: Floats

    def predict_chunk(self, table: Floats) -> Floats:
        return table @ self.weights + self.bias

    @property
    def flops(self) -> int:
        return 2 * len(self.weights)
