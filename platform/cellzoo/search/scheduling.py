"""Ask a Tune scheduler when to stop a trial. It needs no Tune, so a resumed run can replay it."""

from dataclasses import dataclass, field
from typing import Any

from cellzoo.errors import CellzooError
from cellzoo.runs.record import TrialRecord
from cellzoo.runs.spec import SearchSpec
from cellzoo.search.reports import Result, replay_results


@dataclass(eq=False)
class _Trial:
    """As much of Tune's Trial as schedulers read."""

    trial_id: str
    config: dict[str, Any]
    status: str = "RUNNING"
    last_result: Result = field(default_factory=dict)


class EarlyStopping:
    """Holds a run's scheduler, and stands in for Tune's controller in calls to it."""

    def __init__(self, scheduler: Any) -> None:
        self._scheduler = scheduler
        self._trials: dict[int, _Trial] = {}

    def get_trials(self) -> list[_Trial]:
        return list(self._trials.values())

    def get_live_trials(self) -> set[_Trial]:
        return {trial for trial in self._trials.values() if trial.status == "RUNNING"}

    def add(self, number: int, params: dict[str, Any]) -> None:
        self._trials[number] = _Trial(str(number), params)
        self._scheduler.on_trial_add(self, self._trials[number])

    def should_stop(self, number: int, result: Result, *, is_last: bool) -> bool:
        # A family that fits in one go must not set the bar for the others' first epoch.
        if is_last and result["training_iteration"] == 1:
            return False
        trial = self._trials[number]
        trial.last_result = result
        decision = self._scheduler.on_trial_result(self, trial, result)
        if decision == "PAUSE" and not is_last:
            raise CellzooError(
                f"the scheduler {type(self._scheduler).__name__} pauses trials, and a trial can "
                "only go on or stop.",
                "Choose another --scheduler; `cellzoo searchers` lists them.",
            )
        return decision == "STOP"

    def close(self, number: int, *, failed: bool) -> None:
        trial = self._trials[number]
        if failed:
            self._scheduler.on_trial_error(self, trial)
        elif trial.last_result:
            self._scheduler.on_trial_complete(self, trial, trial.last_result)
        else:
            self._scheduler.on_trial_remove(self, trial)
        trial.status = "ERROR" if failed else "TERMINATED"

    def replay(self, trial: TrialRecord, spec: SearchSpec) -> None:
        """Make the calls that a finished trial made."""
        self.add(trial.number, trial.params)
        for epoch, result in enumerate(replay_results(trial, spec), 1):
            is_last = trial.status == "completed" and epoch == len(trial.curve)
            self.should_stop(trial.number, result, is_last=is_last)
        self.close(trial.number, failed=trial.best is None)
