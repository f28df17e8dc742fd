"""Ask a Tune scheduler which trial stops, pauses or goes on.

It needs no Tune, so a resumed run can replay it.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from cellzoo.runs.record import TrialRecord
from cellzoo.runs.spec import SearchSpec
from cellzoo.search.reports import Result, replay_results

_USUAL_POPULATION = 8


class _Trial:
    """As much of Tune's Trial as schedulers use. Its checkpoints are the ledger's own objects."""

    is_saving = False

    def __init__(self, number: int, config: dict[str, Any], save: Callable[[int], Any]) -> None:
        self.number, self.config, self._save = number, config, save
        self.trial_id = self.experiment_tag = str(number)
        self.status = "PENDING"
        self.last_result: Result = {}
        self.evaluated_params: dict[str, Any] = {}
        self.temporary_state = SimpleNamespace(saving_to=None)
        manager = SimpleNamespace(checkpoint_config=SimpleNamespace(num_to_keep=None))
        self.run_metadata = SimpleNamespace(checkpoint_manager=manager)

    @property
    def checkpoint(self) -> Any:
        return self._save(self.number)

    def is_finished(self) -> bool:
        return self.status in ("TERMINATED", "ERROR")

    def set_config(self, config: dict[str, Any]) -> None:
        self.config = config

    def set_experiment_tag(self, tag: str) -> None:
        self.experiment_tag = tag


class EarlyStopping:
    """Holds a run's scheduler, and stands in for Tune's controller in calls to it.

    Args:
        save: Given a trial's number, returns what another trial needs to go on from there.
    """

    search_alg = None

    def __init__(self, scheduler: Any, save: Callable[[int], Any] = lambda number: None) -> None:
        self._scheduler = scheduler
        self._save = save
        self._trials: dict[int, _Trial] = {}
        bases = {base.__name__: base for base in type(scheduler).__mro__}
        choosers = {name for name, base in bases.items() if "choose_trial_to_run" in vars(base)}
        chooses = bool(choosers - {"FIFOScheduler", "TrialScheduler"})
        #: A scheduler that chooses among trials gets so many at once, to take turns on the workers.
        self.population: int = getattr(scheduler, "population", _USUAL_POPULATION * chooses)
        #: It always prefers a new trial to a paused one, so it must not be offered more.
        self.caps_population = "PopulationBasedTraining" in bases

    def get_trials(self) -> list[_Trial]:
        return list(self._trials.values())

    def get_live_trials(self) -> set[_Trial]:
        return {trial for trial in self._trials.values() if not trial.is_finished()}

    def pause_trial(self, trial: _Trial, should_checkpoint: bool = True) -> None:
        trial.status = "PAUSED"

    def stop_trial(self, trial: _Trial) -> None:
        trial.status = "TERMINATED"

    def _schedule_trial_save(self, trial: _Trial, result: Result | None = None) -> Any:
        return trial.checkpoint

    def add(self, number: int, params: dict[str, Any]) -> None:
        self._trials[number] = _Trial(number, dict(params), self._save)
        self._scheduler.on_trial_add(self, self._trials[number])

    def read_status(self, number: int) -> str:
        return self._trials[number].status

    def set_status(self, number: int, status: str) -> None:
        self._trials[number].status = status

    def should_stop(self, number: int, result: Result, *, is_last: bool) -> bool:
        """A trial that is to pause does not stop: its status becomes PAUSED."""
        # A family that fits in one go must not set the bar for the others' first epoch.
        if is_last and result["training_iteration"] == 1:
            return False
        trial = self._trials[number]
        was_dropped = trial.is_finished()
        decision = "STOP" if was_dropped else self._scheduler.on_trial_result(self, trial, result)
        trial.last_result = result
        if decision == "PAUSE":
            self.pause_trial(trial)
        return decision == "STOP" or trial.is_finished()

    def choose(self) -> int | None:
        """The number of the new or paused trial that is to run next, if any."""
        trial = self._scheduler.choose_trial_to_run(self)
        return None if trial is None else trial.number

    def take_inheritance(self, number: int) -> tuple[Any, dict[str, Any]] | None:
        """Once, what the scheduler has given a trial: another's saved state, and parameters."""
        trial = self._trials[number]
        given = vars(trial.run_metadata.checkpoint_manager).pop("_latest_checkpoint_result", None)
        return None if given is None else (given.checkpoint, dict(trial.config))

    def close(self, number: int, *, failed: bool) -> None:
        trial = self._trials[number]
        if failed:
            self._scheduler.on_trial_error(self, trial)
        elif trial.last_result and not trial.is_finished():
            self._scheduler.on_trial_complete(self, trial, trial.last_result)
        else:
            self._scheduler.on_trial_remove(self, trial)
        trial.status = "ERROR" if failed else "TERMINATED"

    def replay(self, trial: TrialRecord, spec: SearchSpec) -> None:
        """Make the calls that a finished trial made."""
        self.add(trial.number, trial.params)
        for epoch, result in enumerate(replay_results(trial, spec), 1):
            self.set_status(trial.number, "RUNNING")
            is_last = trial.status == "completed" and epoch == len(trial.curve)
            self.should_stop(trial.number, result, is_last=is_last)
        self.close(trial.number, failed=trial.best is None)
