"""Optuna's tree-structured Parzen estimator."""

from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import TrialState, create_trial

from cellzoo_searchers.base import SpaceSearcher, Trial
from cellzoo_searchers.optuna_samplers import quiet_optuna
from cellzoo_searchers.space import Point


class TreeParzen(SpaceSearcher):
    """Optuna's tree-structured Parzen estimator (TPE), which draws from around the best tenth.

    Args:
        startup: Random trials to open with. By default a quarter of the budget, from 4 to 10.
    """

    def __init__(self, *, startup: int | None = None, **shared: Any) -> None:
        super().__init__(**shared)
        self.startup = self.opening_trials("startup", startup)
        self._study: optuna.Study | None = None

    def propose(self, rng: np.random.Generator) -> Point:
        point = rng.random(len(self.space))
        if len(self.trials) < self.startup or not self.has_ranking():
            return point
        study = self._updated_study()
        study.sampler = optuna.samplers.TPESampler(
            seed=int(rng.integers(2**31)), n_startup_trials=0
        )
        asked = study.ask(self._distributions)
        for index, position in asked.params.items():
            point[int(index)] = position
        # The study hears of the trial later, as it was run: rounded, or moved off a repeat.
        study.tell(asked, state=TrialState.FAIL)
        return point

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        self._study = None

    def _updated_study(self) -> optuna.Study:
        if self._study is None:
            self._study = quiet_study()
            self._distributions: dict[str, BaseDistribution] = {
                str(index): FloatDistribution(0, 1)
                if axis.ordered
                else CategoricalDistribution([axis.position(code) for code in axis.levels()])
                for index, axis in enumerate(self.space.axes)
            }
            self._known = 0
            self._running: dict[int, Trial] = {}
        study = self._study
        for trial in self.trials[self._known :]:
            self._running[len(study.get_trials(deepcopy=False))] = trial
            params, kinds = self._params(trial), self._distributions
            study.add_trial(
                create_trial(state=TrialState.RUNNING, params=params, distributions=kinds)
            )
            self._known += 1
        for number, trial in list(self._running.items()):
            if trial.finished:
                study.tell(number, self._running.pop(number).loss)
        return study

    def _params(self, trial: Trial) -> dict[str, float]:
        # A random value where an axis does not count tells the estimator nothing, as it should.
        filler = np.random.default_rng([self.seed, trial.number, 1]).random(len(self.space))
        return {
            str(index): axis.position(axis.code_at(filler[index]) if code is None else code)
            for index, (axis, code) in enumerate(zip(self.space.axes, trial.codes, strict=True))
        }


def quiet_study(**settings: Any) -> optuna.Study:
    """A study in memory, made without Optuna's announcement."""
    with quiet_optuna():
        return optuna.create_study(**settings)
