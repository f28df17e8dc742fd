"""Write a finished trial into its run, and keep only the checkpoints that are worth it."""

from cellzoo.runs.record import Run, TrialRecord, pareto_front, ranked
from cellzoo.runs.spec import SearchSpec
from cellzoo.search.checkpoints import CheckpointStore
from cellzoo.storage import write_atomically, write_record


class TrialFiler:
    """Writes a trial's checkpoint, then its file, and only then deletes what that has beaten."""

    def __init__(self, run: Run, spec: SearchSpec, store: CheckpointStore) -> None:
        self._run = run
        self._spec = spec
        self._store = store
        #: The trials whose checkpoints the run holds.
        self.kept = self._worth_keeping(run.trials)

    def file(self, trial: TrialRecord, key: str) -> None:
        """`key` names the trial's checkpoint in the store, if it has one."""
        run, kept = self._run, self._worth_keeping([*self.kept.values(), trial])
        if trial.number in kept:
            write_atomically(run.checkpoint_path(trial.number), self._store.read(key))
        else:  # a driver may have died between the two writes for an earlier attempt
            run.checkpoint_path(trial.number).unlink(missing_ok=True)
        write_record(run.trial_path(trial.number), trial)
        run.trials.append(trial)
        for number in self.kept.keys() - kept.keys():
            run.checkpoint_path(number).unlink(missing_ok=True)
        self.kept = kept

    def _worth_keeping(self, trials: list[TrialRecord]) -> dict[int, TrialRecord]:
        """Each family's best, causal and offline apart, and the Pareto front of a trade-off."""
        spec, best_first = self._spec, ranked(trials)
        if spec.keep == "all":
            return {trial.number: trial for trial in best_first}
        leaders = {(t.family, t.best and t.best.offline): t for t in reversed(best_first)}
        front = pareto_front(trials, spec.trade_off.cost) if spec.trade_off else []
        return {trial.number: trial for trial in [*leaders.values(), *front]}
