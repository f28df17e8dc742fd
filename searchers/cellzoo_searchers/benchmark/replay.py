"""One search on simulated workers, making the calls that Ray Tune would make."""

import heapq
import math
import time
from dataclasses import dataclass, field
from typing import Any

from ray.tune.schedulers import PopulationBasedTraining, TrialScheduler
from ray.tune.search import Searcher

from cellzoo_searchers.benchmark.problem import Problem, Training

METRIC = "loss"

_ROUNDING_S = 1e-9


@dataclass
class Replay:
    """Each improvement of the best loss, with what had been spent when it was reported."""

    losses: list[float] = field(default_factory=list)
    cpu_s: list[float] = field(default_factory=list)
    """Summed over the workers, unfinished epochs included."""
    evaluations: list[int] = field(default_factory=list)
    """Trials that had ended, counting this one."""
    trials: int = 0
    overhead_s: float = 0
    """Real CPU time spent in the searcher, the scheduler and the simulation."""
    spent_s: float = 0
    best_config: dict[str, Any] = field(default_factory=dict)

    def cost_to_reach(self, target: float) -> float:
        steps = zip(self.cpu_s, self.losses, strict=True)
        return next((cpu_s for cpu_s, loss in steps if loss <= target), math.inf)


@dataclass(eq=False)
class _Trial:
    trial_id: str
    config: dict[str, Any]
    training: Training
    started_s: float
    epochs: int = 0
    status: str = "RUNNING"
    last_result: dict[str, Any] = field(default_factory=dict)


class _Controller(list[_Trial]):
    """As much of Tune's controller as schedulers read."""

    def get_trials(self) -> list[_Trial]:
        return list(self)

    def get_live_trials(self) -> set[_Trial]:
        return {trial for trial in self if trial.status == "RUNNING"}


def replay(
    searcher: Searcher,
    scheduler: TrialScheduler,
    problem: Problem,
    *,
    workers: int,
    max_trials: float = math.inf,
    max_cpu_s: float = math.inf,
    reserve_s: float = 0,
) -> Replay:
    """Search until either limit is reached, or nothing is left to try.

    A trial starts only if `reserve_s` is left for it, and for each trial that is running.
    """
    if isinstance(scheduler, PopulationBasedTraining):
        raise ValueError("recorded curves have no weights to hand on.\nUse another scheduler.")
    began = time.process_time()
    searcher.set_search_properties(METRIC, "min", problem.space)
    outcome = Replay()
    running: list[tuple[float, str, _Trial]] = []
    now_s = spent_s = ended_s = 0.0
    ended = 0
    controller = _Controller()

    def run_epoch(trial: _Trial) -> None:
        due_s = trial.started_s + trial.training.cpu_s[trial.epochs]
        heapq.heappush(running, (due_s, trial.trial_id, trial))

    while True:
        while len(running) < workers and outcome.trials < max_trials:
            if ended_s + (len(running) + 1) * reserve_s > max_cpu_s + _ROUNDING_S:
                break
            trial_id = f"{outcome.trials:05}"
            config: Any = searcher.suggest(trial_id)
            if config is None:  # a searcher may wait for results
                break
            if config == Searcher.FINISHED or (training := problem.train(config)) is None:
                max_trials = outcome.trials
                break
            trial = _Trial(trial_id, config, training, now_s)
            controller.append(trial)
            scheduler.on_trial_add(controller, trial)  # type: ignore[arg-type]
            run_epoch(trial)
            outcome.trials += 1
        if not running:
            break
        spent_s += (running[0][0] - now_s) * len(running)
        if spent_s > max_cpu_s + _ROUNDING_S:
            break
        now_s, _, trial = heapq.heappop(running)
        for loss in trial.training.losses[trial.epochs : trial.epochs + 1]:
            if loss < min(outcome.losses[-1:], default=math.inf):
                outcome.losses.append(loss)
                outcome.cpu_s.append(spent_s)
                outcome.evaluations.append(ended + 1)
                outcome.best_config = trial.config
        if _report(trial, searcher, scheduler, controller):
            run_epoch(trial)
        else:
            trial.status = "TERMINATED"
            ended += 1
            ended_s += now_s - trial.started_s
    outcome.spent_s = min(spent_s, max_cpu_s)
    outcome.overhead_s = time.process_time() - began
    return outcome


def _report(trial: _Trial, searcher: Searcher, scheduler: Any, controller: _Controller) -> bool:
    """Pass on the end of an epoch, or a failure, and say whether the trial goes on."""
    training = trial.training
    if trial.epochs == len(training.losses):
        scheduler.on_trial_error(controller, trial)
        searcher.on_trial_complete(trial.trial_id, error=True)
        return False
    result = trial.last_result = {
        METRIC: training.losses[trial.epochs],
        "cpu_s": training.cpu_s[trial.epochs],
        "time_total_s": training.cpu_s[trial.epochs],
        "training_iteration": trial.epochs + 1,
    }
    trial.epochs += 1
    decision = scheduler.on_trial_result(controller, trial, result)
    if decision not in (TrialScheduler.CONTINUE, TrialScheduler.STOP):
        raise ValueError(
            f"a simulated trial can only go on or stop, not {decision}.\nUse another scheduler."
        )
    searcher.on_trial_result(trial.trial_id, result)
    if decision == TrialScheduler.CONTINUE and trial.epochs < len(training.cpu_s):
        return True
    scheduler.on_trial_complete(controller, trial, result)
    searcher.on_trial_complete(trial.trial_id, result)
    return False
