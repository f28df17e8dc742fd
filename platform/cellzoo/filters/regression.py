"""Weighted polynomial fits in many windows at once."""

import numpy as np

from cellzoo.data.signals import Floats

ROBUST_PASSES = 3

# Trees repeat one value for many rows, so the median residual can be 0. Below this, none is odd.
_SMALLEST_OUTLIER = 1e-4
# Where every point is an outlier, this much weight turns the fit back into the plain one.
_LEAST_WEIGHT = 1e-9
# A log's first windows hold too few points to fix a polynomial.
_RIDGE = 1e-12


def row_medians(windows: Floats) -> Floats:
    """`np.nanmedian` along rows, several times faster."""
    ordered, rows = np.sort(windows, axis=1), np.arange(len(windows))
    count = np.count_nonzero(~np.isnan(windows), axis=1)
    return (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2


def fit_windows(windows: Floats, weights: Floats, degree: int) -> Floats:
    """Each window's polynomial in the distance from its end, with the constant term first."""
    powers = _powers_of_lag(windows.shape[1], 2 * degree)
    return _solve(weights @ powers, (weights * windows) @ powers[:, : degree + 1])


def robust_latest(windows: Floats, degree: int) -> Floats:
    """The robust fit at the end of each trailing window, from that window alone.

    Outliers are found against an evenly weighted fit. A tricube fit bends so far towards the
    newest point that an outlier there would hide itself.
    """
    known = ~np.isnan(windows)
    filled, weights = np.where(known, windows, 0), known.astype(float)
    powers = _powers_of_lag(windows.shape[1], degree)
    for _ in range(ROBUST_PASSES):
        residuals = np.abs(windows - fit_windows(filled, weights, degree) @ powers.T)
        weights = known * _bisquare(residuals, row_medians(residuals)[:, None])
    return fit_windows(filled, weights * _tricube(powers[:, 1]), degree)[:, 0]


def robust_centred(values: Floats, width: int, degree: int) -> Floats:
    """Cleveland's (1979) smoother on an even grid, over each row's `width` nearest rows."""
    width = min(width, len(values) - 1 + len(values) % 2)
    if width <= 3:
        return values
    half = width // 2
    # Row p of these is for an estimate at place p of its window. All but the ends use the middle.
    distances = np.arange(width) - np.arange(width)[:, None]
    distances = distances / np.abs(distances).max(axis=1, keepdims=True)
    kernels = [_tricube(distances) * distances**power for power in range(2 * degree + 1)]

    def sums(terms: Floats, kernel: Floats) -> Floats:
        middle = np.correlate(terms, kernel[half], "valid")
        return np.concatenate(
            [kernel[:half] @ terms[:width], middle, kernel[half + 1 :] @ terms[-width:]]
        )

    def fit(weights: Floats) -> Floats:
        moments = np.column_stack([sums(weights, kernel) for kernel in kernels])
        products = np.column_stack([sums(weights * values, k) for k in kernels[: degree + 1]])
        return _solve(moments, products)[:, 0]

    smooth = fit(np.ones(len(values)))
    for _ in range(ROBUST_PASSES):
        residuals = np.abs(values - smooth)
        smooth = fit(_bisquare(residuals, np.median(residuals)))
    return smooth


def _powers_of_lag(width: int, highest: int) -> Floats:
    return np.vander(np.arange(width - 1, -1, -1) / width, highest + 1, increasing=True)


def _solve(moments: Floats, products: Floats) -> np.ndarray:
    """Solve normal equations, given the sums of w x^k and of w x^k y."""
    terms = np.arange(products.shape[1])
    matrices = moments[:, terms[:, None] + terms]
    matrices[:, terms[1:], terms[1:]] += _RIDGE * moments[:, :1]
    return np.linalg.solve(matrices, products[..., None])[..., 0]


def _tricube(distances: Floats) -> Floats:
    return (1 - np.abs(distances) ** 3) ** 3


def _bisquare(residuals: Floats, median: Floats | np.floating) -> Floats:
    share = np.fmin(residuals / np.maximum(6 * median, _SMALLEST_OUTLIER), 1)
    return np.maximum((1 - share**2) ** 2, _LEAST_WEIGHT)
