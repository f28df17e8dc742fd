"""The mean label of the nearest training rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cellzoo.data.signals import Floats
from cellzoo.models.predictor import Predictor


@dataclass(frozen=True, eq=False)
class Neighbours(Predictor):
    kind = "neighbours"

    rows: np.ndarray
    labels: np.ndarray
    count: int

    @cached_property
    def _index(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.rows)

    def predict_chunk(self, table: Floats) -> Floats:
        _, nearest = self._index.query(table, range(1, min(self.count, len(self.rows)) + 1))
        return self.labels[nearest].mean(axis=1, dtype=float)

    @property
    def flops(self) -> int:
        """Those of a search through every row, which is the worst case of the k-d tree too."""
        return 3 * self.rows.size
