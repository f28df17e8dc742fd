"""Schedulers, which stop unpromising trials early."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from ray.tune.schedulers import (
    ASHAScheduler,
    FIFOScheduler,
    MedianStoppingRule,
    PopulationBasedTraining,
    TrialScheduler,
)

from cellzoo_searchers.checks import check_count, check_number, is_number


def none(
    metric: str | None, mode: str | None, max_epochs: int, *, stop_after: int | None = None
) -> TrialScheduler:
    """Every trial runs to its end.

    With `stop_after`, each stops at that epoch, on the learning rates of a full training.
    """
    if stop_after is None:
        return FIFOScheduler()
    epoch = check_count("stop_after", stop_after)
    return ASHAScheduler(metric=metric, mode=mode, max_t=epoch, grace_period=epoch)


def asha(
    metric: str | None,
    mode: str | None,
    max_epochs: int,
    *,
    grace_period: int = 1,
    reduction_factor: float = 3,
) -> TrialScheduler:
    """Asynchronous successive halving (Li et al. 2020).

    After `grace_period` epochs, and each time that they have grown by `reduction_factor`, a trial
    goes on only if it is among the best 1 / `reduction_factor` of those that came so far. A trial
    past a third of `max_epochs` is left to finish: stopping it would save little, and the ranking
    still changes as the learning rate decays.
    """
    grace_period = check_count("grace_period", grace_period)
    reduction_factor = check_number("reduction_factor", reduction_factor, 1.1)
    if max_epochs <= grace_period:
        return FIFOScheduler()
    return ASHAScheduler(
        metric=metric,
        mode=mode,
        max_t=max(max_epochs // 3, grace_period),
        grace_period=grace_period,
        reduction_factor=reduction_factor,
        stop_last_trials=False,
    )


def median(
    metric: str | None,
    mode: str | None,
    max_epochs: int,
    *,
    grace_period: int = 1,
    min_trials: int = 3,
) -> TrialScheduler:
    """The median stopping rule (Golovin et al. 2017).

    From epoch `grace_period` on, a trial stops if its best is worse than the median of the other
    trials' means up to that epoch, once `min_trials` others have come so far.
    """
    return MedianStoppingRule(
        time_attr="training_iteration",
        metric=metric,
        mode=mode,
        grace_period=check_count("grace_period", grace_period),
        min_samples_required=check_count("min_trials", min_trials),
        min_time_slice=math.inf,  # type: ignore[arg-type]  # never pause
    )


class Hyperband(FIFOScheduler):
    """Asynchronous Hyperband (Li et al. 2018): halving, in brackets of growing patience.

    The first bracket may stop a trial after `grace_period` epochs, and each later one waits
    `reduction_factor` times as long. Unlike the paper, it never pauses a trial. Unlike Ray's, it
    deals trials out in Hyperband's proportions and not by chance, so that a run repeats.
    """

    def __init__(
        self,
        metric: str | None,
        mode: str | None,
        max_epochs: int,
        *,
        grace_period: int = 1,
        reduction_factor: float = 3,
    ) -> None:
        super().__init__()
        first = check_count("grace_period", grace_period)
        factor = check_number("reduction_factor", reduction_factor, 1.1)
        count = max(int(math.log(max_epochs / first, factor) + 1e-9), 0) + 1
        self._shares = [factor**rungs / (rungs + 1) for rungs in reversed(range(count))]
        self._dealt = [0] * count
        self._brackets = [
            ASHAScheduler(
                metric=metric,
                mode=mode,
                max_t=max(max_epochs, first),
                grace_period=min(round(first * factor**index), max(max_epochs, first)),
                reduction_factor=factor,
                stop_last_trials=False,
            )
            for index in range(count)
        ]
        self._bracket_by_trial: dict[str, ASHAScheduler] = {}

    def set_search_properties(self, metric: str | None, mode: str | None, **spec: Any) -> bool:
        accepted = [b.set_search_properties(metric, mode, **spec) for b in self._brackets]
        return all(accepted)

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        index = min(range(len(self._dealt)), key=lambda i: (self._dealt[i] + 0.5) / self._shares[i])
        self._dealt[index] += 1
        self._bracket_by_trial[trial.trial_id] = self._brackets[index]
        self._brackets[index].on_trial_add(tune_controller, trial)

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        bracket = self._bracket_by_trial[trial.trial_id]
        return bracket.on_trial_result(tune_controller, trial, result)


class PopulationBased(PopulationBasedTraining):
    """Ray's population-based training (Jaderberg et al. 2017).

    `population` trials take turns of `interval` epochs, by default a fifth of all. One in the worst
    quarter then takes over the state and parameters of one in the best, with each parameter in
    `mutate` a fifth lower or a quarter higher. Those must not shape the weights.
    """

    def __init__(
        self,
        metric: str | None,
        mode: str | None,
        max_epochs: int,
        *,
        population: int = 8,
        interval: int | None = None,
        mutate: Sequence[str] | str = "learning_rate",
    ) -> None:
        self.population = check_count("population", population, least=2)
        #: The parameters that it changes.
        self.mutated = [mutate] if isinstance(mutate, str) else list(mutate)
        self._rng = np.random.default_rng(0)
        turn = max(max_epochs // 5, 1) if interval is None else check_count("interval", interval)
        super().__init__(
            "training_iteration",
            metric,
            mode,
            turn,
            custom_explore_fn=self._mutate,
            log_config=False,
        )

    def _mutate(self, config: dict[str, Any]) -> dict[str, Any]:
        for key in self.mutated:
            if is_number(value := config.get(key, "")):
                changed = value * float(self._rng.choice([0.8, 1.25]))
                config[key] = round(changed) if isinstance(value, int) else changed
        return config
