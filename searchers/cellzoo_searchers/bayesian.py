"""Optuna's model-based samplers as Ray Tune searchers."""

from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import TrialState, create_trial
from scipy.special import ndtri
from scipy.stats import rankdata

from cellzoo_searchers.base import SpaceSearcher, Trial
from cellzoo_searchers.checks import check_count
from cellzoo_searchers.space import Point


class OptunaSearcher(SpaceSearcher):
    """Shows an Optuna sampler the history as a new study, in the unit cube, for each proposal.

    Args:
        startup: Random trials before the model takes over. By default a quarter of the budget,
            from 4 to 10.
    """

    def __init__(self, *, startup: int | None = None, **shared: Any) -> None:
        super().__init__(**shared)
        if startup is None:
            startup = min(max((self.budget or 100) // 4, 4), 10)
        self.startup = check_count("startup", startup, least=2)

    def sampler(self, seed: int) -> optuna.samplers.BaseSampler:
        raise NotImplementedError

    def propose(self, rng: np.random.Generator) -> Point:
        point = rng.random(len(self.space))
        trials = self.trials
        finished = [trial for trial in trials if trial.finished]
        if len(trials) < self.startup or len({trial.loss for trial in finished}) < 2:
            return point
        distributions: dict[str, BaseDistribution] = {
            str(index): FloatDistribution(0, 1)
            if axis.ordered
            else CategoricalDistribution([axis.position(code) for code in axis.levels()])
            for index, axis in enumerate(self.space.axes)
            if axis.size > 1
        }
        scores = ndtri((rankdata([trial.loss for trial in finished]) - 0.5) / len(finished))
        sampler = self.sampler(int(rng.integers(2**31)))
        storage = optuna.storages.InMemoryStorage()
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        study = optuna.create_study(storage=storage, sampler=sampler)
        for trial, score in zip(finished, scores, strict=True):
            params = self._params(trial, distributions)
            study.add_trial(create_trial(params=params, distributions=distributions, value=score))
        for trial in trials:
            if not trial.finished:
                params = self._params(trial, distributions)
                study.add_trial(
                    create_trial(
                        params=params, distributions=distributions, state=TrialState.RUNNING
                    )
                )
        for index, position in study.ask(distributions).params.items():
            point[int(index)] = position
        return point

    def _params(self, trial: Trial, distributions: dict[str, BaseDistribution]) -> dict[str, float]:
        params = {}
        for key in distributions:
            axis, code = self.space.axes[int(key)], trial.codes[int(key)]
            params[key] = axis.position(axis.code_at(0.5) if code is None else code)
        return params


class GaussianProcess(OptunaSearcher):
    """Optuna's Gaussian process with expected improvement, fitted to the ranks of the results."""

    def sampler(self, seed: int) -> optuna.samplers.BaseSampler:
        return optuna.samplers.GPSampler(seed=seed, n_startup_trials=0)


class TreeParzen(OptunaSearcher):
    """Optuna's tree-structured Parzen estimator."""

    def sampler(self, seed: int) -> optuna.samplers.BaseSampler:
        return optuna.samplers.TPESampler(seed=seed, n_startup_trials=0)
