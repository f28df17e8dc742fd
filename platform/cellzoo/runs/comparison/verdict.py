"""Say in plain words what a comparison shows, and what it cannot."""

import math
from collections.abc import Iterable, Iterator

from cellzoo.runs.comparison.convergence import UNITS, Resource
from cellzoo.runs.comparison.result import Comparison, Standing
from cellzoo.runs.comparison.statistics import LEVEL, can_differ, range_coverage, seeds_needed
from cellzoo.runs.comparison.ties import same_error


def state_verdict(comparison: Comparison) -> str:
    if not comparison.comparable:
        return (
            "These runs' errors were not measured in the same way, so their order does not say "
            "which searcher is better."
        )
    return " ".join([_ranking(comparison), *_noise(comparison), *_in_the_end(comparison)])


def budget_text(comparison: Comparison) -> str:
    return _amount(comparison.budget, comparison.by)


def interval_caveat(comparison: Comparison) -> str:
    """What the intervals are worth. Empty if no group has one."""
    sizes = [len(standing.runs) for standing in comparison.standings if len(standing.runs) > 1]
    if not sizes:
        return ""
    text = "Figures are medians over seeds, with 95 % bootstrap intervals."
    if (coverage := range_coverage(min(sizes))) < 1 - LEVEL:
        text += (
            f" With {min(sizes)} seeds an interval is only their range, which holds the true "
            f"median {100 * coverage:.0f} % of the time."
        )
    return text


def _ranking(comparison: Comparison) -> str:
    leader, *others = comparison.standings
    if math.isinf(leader.error.median):
        return f"Within {budget_text(comparison)}, most runs had no result: raise the budget."
    median = "median " if len(leader.runs) > 1 else ""
    data = " on simulated data" if comparison.simulated else ""
    error = f"{median}validation {comparison.metric_name} {_error(leader)}"
    result = f"{error}{data} within {budget_text(comparison)}"
    if not others:
        return f"{leader.label} reached {result}. There is no other setting to rank it against."
    level = comparison.winners
    behind = _listed(f"{_error(s)} for {s.label}" for s in comparison.standings[len(level) :])
    effort = {"trials": "its trials", "cpu": "its compute", "wall": "its time"}[comparison.by]
    who = f"{_names(level)} tied" if len(level) > 1 else f"{leader.label} did best for {effort}"
    return f"{who}: {result}{f', against {behind}' if behind else ''}."


def _noise(comparison: Comparison) -> Iterator[str]:
    leader, *others = comparison.standings
    groups = len(comparison.standings)
    if clear := [standing for standing in others if not (standing.within_noise or standing.tied)]:
        yield f"The lead over {_names(clear)} is beyond noise."
    if unclear := [standing for standing in others if standing.within_noise and not standing.tied]:
        if any(can_differ(len(leader.runs), len(s.runs), groups) for s in unclear):
            yield f"The difference from {_names(unclear)} is within noise."
        else:
            seeds = min(len(standing.runs) for standing in (leader, *unclear))
            few = "one seed" if seeds == 1 else f"{seeds} seeds"
            yield (
                f"The difference from {_names(unclear)} is within noise: with {few}, any order "
                f"can be chance. To tell, repeat with --seeds {seeds_needed(groups)} or more."
            )
    if any(not s.tied for s in others) and comparison.differences:
        yield (
            f"The runs also differ in {_listed(comparison.differences)}, "
            "so a gap may not be the searcher's doing."
        )


def _in_the_end(comparison: Comparison) -> Iterator[str]:
    lowest = min(comparison.standings, key=lambda standing: standing.final_error.median)
    if not same_error(lowest.final_error.median, comparison.leader.final_error.median):
        spent = _amount(lowest.spent[comparison.by].median, comparison.by)
        yield f"{lowest.label} ended lowest, at {lowest.final_error.median:#.3g} after {spent}."


def _amount(value: float, resource: Resource) -> str:
    return (f"{value:,.0f} " if value >= 100 else f"{value:.3g} ") + UNITS[resource]


def _error(standing: Standing) -> str:
    return "no result" if math.isinf(standing.error.median) else f"{standing.error.median:#.3g}"


def _names(standings: Iterable[Standing]) -> str:
    return _listed(standing.label for standing in standings)


def _listed(items: Iterable[str]) -> str:
    *most, last = [*items] or [""]
    return f"{', '.join(most)} and {last}" if most else last
