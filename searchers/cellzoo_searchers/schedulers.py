"""Schedulers, which stop unpromising trials early."""

from ray.tune.schedulers import ASHAScheduler, FIFOScheduler, TrialScheduler

from cellzoo_searchers.checks import check_count, check_number


def none(metric: str | None, mode: str | None, max_epochs: int) -> TrialScheduler:
    """Every trial runs to its end."""
    return FIFOScheduler()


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
