"""Replays every contender on every problem, for many seeds, in parallel."""

import multiprocessing
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from cellzoo_searchers.benchmark import functions
from cellzoo_searchers.benchmark.problem import Problem
from cellzoo_searchers.benchmark.reference import StockOptuna
from cellzoo_searchers.benchmark.replay import METRIC, Replay, replay
from cellzoo_searchers.benchmark.table import Table
from cellzoo_searchers.registry import create, create_scheduler

STOCK_OPTUNA = "stock Optuna"
EVALUATIONS = 100
QUARTER = 0.25
"""A search of a table ends at this share of the compute of the table's reference search."""

Replays = dict[str, dict[str, list[Replay]]]
"""By problem, then by contender, in order of seed."""


@dataclass(frozen=True)
class Suite:
    searchers: Sequence[str]
    schedulers: Sequence[str]
    tables: Sequence[Table] = ()
    functions: Sequence[str] = ()
    seeds: Sequence[int] = range(30)
    workers: int = 4
    """Simulated workers."""

    def run(self, processes: int = 1, on_seed: Callable[[], object] = lambda: None) -> Replays:
        """The result does not depend on `processes`."""
        replays: Replays = defaultdict(lambda: defaultdict(list))
        for results in self._each_seed(min(processes, len(self.seeds))):
            for problem, contender, outcome in results:
                replays[problem][contender].append(outcome)
            on_seed()
        return {problem: dict(contenders) for problem, contenders in replays.items()}

    def _each_seed(self, processes: int) -> Iterator[list[tuple[str, str, Replay]]]:
        if processes == 1:
            yield from map(self._one_seed, self.seeds)
            return
        # A forked copy of a process that has used PyTorch's threads can hang.
        with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
            yield from pool.map(self._one_seed, self.seeds)

    def _one_seed(self, seed: int) -> list[tuple[str, str, Replay]]:
        for searcher in self.searchers:
            create(searcher)  # so that its libraries are loaded when the threads are limited
        with threadpool_limits(1):
            return [*self._on_functions(seed), *self._on_tables(seed)]

    def _on_functions(self, seed: int) -> Iterator[tuple[str, str, Replay]]:
        for function in self.functions:
            for place in functions.PLACES:
                for searcher in dict.fromkeys([*self.searchers, "random"]):
                    problem = functions.shifted(function, place, seed)
                    search = self._search(problem, searcher, "none", seed, EVALUATIONS)
                    yield f"{function}, {place}", searcher, search(max_trials=EVALUATIONS)

    def _on_tables(self, seed: int) -> Iterator[tuple[str, str, Replay]]:
        for table in self.tables:
            limit_s = QUARTER * table.reference_cpu_s
            for searcher in self.searchers:
                for scheduler in self.schedulers:
                    budget = table.reference_trials
                    search = self._search(
                        table.problem(), searcher, scheduler, seed, budget, QUARTER * budget
                    )
                    yield table.name, f"{searcher} + {scheduler}", search(max_cpu_s=limit_s)
            problem = table.problem()
            stock = StockOptuna(problem, seed)
            outcome = replay(stock, stock.pruner, problem, workers=self.workers, max_cpu_s=limit_s)
            yield table.name, STOCK_OPTUNA, outcome

    def _search(
        self,
        problem: Problem,
        searcher: str,
        scheduler: str,
        seed: int,
        budget: int,
        compute: float | None = None,
    ) -> Callable[..., Replay]:
        plans: dict[str, Any] = {"max_epochs": problem.max_epochs, "compute": compute}
        # A table gives each row once, so no searcher can come back to a stopped one.
        return partial(
            replay,
            create(searcher, seed=seed, budget=budget, conditions=problem.conditions, **plans),
            create_scheduler(scheduler, metric=METRIC, mode="min", revisits=False, **plans),
            problem,
            workers=self.workers,
        )
