"""Keep the jitter of timing from ranking runs that did the same work."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

from cellzoo.runs.comparison.convergence import Convergence, Resource
from cellzoo.runs.record import Run, TrialRecord

#: Times that differ by less than this factor are taken as one budget.
JITTER = 1.1


def shared_budget(spent: Iterable[float], resource: Resource) -> float:
    """The most that every run spent, as far as timing can tell."""
    amounts = list(spent)
    limit = min(amounts) * (1 if resource == "trials" else JITTER)
    return max(amount for amount in amounts if amount <= limit)


def fastest_convergence(run: Run, runs: Sequence[Run], resource: Resource) -> Convergence:
    """The run's curve, where trials that other runs also opened with take their quickest time.

    Such trials gave the same results in the same order, so only the machine told them apart.
    """
    own = Convergence.of(run, resource)
    curves = [own, *(Convergence.of(twin, resource) for twin in _same_openings(run, runs))]
    steps = [step for curve in curves for step in zip(curve.costs, curve.errors, strict=True)]
    return Convergence.from_steps(steps, own.spent)


def same_error(first: float, second: float) -> bool:
    """Whether they are equal in the three digits that a verdict shows."""
    return f"{first:.3g}" == f"{second:.3g}"


def _same_openings(run: Run, runs: Sequence[Run]) -> Iterator[Run]:
    """Each other run, cut to the first trials that it shares with `run`."""
    ours = _in_order(run)
    for other in runs:
        if other is not run:
            pairs = zip(ours, _in_order(other), strict=False)
            shared = [theirs for _, theirs in takewhile(lambda pair: _same_work(*pair), pairs)]
            yield replace(other, trials=shared)


def _in_order(run: Run) -> list[TrialRecord]:
    return sorted(run.trials, key=lambda trial: trial.number)


def _same_work(first: TrialRecord, second: TrialRecord) -> bool:
    def work(trial: TrialRecord) -> object:
        return trial.family, trial.params, trial.score, [point.score for point in trial.curve]

    return work(first) == work(second)
