"""How much each cluster's model counts at each sample."""

from typing import Literal

import numpy as np
from pydantic import BaseModel

Switching = Literal["hard", "threshold", "blend"]

# Blending takes this off every share, so a model fades out smoothly and then need not be run.
FADED = 0.02


def memberships(distances: np.ndarray) -> np.ndarray:
    """Fuzzy c-means memberships, at a fuzziness of 2, from each point's distances to centroids."""
    closeness = np.maximum(distances, 1e-12) ** -2
    return closeness / closeness.sum(axis=1, keepdims=True)


class Gate(BaseModel):
    """`hard` takes the nearest centroid's model. `threshold` keeps a model until another centroid
    is nearer by `margin`, as a share of the distance. `blend` weights the models by their
    memberships, smoothed over time: a step in the current moves the memberships in one sample.
    """

    #: A row of standardised features times `stretch` is a point among the centroids.
    stretch: list[float]
    centroids: list[list[float]]
    switching: Switching
    margin: float
    #: The share of the smoothed memberships that is kept from one sample to the next.
    retention: float

    def distances(self, table: np.ndarray) -> np.ndarray:
        points = table.astype(float) * self.stretch
        return np.stack([np.linalg.norm(points - c, axis=1) for c in self.centroids], axis=1)

    def weights(self, table: np.ndarray) -> np.ndarray:
        """For each row of one stretch's features, a weight for each cluster. They add up to 1."""
        return self.advance(table, None)[0]

    def advance(self, table: np.ndarray, state: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """`weights`, carrying on from the state that the rows before left, and the next state."""
        distances = self.distances(table)
        if self.switching == "blend":
            shares = self._smoothed(memberships(distances), state)
            kept = np.maximum(shares - FADED, 0)
            return kept / kept.sum(axis=1, keepdims=True), shares[-1]
        chosen = distances.argmin(axis=1)
        if self.switching == "threshold":
            chosen = self._held(distances, int(chosen[0] if state is None else state.argmax()))
        weights = np.eye(len(self.centroids))[chosen]
        return weights, weights[-1]

    def _smoothed(self, shares: np.ndarray, before: np.ndarray | None) -> np.ndarray:
        from scipy.signal import lfilter

        start = self.retention * (shares[0] if before is None else before)[None]
        return lfilter([1 - self.retention], [1, -self.retention], shares, axis=0, zi=start)[0]

    def _held(self, distances: np.ndarray, current: int) -> np.ndarray:
        beaten = distances.min(axis=1, keepdims=True) < (1 - self.margin) * distances
        leaves = beaten.T.tolist()
        chosen = distances.argmin(axis=1).tolist()
        for row, nearest in enumerate(chosen):
            current = chosen[row] = nearest if leaves[current][row] else current
        return np.array(chosen)
