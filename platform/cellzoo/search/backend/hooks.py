"""The searcher, scheduler, stopper and callback that Tune is given. Each defers to the ledger."""

from pathlib import Path
from typing import Any

from ray import tune
from ray.tune.experiment import Trial
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from cellzoo.errors import CellzooError
from cellzoo.search.backend.session import Session
from cellzoo.search.backend.worker import HANDOVER, REPORT, TrialOverran


class _Hook:
    """Tune pickles its hooks for a restore that we never ask of it."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session

    def __getstate__(self) -> dict[str, Any]:
        return {}

    def __deepcopy__(self, memo: Any) -> "_Hook":
        return self


class Proposer(_Hook, Searcher):
    def suggest(self, trial_id: str) -> Any:
        ledger = self._session.ledger
        if proposal := self._session.do(ledger.next_trial):
            return {**proposal.model_dump(), HANDOVER: ledger.hand_over(proposal.number)}
        return Searcher.FINISHED if ledger.is_over or self._session.is_stopping else None

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """The ledger tells the real searcher, once the trial is filed."""

    def save(self, checkpoint_path: str) -> None:
        """The ledger saves the real searcher."""


class NewestFirst(_Hook, FIFOScheduler):
    """Gives a freed worker to the newest trial.

    Tune would give it to the oldest, and discard the worker that is still starting for that one.
    Where trials are shorter than a worker's start, the second worker would then never come up.
    """

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._pending: list[Trial] = []

    def on_trial_add(self, tune_controller: Any, trial: Trial) -> None:
        self._pending.append(trial)

    def choose_trial_to_run(self, tune_controller: Any) -> Trial | None:
        self._pending = [trial for trial in self._pending if trial.status == Trial.PENDING]
        return self._pending[-1] if self._pending else None


class Stopper(_Hook, tune.Stopper):
    """The first to see each result."""

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return not self._session.do(self._session.ledger.record_epoch, *result.pop(REPORT))

    def stop_all(self) -> bool:
        self._session.tick()
        ledger = self._session.ledger
        return self._session.is_stopping or bool(ledger.open and ledger.is_over)


class Recorder(_Hook, tune.Callback):
    def setup(self, *arguments: Any, **info: Any) -> None:
        # Tune has just taken SIGUSR1 for itself.
        self._session.signals.install()

    def on_trial_start(
        self, iteration: int, trials: list[Trial], trial: Trial, **info: Any
    ) -> None:
        self._session.do(self._session.ledger.record_start, trial.config["number"])

    def on_trial_complete(
        self, iteration: int, trials: list[Trial], trial: Trial, **info: Any
    ) -> None:
        # Tune also completes the trials that it cuts off when the whole search is stopped.
        if trial.last_result.get("done"):
            self._session.do(self._session.ledger.finish, trial.config["number"])

    def on_trial_error(
        self, iteration: int, trials: list[Trial], trial: Trial, **info: Any
    ) -> None:
        self._session.do(self._file_error, trial)

    def _file_error(self, trial: Trial) -> None:
        ledger, number = self._session.ledger, trial.config["number"]
        cause = Path(trial.error_file).read_text().strip() if trial.error_file else "no message"
        if TrialOverran.__name__ in cause:
            limit_s = ledger.plan.spec.trial_time_limit
            ledger.finish(number, f"it overran its time limit of {limit_s:g} s", ran_s=limit_s)
        elif "raised in its creation task" in cause:
            raise CellzooError(
                f"a worker cannot start: {cause.splitlines()[-1]}",
                "Install the same cellzoo, and the same plug-ins, on every node.",
            )
        else:
            ledger.lose_worker(number, cause[-600:])
