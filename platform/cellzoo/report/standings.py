"""A comparison's tables, which the terminal and the page share."""

from cellzoo.report.table import Table
from cellzoo.runs.comparison import Comparison, Standing
from cellzoo.runs.comparison.statistics import Median
from cellzoo.runs.comparison.verdict import budget_text


def standings_table(comparison: Comparison) -> Table:
    ends = _ends(comparison)
    return Table(
        "standings",
        ["searcher", "runs", "RMSE", *ends, "final", "regret area", "against leader"],
        [
            [
                standing.label,
                len(standing.runs),
                *_with_ends(standing.error, ends),
                standing.final_error.median,
                standing.regret_area.median,
                _against_leader(standing, comparison),
            ]
            for standing in comparison.standings
        ],
        f"Best validation {comparison.metric_name} in points, "
        f"within {budget_text(comparison)} and at the end.",
        highlight=list(range(len(comparison.winners))),
    )


def costs_table(comparison: Comparison) -> Table:
    ends = _ends(comparison)
    return Table(
        "costs",
        ["searcher", "reached", "trials", "CPU-s", *ends, "wall s", "overhead ms", "overhead %"],
        [
            [
                standing.label,
                f"{standing.reached} of {len(standing.runs)}",
                _whole_if_possible(standing.to_target["trials"].median),
                *_with_ends(standing.to_target["cpu"], ends),
                standing.to_target["wall"].median,
                1000 * standing.overhead_s.median,
                100 * standing.overhead_share.median,
            ]
            for standing in comparison.standings
        ],
        f"Cost to reach RMSE {comparison.target:#.3g}, and the searcher's own CPU time per trial.",
    )


def runs_table(comparison: Comparison) -> Table:
    return Table(
        "runs",
        [
            *("run", "searcher", "seed", "trials", "CPU-s", "wall s", "RMSE", "final"),
            *("regret area", "CPU-s to target", "overhead ms"),
        ],
        [
            [
                score.name,
                standing.label,
                score.seed,
                len(score.run.trials),
                score.convergence["cpu"].spent,
                score.convergence["wall"].spent,
                score.error,
                score.final_error,
                score.regret_area,
                score.to_target["cpu"],
                1000 * score.overhead_s,
            ]
            for standing in comparison.standings
            for score in standing.runs
        ],
        "Each run alone. A dash means that it never got there.",
    )


def _ends(comparison: Comparison) -> tuple[str, ...]:
    return ("low", "high") if len(comparison.runs) > len(comparison.standings) else ()


def _with_ends(value: Median, ends: tuple[str, ...]) -> list[float]:
    return [value.median, *(getattr(value, end) for end in ends)]


def _whole_if_possible(value: float) -> float:
    return int(value) if value.is_integer() else value


def _against_leader(standing: Standing, comparison: Comparison) -> str:
    if standing.tied:
        return "tie"
    if standing.p_value is None:
        return "" if comparison.comparable else "not comparable"
    return f"{'within noise' if standing.within_noise else 'worse'}, p={standing.p_value:.2g}"
