"""Medians, intervals and significance tests over the seeds of a benchmark."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from cellzoo_searchers.benchmark.functions import PLACES
from cellzoo_searchers.benchmark.replay import Replay
from cellzoo_searchers.benchmark.suite import EVALUATIONS, QUARTER, STOCK_OPTUNA, Replays, Suite
from cellzoo_searchers.benchmark.table import Table

Values = NDArray[np.float64]


@dataclass(frozen=True)
class Median:
    """With its 95 % interval, from the order statistics. Infinite means 'not reached'."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, values: ArrayLike) -> "Median":
        ordered = np.sort(values)
        # Under six values there is no such interval, and this gives their range.
        outside = max(int(stats.binom.ppf(0.025, len(ordered), 0.5)) - 1, 0)
        return cls(float(np.median(ordered)), float(ordered[outside]), float(ordered[-1 - outside]))


@dataclass(frozen=True)
class Verdict:
    """A two-sided Mann-Whitney test at the 5 % level, where lower values are better."""

    result: Literal["better", "within noise", "worse"]
    p_value: float

    @classmethod
    def of(cls, values: ArrayLike, baseline: ArrayLike) -> "Verdict":
        ours, theirs = np.split(stats.rankdata(np.append(values, baseline)), [np.size(values)])
        p_value = float(np.nan_to_num(stats.mannwhitneyu(ours, theirs).pvalue, nan=1))
        if p_value >= 0.05:
            return cls("within noise", p_value)
        return cls("better" if ours.mean() < theirs.mean() else "worse", p_value)


@dataclass(frozen=True)
class FunctionScore:
    searcher: str
    best: Median
    against_random: Verdict | None
    overhead_ms: float
    """Real CPU time for each trial."""


@dataclass(frozen=True)
class TableScore:
    contender: str
    compute_to_target: Median
    """As a share of the compute of the table's reference search."""
    reached_in_quarter: float
    """The share of seeds."""
    best_in_quarter: Median
    compute_against_optuna: Verdict | None
    best_against_optuna: Verdict | None
    overhead_ms: float


@dataclass(frozen=True)
class TableSummary:
    name: str
    reference_trials: int
    reference_cpu_s: float
    target: float
    scores: list[TableScore]
    """The cheapest to reach the target comes first."""


@dataclass(frozen=True)
class ContenderScore:
    """Over all of a benchmark's tasks and seeds. Compute is in full trainings."""

    contender: str
    regret: float
    """The mean, where a run counts as 100 at most."""
    regret_error: float
    """Its standard error."""
    compute_to_target: Median
    reached: float
    trials: float
    compute: float
    overhead_ms: float
    regrets: list[float]
    """Of each run, by task and then by seed."""


@dataclass(frozen=True)
class BenchmarkSummary:
    name: str
    tasks: list[str]
    compute: float | None
    trials: int | None
    memory: str
    workers: int
    seeds: list[int]
    scores: list[ContenderScore]
    """The lowest regret comes first."""

    @property
    def title(self) -> str:
        budget = f"a compute of {self.compute:g}" if self.compute else f"{self.trials} trials"
        memory = "" if self.memory == "none" else f", memory: {self.memory}"
        return f"{self.name}, {budget}{memory}"


@dataclass(frozen=True)
class Summary:
    seeds: list[int]
    workers: int
    evaluations: int
    functions: dict[str, list[FunctionScore]]
    tables: list[TableSummary]
    benchmarks: list[BenchmarkSummary] = field(default_factory=list)


def summarise(suite: Suite, replays: Replays) -> Summary:
    problems = [f"{function}, {place}" for function in suite.functions for place in PLACES]
    return Summary(
        list(suite.seeds),
        suite.workers,
        EVALUATIONS,
        {problem: _score_function(replays[problem]) for problem in problems},
        [_score_table(table, replays[table.name]) for table in suite.tables],
    )


def _score_function(replays: dict[str, list[Replay]]) -> list[FunctionScore]:
    best = {name: best_within(runs, [math.inf])[:, 0] for name, runs in replays.items()}
    return [
        FunctionScore(
            name, Median.of(best[name]), _against(best, name, "random"), _overhead_ms(runs)
        )
        for name, runs in replays.items()
    ]


def _score_table(table: Table, replays: dict[str, list[Replay]]) -> TableSummary:
    reference_s, target = table.reference_cpu_s, table.target
    compute, best = {}, {}
    for name, runs in replays.items():
        compute[name] = np.array([run.cost_to_reach(target) for run in runs]) / reference_s
        best[name] = best_within(runs, [QUARTER * reference_s])[:, 0]
    scores = [
        TableScore(
            name,
            Median.of(compute[name]),
            float(np.mean(compute[name] <= QUARTER)),
            Median.of(best[name]),
            _against(compute, name, STOCK_OPTUNA),
            _against(best, name, STOCK_OPTUNA),
            _overhead_ms(runs),
        )
        for name, runs in replays.items()
    ]
    scores.sort(key=lambda score: (score.compute_to_target.value, score.best_in_quarter.value))
    return TableSummary(table.name, table.reference_trials, reference_s, target, scores)


def _against(values: dict[str, Values], name: str, baseline: str) -> Verdict | None:
    return None if name == baseline else Verdict.of(values[name], values[baseline])


def best_within(
    runs: Sequence[Replay], limits: ArrayLike, cost: Literal["cpu_s", "evaluations"] = "cpu_s"
) -> Values:
    """The best loss of each run (rows) within each limit (columns)."""
    return np.array(
        [
            np.array([math.inf, *run.losses])[np.searchsorted(getattr(run, cost), limits, "right")]
            for run in runs
        ]
    )


def _overhead_ms(runs: Sequence[Replay]) -> float:
    return float(np.median([1000 * run.overhead_s / max(run.trials, 1) for run in runs]))
