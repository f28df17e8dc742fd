"""The yardstick: an Optuna study as it comes, with its default TPE sampler and median pruner."""

from typing import Any

import optuna
from optuna.trial import TrialState
from ray.tune.schedulers import FIFOScheduler, TrialScheduler
from ray.tune.search import Searcher

from cellzoo_searchers.axes import Axis, Choice
from cellzoo_searchers.benchmark.problem import Problem
from cellzoo_searchers.benchmark.replay import METRIC
from cellzoo_searchers.space import Space
from cellzoo_searchers.tpe import quiet_study


class StockOptuna(Searcher):
    """Asks and tells as Optuna's manual does. `pruner` is the scheduler that goes with it."""

    def __init__(self, problem: Problem, seed: int) -> None:
        super().__init__(METRIC, "min")
        self.study = quiet_study(
            sampler=optuna.samplers.TPESampler(seed=seed), pruner=optuna.pruners.MedianPruner()
        )
        self.pruner = _Pruner()
        self._space = Space(problem.space, problem.conditions)

    def suggest(self, trial_id: str) -> dict[str, Any]:
        trial = self.pruner.trials[trial_id] = self.study.ask()
        codes: list[float | None] = []
        for name, axis in zip(self._space.names, self._space.axes, strict=True):
            codes.append(_suggest(trial, name, axis) if self._space.counts(name, codes) else None)
        return self._space.config(tuple(codes))

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        trial = self.pruner.trials.pop(trial_id)
        if error or not result:
            self.study.tell(trial, state=TrialState.FAIL)
        elif trial_id in self.pruner.pruned:
            self.study.tell(trial, state=TrialState.PRUNED)
        else:
            self.study.tell(trial, result[METRIC])


class _Pruner(FIFOScheduler):
    def __init__(self) -> None:
        super().__init__()
        self.trials: dict[str, optuna.Trial] = {}
        self.pruned: set[str] = set()

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        asked = self.trials[trial.trial_id]
        asked.report(result[METRIC], result["training_iteration"] - 1)
        if not asked.should_prune():
            return TrialScheduler.CONTINUE
        self.pruned.add(trial.trial_id)
        return TrialScheduler.STOP


def _suggest(trial: optuna.Trial, name: str, axis: Axis) -> float:
    if isinstance(axis, Choice):
        return trial.suggest_categorical(name, list(axis.levels()))
    if axis.step == 1:
        return trial.suggest_int(name, int(axis.low), int(axis.high), log=axis.log)
    return trial.suggest_float(name, axis.low, axis.high, log=axis.log)
