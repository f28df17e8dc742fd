"""Searchers on whole benchmarks: regret at a budget, and the compute that reaches the target."""

import math
import multiprocessing
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cellzoo_searchers.benchmark.reference import StockOptuna
from cellzoo_searchers.benchmark.replay import METRIC, Replay, replay
from cellzoo_searchers.benchmark.suite import STOCK_OPTUNA
from cellzoo_searchers.benchmark.summary import BenchmarkSummary, ContenderScore, Median
from cellzoo_searchers.benchmark.task import Marks, Task
from cellzoo_searchers.registry import DEFAULT_SCHEDULER, DEFAULT_SEARCHER, create, create_scheduler

MEMORIES = ("none", "winners", "misleading")
_REMEMBERED = 4
_EARLIER_COMPUTE = 16
_EARLIER_SEED = 1_000_000

Config = dict[str, Any]


@dataclass(frozen=True)
class Search:
    """One replay. `contender` is `SEARCHER + SCHEDULER`, or stock Optuna."""

    task: Task
    contender: str
    seed: int
    compute: float | None = None
    trials: int | None = None
    workers: int = 1
    starts: Sequence[Config] = ()

    def run(self) -> Replay:
        problem, timed = self.task.problem(), self.task.timed
        searcher: Any
        if self.contender == STOCK_OPTUNA:
            searcher = StockOptuna(problem, self.seed)
            scheduler: Any = searcher.pruner
        else:
            searcher_name, scheduler_name = self.contender.split(" + ")
            compute, cpu_s = (None, self.compute) if timed else (self.compute, None)
            plans: Config = {"max_epochs": problem.max_epochs, "compute": compute}
            searcher = create(
                searcher_name,
                seed=self.seed,
                budget=self.trials,
                points_to_evaluate=self.starts,
                cpu_s=cpu_s,
                **plans,
            )
            plans |= {"trials": self.trials, "starts": len(self.starts)}
            searcher.set_search_properties(METRIC, "min", problem.space)
            plans["revisits"] = not timed and getattr(searcher, "revisits", False)
            scheduler = create_scheduler(scheduler_name, metric=METRIC, mode="min", **plans)
        limits: Config = {"max_trials": self.trials, "max_cpu_s": self.compute}
        limits = {name: limit or math.inf for name, limit in limits.items()}
        with threadpool_limits(1):
            return replay(
                searcher, scheduler, problem, workers=self.workers, reserve_s=not timed, **limits
            )


@dataclass(frozen=True)
class Contest:
    """Every contender on every task, at each budget, with each kind of memory."""

    benchmarks: Mapping[str, Sequence[Task]]
    contenders: Sequence[str]
    computes: Sequence[float] = (16,)
    trials: Sequence[int] = ()
    memories: Sequence[str] = ("none",)
    """`winners`: those of default searches of four other tasks. `misleading`: their worst."""
    seeds: Sequence[int] = range(3)
    workers: int = 1

    def run(
        self, processes: int = 1, on_summary: Callable[[], object] = lambda: None
    ) -> list[BenchmarkSummary]:
        """The result does not depend on `processes`."""
        summaries = []
        with _parallel_map(processes) as each:
            for name, tasks in self.benchmarks.items():
                marks = list(each(_measure, tasks))
                for memory in self.memories:
                    known = _remember(memory, tasks, marks, each)
                    for compute, trials in self.budgets:
                        template = Search(tasks[0], "", 0, compute, trials, self.workers)
                        scores = self._score_all(template, tasks, marks, known, each)
                        setting = (compute, trials, memory, self.workers, list(self.seeds))
                        task_names = [task.name for task in tasks]
                        summaries.append(BenchmarkSummary(name, task_names, *setting, scores))
                        on_summary()
        return summaries

    @property
    def budgets(self) -> list[tuple[float | None, int | None]]:
        return [*((c, None) for c in self.computes), *((None, t) for t in self.trials)]

    def _score_all(
        self,
        template: Search,
        tasks: Sequence[Task],
        marks: list[Marks],
        known: list[Config],
        each: Any,
    ) -> list[ContenderScore]:
        places = list(product(range(len(tasks)), self.seeds))
        searches = []
        for index, seed in places:
            # With one seed for all, every task would open with the same configurations.
            own_seed = seed * len(tasks) + index
            others = np.random.default_rng(own_seed).permutation(len(known))
            starts = [known[other] for other in others if other != index][:_REMEMBERED]
            searches.append(replace(template, task=tasks[index], seed=own_seed, starts=starts))
        scores = []
        for name in self.contenders:
            if not (known and name == STOCK_OPTUNA):
                replays = list(each(Search.run, [replace(s, contender=name) for s in searches]))
                scores.append(_score(name, replays, [marks[index] for index, _ in places]))
        return sorted(scores, key=lambda score: score.regret)


def _measure(task: Task) -> Marks:
    return task.measure()


def _remember(memory: str, tasks: Sequence[Task], marks: list[Marks], each: Any) -> list[Config]:
    """What each task hands on to the others."""
    if memory != "winners":
        return [mark.loser for mark in marks] if memory == "misleading" else []
    default = f"{DEFAULT_SEARCHER} + {DEFAULT_SCHEDULER}"
    earlier = [Search(t, default, _EARLIER_SEED + i, _EARLIER_COMPUTE) for i, t in enumerate(tasks)]
    return [outcome.best_config for outcome in each(Search.run, earlier)]


def _score(contender: str, replays: list[Replay], marks: list[Marks]) -> ContenderScore:
    pairs = list(zip(replays, marks, strict=True))
    regrets = [min([100, *map(mark.regret, run.losses[-1:])]) for run, mark in pairs]
    to_target = np.array([run.cost_to_reach(mark.target) for run, mark in pairs])
    return ContenderScore(
        contender,
        regret=float(np.mean(regrets)),
        regret_error=float(np.std(regrets) / math.sqrt(len(pairs) - 1)) if pairs[1:] else math.nan,
        compute_to_target=Median.of(to_target),
        reached=float(np.isfinite(to_target).mean()),
        trials=float(np.mean([run.trials for run in replays])),
        compute=float(np.mean([run.spent_s for run in replays])),
        overhead_ms=float(np.median([1000 * run.overhead_s / run.trials for run in replays])),
        regrets=regrets,
    )


@contextmanager
def _parallel_map(processes: int) -> Iterator[Any]:
    if processes == 1:
        yield map
        return
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        yield pool.map
