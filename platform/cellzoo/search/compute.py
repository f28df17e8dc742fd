"""A search's budget of compute: full trainings, counted by epochs, or CPU time."""

from cellzoo.runs.record import TrialRecord
from cellzoo.runs.spec import SearchSpec


def count_trainings(trial: TrialRecord) -> float:
    """The share of its epochs that a trial ran. One that failed is charged for that epoch too."""
    epochs = len(trial.curve) + (trial.status == "failed")
    planned = trial.params.get("epochs", 1)
    return (min(epochs, planned) + trial.lost_epochs) / planned


class ComputeBudget:
    """A trial starts only if what is left can pay for it, and those running, to their ends.

    So no compute goes to a trial that would have to be cut off. In CPU time the price of a trial
    is an estimate, and running trials are also stopped once the time is spent.
    """

    def __init__(self, spec: SearchSpec) -> None:
        self._limit_trainings, self._limit_cpu_s = spec.compute_trainings, spec.compute_cpu_s
        self.trainings = 0.0
        self.cpu_s = 0.0

    def add(self, trial: TrialRecord) -> None:
        self.trainings += count_trainings(trial)
        self.cpu_s += trial.cpu_s + trial.searcher_s

    @property
    def share(self) -> float | None:
        """How much of the budget finished trials have spent, from 0 to 1. None without a budget."""
        if self._limit_trainings:
            return min(self.trainings / self._limit_trainings, 1.0)
        return min(self.cpu_s / self._limit_cpu_s, 1.0) if self._limit_cpu_s else None

    def affords_trial(self, running: int) -> bool:
        if self._limit_trainings:
            return round(self.trainings + running + 1, 9) <= self._limit_trainings
        if self._limit_cpu_s and self.trainings:
            return self.cpu_s + (running + 1) * self.cpu_s / self.trainings <= self._limit_cpu_s
        return True

    def is_spent(self, running_cpu_s: float = 0.0) -> bool:
        return self._limit_cpu_s is not None and self.cpu_s + running_cpu_s >= self._limit_cpu_s
