"""A Gaussian process over configurations and the training that is left, in NumPy and SciPy.

A score is `f(x) + left * g(x) + trend(left) + slope * distance(x) + noise`. `f` is the final score,
and `left` falls from 1 at the first epoch to 0 at the last. `f` and `g` share a kernel: Matérn 5/2
plus a parabola for each parameter, with one length scale for each. `distance` is that to the
nearest trusted point, and its slope has a positive prior mean, which the data can overrule.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from cellzoo_searchers.space import Point, Space

# Each log-normal prior is a median and a deviation of the logarithm. Scores have unit variance.
_LENGTH_PRIOR = (0.2, 0.6)  # times the root of the number of parameters
_VARIANCE_PRIORS = {
    "matern": (0.7, 0.7),
    "parabolas": (0.8, 1),
    "early": (0.9, 1),
    "noise": (0.006, 1),
}
_SLOPE_MEAN, _SLOPE_DEVIATION = 1.0, 0.7
_JITTER = 1e-5


@dataclass(frozen=True)
class Observations:
    points: Point
    """A row for each trial, with or without a score."""
    rows: np.ndarray
    """For each score, its row in `points`."""
    left: Point
    scores: Point
    """Standardised, and lower is better."""
    trusted: Point


class Surrogate:
    """`parameters` holds logarithms: each axis's length scale, then the four variances."""

    def __init__(self, space: Space, seen: Observations, parameters: Point | None = None) -> None:
        self._space, self._seen, size = space, seen, len(space)
        widths = [1 if axis.ordered else int(axis.size) for axis in space.axes]
        self._column_axes = np.repeat(np.arange(size), widths)
        self._feature_axes = np.append(self._column_axes, np.flatnonzero(space.ordered))
        medians, deviations = zip(*_VARIANCE_PRIORS.values(), strict=True)
        self._prior = np.log([_LENGTH_PRIOR[0] * math.sqrt(size)] * size + list(medians))
        self._prior_deviations = np.array([_LENGTH_PRIOR[1]] * size + list(deviations))
        self.parameters = self._prior if parameters is None else parameters
        self._trusted = self._embed(seen.trusted)[0]
        self._known = self._embed(seen.points)
        distance, left = self._distance(self._known[0])[seen.rows], seen.left
        self._basis = np.column_stack([left**0, 2 * left, left**2, _SLOPE_DEVIATION * distance])
        self._residuals = seen.scores - _SLOPE_MEAN * (distance - distance.mean())

    @property
    def length_scales(self) -> Point:
        return np.exp(self.parameters[: len(self._space)])

    def fit(self) -> None:
        """Move `parameters` towards their most probable values."""
        reach = 4 * self._prior_deviations
        self.parameters = minimize(
            self.negative_log_posterior,
            self.parameters,
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([self._prior - reach, self._prior + reach]),
            options={"maxiter": 12, "ftol": 1e-3},
        ).x

    def condition(self) -> None:
        """Prepare for `predict`."""
        seen, (early, noise) = self._seen, np.exp(self.parameters[-2:])
        kernel = self._kernel(self._known, self._known)
        covariance = self._covariance(kernel[np.ix_(seen.rows, seen.rows)], early, noise)
        weights = cho_solve((np.linalg.cholesky(covariance), True), self._residuals)
        self._weights = np.bincount(seen.rows, weights, len(seen.points))
        self._slope = _SLOPE_MEAN + _SLOPE_DEVIATION * self._basis[:, -1] @ weights
        # For the variance, stopped and running trials count as known: another there adds nothing.
        self._whitening = _inverse_root(kernel + 1 + (noise + _JITTER) * np.eye(len(kernel)))

    def predict(self, points: Point) -> tuple[Point, Point]:
        """The final score's mean, up to a constant, and its standard deviation."""
        embedded = self._embed(points)
        kernel = self._kernel(embedded, self._known)
        mean = kernel @ self._weights + self._slope * self._distance(embedded[0])
        features = self._scale(embedded, self.parameters)[1]
        prior = math.exp(self.parameters[-4]) + (features**2).sum(axis=1) + 1
        explained = (((kernel + 1) @ self._whitening.T) ** 2).sum(axis=1)
        return mean, np.sqrt(np.maximum(prior - explained, 1e-9))

    def negative_log_posterior(self, parameters: Point) -> tuple[float, Point]:
        """Up to a constant, with its gradient."""
        seen, size = self._seen, len(self._space)
        variance, _, early, noise = np.exp(parameters[size:])
        columns, features = (part[seen.rows] for part in self._scale(self._known, parameters))
        radius = math.sqrt(5) * cdist(columns, columns)
        matern, parabolas = variance * _matern(radius), features @ features.T
        whitening = _inverse_root(self._covariance(matern + parabolas, early, noise))
        precision = whitening.T @ whitening
        weights = precision @ self._residuals
        # The gradient with respect to the covariance, and from there by the chain rule.
        grad_covariance = (precision - np.outer(weights, weights)) / 2
        grad_early = grad_covariance * early * np.outer(seen.left, seen.left)
        grad_kernel = grad_covariance + grad_early
        pull = grad_kernel * variance * 5 / 3 * (1 + radius) * np.exp(-radius)
        by_column = 2 * (pull.sum(axis=1) @ columns**2 - (pull @ columns * columns).sum(axis=0))
        by_feature = -2 * (grad_kernel @ features * features).sum(axis=0)
        gradient = np.append(
            np.bincount(self._column_axes, by_column) + np.bincount(self._feature_axes, by_feature),
            [
                (grad_kernel * matern).sum(),
                (grad_kernel * parabolas).sum(),
                (grad_early * (matern + parabolas)).sum(),
                np.trace(grad_covariance) * noise,
            ],
        )
        offsets = (parameters - self._prior) / self._prior_deviations
        value = (self._residuals @ weights + offsets @ offsets) / 2 - np.log(
            whitening.diagonal()
        ).sum()
        return float(value), gradient + offsets / self._prior_deviations

    def _covariance(self, kernel: Point, early: float, noise: float) -> Point:
        left = self._seen.left
        shared = kernel * (1 + early * np.outer(left, left)) + self._basis @ self._basis.T
        return shared + (noise + _JITTER) * np.eye(len(left))

    def _kernel(self, first: tuple[Point, Point], second: tuple[Point, Point]) -> Point:
        (columns, features), (others, other_features) = (
            self._scale(side, self.parameters) for side in (first, second)
        )
        matern = _matern(math.sqrt(5) * cdist(columns, others))
        return math.exp(self.parameters[-4]) * matern + features @ other_features.T

    def _scale(self, embedded: tuple[Point, Point], parameters: Point) -> tuple[Point, Point]:
        inverse = np.exp(-parameters[: len(self._space)])
        amplitude = math.sqrt(math.exp(parameters[-3]) / len(self._space))
        columns, features = embedded
        return columns * inverse[self._column_axes], features * amplitude * inverse[
            self._feature_axes
        ]

    def _embed(self, points: Point) -> tuple[Point, Point]:
        """Coordinates for distances, with a column for each category, and the parabolas' terms."""
        columns, linear = [], []
        for axis, positions in zip(self._space.axes, points.T[:, :, None], strict=True):
            if axis.ordered:
                columns.append(positions)
                linear.append(2 * positions - 1)
            else:
                one_hot = (positions * axis.size).astype(int) == np.arange(axis.size)
                columns.append(0.45 * one_hot)
                linear.append(0.7 * (one_hot - 1 / axis.size))
        squares = (2 * points[:, self._space.ordered] - 1) ** 2 - 1 / 3
        return np.hstack(columns), np.hstack([*linear, squares])

    def _distance(self, columns: Point) -> Point:
        """About 1 between two random points, and 0 if no point is trusted."""
        if not len(self._trusted):
            return np.zeros(len(columns))
        return cdist(columns, self._trusted).min(axis=1) * math.sqrt(6 / len(self._space))


def _matern(radius: Point) -> Point:
    return (1 + radius + radius**2 / 3) * np.exp(-radius)


def _inverse_root(covariance: Point) -> Point:
    """The inverse of its lower Cholesky factor."""
    return lapack.dtrtri(np.linalg.cholesky(covariance), lower=1)[0]
