"""Bayesian optimisation with Optuna's Gaussian process.

This uses the model inside `optuna.samplers.GPSampler` (its kernel, priors, fit and log expected
improvement), not the sampler. The sampler refits and runs ten gradient searches for every trial,
and knows neither our conditions nor what is already tried. The model is private to Optuna, so
pyproject.toml allows only releases that we have tested.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from optuna._gp import acqf, gp, prior
from optuna._gp.thread_limiting import limit_threads_in_optimization
from scipy.special import ndtri
from scipy.stats import rankdata

from cellzoo_searchers.base import SpaceSearcher, Trial
from cellzoo_searchers.space import Point

Values = NDArray[np.float64]

_MOST_TRIALS = 200
_REFIT_GROWTH = 1.2
_CANDIDATES = 128
_SPREADS = (0.2, 0.1, 0.03)


class GaussianProcess(SpaceSearcher):
    """Optuna's Gaussian process with expected improvement, fitted to the ranks of the results.

    Ranks keep diverged, failed and early-stopped trials from flattening the rest. A running trial
    is taken to end as predicted, so that parallel workers look in different places.

    Args:
        startup: Random trials to open with. By default a quarter of the budget, from 4 to 10.
    """

    def __init__(self, *, startup: int | None = None, **shared: Any) -> None:
        super().__init__(**shared)
        self.startup = self.opening_trials("startup", startup)
        self._kernel: list[float] = []
        self._fitted_at = 0

    def propose(self, rng: np.random.Generator) -> Point:
        if len(self.trials) < self.startup or not self.has_ranking():
            return rng.random(len(self.space))
        with limit_threads_in_optimization():
            return self._most_promising(rng)

    def get_state(self) -> dict[str, Any]:
        return {**super().get_state(), "kernel": self._kernel, "fitted_at": self._fitted_at}

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        self._kernel, self._fitted_at = state["kernel"], state["fitted_at"]

    def _most_promising(self, rng: np.random.Generator) -> Point:
        finished = [trial for trial in self.trials if trial.finished]
        points, scores = _training_set(finished, rng)
        if len(finished) >= _REFIT_GROWTH * self._fitted_at:
            self._fit(points, scores)
            self._fitted_at = len(finished)
        model = self._model(points, scores)
        if running := [trial.point for trial in self.trials if not trial.finished]:
            points = np.vstack([points, *running])
            expected = model.posterior(torch.from_numpy(points))[0].numpy()
            model = self._model(points, np.append(scores, expected[len(scores) :]))
        # With noisy results the best score is a lucky one; the best expectation is not.
        expected = model.posterior(torch.from_numpy(points))[0].numpy()
        best = points[np.argsort(-expected)[:4]]
        candidates = rng.random((2 * _CANDIDATES, len(self.space)))
        for spread in _SPREADS:
            near = best[rng.integers(len(best), size=_CANDIDATES)]
            near += spread * rng.standard_normal(near.shape)
            redraw = ~self.space.ordered & (rng.random(near.shape) < spread)
            near[redraw] = rng.random(redraw.sum())
            candidates = self.space.snapped(np.vstack([candidates, near]))
            mean, variance = model.posterior(torch.from_numpy(candidates))
            gain = acqf.logei(mean, variance + 1e-12, float(expected.max())).numpy()
            ranked = candidates[np.argsort(-gain)]
            best = candidates = ranked[:4]
        untried = (point for point in ranked if not self.was_tried(self.space.codes_at(point)))
        return next(untried, rng.random(len(self.space)))

    def _fit(self, points: Values, scores: Values) -> None:
        model = gp.fit_kernel_params(
            X=points,
            Y=scores,
            is_categorical=~self.space.ordered,
            log_prior=prior.default_log_prior,
            minimum_noise=prior.DEFAULT_MINIMUM_NOISE_VAR,
            deterministic_objective=False,
            gpr_cache=self._model(points, scores) if self._kernel else None,
        )
        scales = model.inverse_squared_lengthscales.tolist()
        self._kernel = [*scales, model.kernel_scale.item(), model.noise_var.item()]

    def _model(self, points: Values, scores: Values) -> gp.GPRegressor:
        kernel = torch.from_numpy(np.array(self._kernel))
        model = gp.GPRegressor(
            is_categorical=torch.from_numpy(~self.space.ordered),
            X_train=torch.from_numpy(points),
            y_train=torch.from_numpy(scores),
            inverse_squared_lengthscales=kernel[:-2],
            kernel_scale=kernel[-2],
            noise_var=kernel[-1],
        )
        model._cache_matrix()
        return model


def _training_set(trials: list[Trial], rng: np.random.Generator) -> tuple[Values, Values]:
    """Points, and normal scores of their ranks, higher being better.

    Of a long history the best and a sample of the rest are kept, as the cost grows with its cube.
    """
    scores = -ndtri((rankdata([trial.loss for trial in trials]) - 0.5) / len(trials))
    best, rest = np.split(np.argsort(-scores, kind="stable"), [_MOST_TRIALS // 2])
    kept = np.concatenate([best, rng.permutation(rest)])[:_MOST_TRIALS]
    return np.array([trials[index].point for index in kept]), scores[kept]
