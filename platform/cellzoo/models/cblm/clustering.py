"""K-Means and fuzzy c-means, and the number of clusters that six scores suggest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist, pdist
from scipy.special import entr

from cellzoo.models.cblm.gate import memberships

CLUSTER_COUNTS = range(2, 11)
#: Clusters are fitted on a random draw of so many rows.
MOST_ROWS = 4000


@dataclass(frozen=True)
class Clustering:
    centroids: np.ndarray
    scores: dict[str, float]


def kmeans(points: np.ndarray, count: int, seed: int) -> Clustering:
    from sklearn.cluster import KMeans
    from sklearn.metrics import calinski_harabasz_score, davies_bouldin_score
    from threadpoolctl import threadpool_limits

    # With several threads, the order of its sums changes from one call to the next.
    with threadpool_limits(1):
        fitted = KMeans(count, n_init=3, random_state=seed).fit(points)
    scores = {
        "wcss": fitted.inertia_,
        "davies_bouldin": davies_bouldin_score(points, fitted.labels_),
        "calinski_harabasz": calinski_harabasz_score(points, fitted.labels_),
    }
    return Clustering(fitted.cluster_centers_, scores)


def fuzzy_cmeans(points: np.ndarray, count: int, seed: int) -> Clustering:
    """With a fuzziness of 2. It starts from K-Means: `cmeans(seed=)` would reseed all of NumPy."""
    from skfuzzy import cmeans

    start = memberships(cdist(points, kmeans(points, count, seed).centroids))
    centroids = cmeans(points.T, count, m=2, error=1e-3, maxiter=300, init=start.T)[0]
    distances = cdist(points, centroids)
    shares = memberships(distances)
    compactness = np.mean(np.sum((shares * distances) ** 2, axis=1))
    scores = {
        "partition_coefficient": np.mean(np.sum(shares**2, axis=1)),
        "partition_entropy": np.mean(np.sum(entr(shares), axis=1)),
        "xie_beni": compactness / max(pdist(centroids).min() ** 2, 1e-12),
    }
    return Clustering(centroids, scores)


METHODS: dict[str, Callable[[np.ndarray, int, int], Clustering]] = {
    "kmeans": kmeans,
    "fcm": fuzzy_cmeans,
}
_HIGHER_IS_BETTER = ("calinski_harabasz", "partition_coefficient")


def drawn_rows(table: np.ndarray, seed: int) -> np.ndarray:
    rows = np.random.default_rng(seed).choice(len(table), min(len(table), MOST_ROWS), replace=False)
    return table[rows].astype(float)


def candidates(method: str, points: np.ndarray, seed: int) -> list[Clustering]:
    """A clustering for each count from 2 to 10, as far as there are enough distinct points."""
    distinct = len(np.unique(points, axis=0))
    return [METHODS[method](points, count, seed) for count in CLUSTER_COUNTS if count < distinct]


def normalised_scores(clusterings: list[Clustering]) -> dict[str, np.ndarray]:
    """Each score from 0 for the best of the clusterings to 1 for the worst."""
    normalised = {}
    for name in clusterings[0].scores:
        sign = -1 if name in _HIGHER_IS_BETTER else 1
        values = sign * np.array([clustering.scores[name] for clustering in clusterings])
        normalised[name] = (values - values.min()) / (np.ptp(values) or 1)
    return normalised


def choose_clustering(clusterings: list[Clustering]) -> Clustering:
    """The one with the lowest mean of normalised scores (Al-Alawi et al. 2024, eqs. 2 and 3)."""
    return clusterings[np.argmin(sum(normalised_scores(clusterings).values()))]
