"""The tables of `cellzoo bench searchers`."""

import math
from typing import TYPE_CHECKING

from cellzoo.cli.output import print_table

if TYPE_CHECKING:
    from cellzoo_searchers.benchmark.summary import BenchmarkSummary, Median, Summary, Verdict

_DETAILS = ["trials", "compute", "ms a trial"]


def print_summary(summary: "Summary") -> None:
    for benchmark in summary.benchmarks:
        _print_benchmark(benchmark)
    if summary.functions or summary.tables:
        print(f"Medians of {len(summary.seeds)} seeds [95 % interval], {summary.workers} workers.")
    if summary.functions:
        print_table(
            ["function", "searcher", "best value", "against random", "ms a trial"],
            [
                (problem, s.searcher, _median(s.best), _verdict(s.against_random), s.overhead_ms)
                for problem, scores in summary.functions.items()
                for s in scores
            ],
            title=f"\nShifted functions, after {summary.evaluations} evaluations",
            optional=["ms a trial"],
        )
    for table in summary.tables:
        print_table(
            [
                "searcher + scheduler",
                "compute to target, %",
                "against Optuna",
                "seeds there by 25 %",
                "best at 25 %",
                "against Optuna",
                "ms a trial",
            ],
            [
                (
                    s.contender,
                    _median(s.compute_to_target, scale=100),
                    _verdict(s.compute_against_optuna),
                    f"{s.reached_in_quarter:.0%}",
                    _median(s.best_in_quarter),
                    _verdict(s.best_against_optuna),
                    s.overhead_ms,
                )
                for s in table.scores
            ],
            title=f"\n{table.name}: {table.reference_trials} full random trials take "
            f"{table.reference_cpu_s:.0f} CPU-s (100 %). Target: their median best, "
            f"{table.target:.3g}. '-': not reached by 25 %.",
            optional=["ms a trial", "seeds there by 25 %"],
        )


def _print_benchmark(benchmark: "BenchmarkSummary") -> None:
    print_table(
        ["searcher + scheduler", "regret", "±", "compute to target", "reached", *_DETAILS],
        [
            (
                *(s.contender, s.regret, s.regret_error, _median(s.compute_to_target)),
                *(f"{s.reached:.0%}", round(s.trials), s.compute, s.overhead_ms),
            )
            for s in benchmark.scores
        ],
        title=f"{benchmark.title}: {len(benchmark.tasks)} tasks, {len(benchmark.seeds)} seed(s) "
        f"each, {benchmark.workers} worker(s). Regret is a mean ± its standard error: 0 is the "
        "best known, 100 the median random configuration. Compute is in full trainings, and the "
        "target is the median best of 100 random ones.",
        optional=_DETAILS[::-1],
    )
    print()


def _median(median: "Median", scale: float = 1) -> str:
    value, low, high = (
        f"{number * scale:.3g}" if math.isfinite(number) else "-"
        for number in (median.value, median.low, median.high)
    )
    return f"{value} [{low}, {high}]"


def _verdict(verdict: "Verdict | None") -> str:
    return f"{verdict.result} (p={verdict.p_value:.1g})" if verdict else ""
