"""How far the circuit can be trusted: the size of its errors, and where it was trained."""

import warnings
from collections.abc import Sequence

import numpy as np
import torch
from scipy.cluster.vq import kmeans2, vq
from scipy.ndimage import uniform_filter1d

from cellzoo.data.signals import Floats
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import Layer
from cellzoo.models.gauge.fitting import CircuitModule
from cellzoo.models.gauge.samples import Samples
from cellzoo.models.gauge.tuning import Tuning

#: An error is that of a reading, and its slow part is its mean over five minutes.
_READING_S, _SLOW_S = 10.0, 300.0
_LEAST_ERROR_V = 3e-4
#: A normal variable's standard deviation, over its mean magnitude.
_STD_PER_MAGNITUDE = 1.25
#: The weights of the squared errors of the whole fit, and of a fit that lacked the trace. The
#: second has half the data and fewer steps, so it errs more than the whole fit will on new traces.
_SEEN_WEIGHT, _UNSEEN_WEIGHT = 0.5, 0.25
_RIDGE, _ITERATIONS, _DAMPING, _LARGEST_RATIO = 0.01, 25, 0.7, 8.0
_PROTOTYPES, _FAMILIAR_PERCENT = 48, 95
_STRIDE, _RANDOM_INPUTS = 5, 2000
_COVERED_WITHIN, _UNSEEN_PER_SEEN = 0.5, 3.0


@torch.no_grad()
def fit_error_sizes(
    module: CircuitModule, without_fold: Sequence[CircuitModule], samples: Samples
) -> Layer:
    """Two more outputs of the last layer: the slow and the fast error's standard deviations."""
    rows, folds = samples.drawn[::_STRIDE], samples.folds[::_STRIDE]
    seen = unseen = _errors(module, samples)[rows]
    if without_fold:
        unseen = np.where(folds[:, None], *(_errors(m, samples)[rows] for m in without_fold[::-1]))
    # Where the other half has no data, its error is that of novelty, which the filter adds itself.
    points = samples.conditions[rows][:, at.NOVELTY_CONDITIONS]
    for fold in range(len(without_fold)):
        own = np.flatnonzero(folds == fold)
        far = own[vq(points[own], points[folds != fold][::_STRIDE])[1] > _COVERED_WITHIN]
        unseen[far] = _UNSEEN_PER_SEEN * seen[far]
    squared = _SEEN_WEIGHT * seen**2 + _UNSEEN_WEIGHT * unseen**2
    sizes = _STD_PER_MAGNITUDE * (np.sqrt(squared) + _LEAST_ERROR_V)
    # Away from the data, a regression could give any size. There, the nearest row's is taken.
    inputs = samples.conditions[rows, : at.INPUTS]
    anywhere = module.draw_inputs(_RANDOM_INPUTS).numpy()
    sizes = np.vstack([sizes, sizes[vq(anywhere, inputs)[0]]])
    hidden = module.hidden_values(torch.from_numpy(np.vstack([inputs, anywhere]))).double().numpy()
    solutions = np.array([_gamma_regression(hidden, column) for column in sizes.T])
    return solutions[:, :-1], solutions[:, -1] + Tuning().log_offset


def find_prototypes(samples: Samples, seed: int) -> tuple[Floats, float]:
    """Centres of the training conditions, by k-means, and the distance that is still familiar."""
    points = samples.conditions[samples.drawn[:: _STRIDE**2]][:, at.NOVELTY_CONDITIONS]
    count = min(_PROTOTYPES, len(np.unique(points, axis=0)))
    with warnings.catch_warnings(action="ignore"):  # An empty cluster does no harm.
        centres, _ = kmeans2(points, count, iter=8, minit="++", seed=seed)
    return centres, float(np.percentile(vq(points, centres)[1], _FAMILIAR_PERCENT))


def _errors(module: CircuitModule, samples: Samples) -> np.ndarray:
    """Each row's slow and fast error."""
    errors = np.empty((len(samples.soc), 2), np.float32)
    for rows in samples.traces:
        given = (
            torch.from_numpy(a[rows]) for a in (samples.soc, samples.conditions, samples.terms)
        )
        error = module(*given)[0].numpy() - samples.voltage[rows]
        error = uniform_filter1d(error, max(1, round(_READING_S / samples.period_s)))
        errors[rows, 0] = uniform_filter1d(error, max(2, round(_SLOW_S / samples.period_s)))
        errors[rows, 1] = error - errors[rows, 0]
    return errors


def _gamma_regression(values: Floats, sizes: Floats) -> Floats:
    """Weights and a bias whose exponential is the mean of `sizes`, by damped Fisher scoring."""
    design = np.column_stack([values, np.ones(len(values))])
    ridge = _RIDGE * len(values) * np.diag([*(values.var(0) + values.var(0).mean() + 1e-9), 0])
    inverse = np.linalg.inv(design.T @ design + ridge)
    solution = np.append(np.zeros(values.shape[1]), np.log(sizes.mean()))
    for _ in range(_ITERATIONS):
        ratios = np.minimum(sizes / np.exp(design @ solution), _LARGEST_RATIO)
        solution += _DAMPING * inverse @ (design.T @ (ratios - 1) - ridge @ solution)
    return solution
