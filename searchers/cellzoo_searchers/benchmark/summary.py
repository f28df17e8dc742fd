"""Medians, intervals and significance tests over the seeds of a benchmark."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from cellzoo_searchers.benchmark.replay import Replay
from cellzoo_searchers.benchmark.suite import STOCK_OPTUNA
from cellzoo_searchers.benchmark.table import Table

Values = NDArray[np.float64]

QUARTER = 0.25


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
    against_random: Verdict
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
    compute_against_optuna: Verdict
    best_against_optuna: Verdict
    overhead_ms: float


def score_function(replays: dict[str, list[Replay]]) -> list[FunctionScore]:
    best = {name: best_within(runs, [math.inf])[:, 0] for name, runs in replays.items()}
    return [
        FunctionScore(
            name, Median.of(best[name]), Verdict.of(best[name], best["random"]), _overhead_ms(runs)
        )
        for name, runs in replays.items()
    ]


def score_table(table: Table, replays: dict[str, list[Replay]]) -> list[TableScore]:
    """The contenders, the cheapest to reach the target first."""
    reference_s, target = table.reference_trials * table.mean_cpu_s, table.target
    compute, best = {}, {}
    for name, runs in replays.items():
        compute[name] = np.array([_cpu_s_to_reach(run, target) for run in runs]) / reference_s
        best[name] = best_within(runs, [QUARTER * reference_s])[:, 0]
    scores = [
        TableScore(
            name,
            Median.of(compute[name]),
            float(np.mean(compute[name] <= QUARTER)),
            Median.of(best[name]),
            Verdict.of(compute[name], compute[STOCK_OPTUNA]),
            Verdict.of(best[name], best[STOCK_OPTUNA]),
            _overhead_ms(runs),
        )
        for name, runs in replays.items()
    ]
    return sorted(scores, key=lambda s: (s.compute_to_target.value, s.best_in_quarter.value))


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


def _cpu_s_to_reach(run: Replay, target: float) -> float:
    steps = zip(run.cpu_s, run.losses, strict=True)
    return next((cpu_s for cpu_s, loss in steps if loss <= target), math.inf)


def _overhead_ms(runs: Sequence[Replay]) -> float:
    return float(np.median([1000 * run.overhead_s / max(run.trials, 1) for run in runs]))
