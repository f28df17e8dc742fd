"""Score runs at one budget and one target, and rank their groups."""

import math
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from statistics import median_high

from cellzoo.errors import CellzooError, unknown_name
from cellzoo.runs.comparison.convergence import UNITS, Convergence, Resource, contending_trials
from cellzoo.runs.comparison.groups import differences, grouped, run_warnings
from cellzoo.runs.comparison.result import Comparison, RunScore, Standing
from cellzoo.runs.comparison.statistics import LEVEL, Median, p_values_against_first
from cellzoo.runs.comparison.ties import fastest_convergence, same_error, shared_budget
from cellzoo.runs.comparison.verdict import state_verdict
from cellzoo.runs.record import RECORD_FILE, Run, open_run, run_names
from cellzoo.workspace import Workspace

_CHANGE_THE_MEASURE = {"data", "objective", "causality"}


def open_runs(patterns: Iterable[str], workspace: Workspace | None) -> list[Run]:
    """Open runs by name, by folder, by a glob of names, or by the name that their repeats share."""
    known = run_names(workspace)
    runs = []
    for pattern in patterns:
        names = [name for name in known if fnmatchcase(name, pattern)]
        if not names and not Path(pattern, RECORD_FILE).is_file():
            names = [name for name in known if name.startswith(f"{pattern}-")]
        runs += [open_run(name, workspace) for name in names or [pattern]]
    return runs


def compare(
    runs: Iterable[Run],
    *,
    by: Resource = "cpu",
    budget: float | None = None,
    target: float | None = None,
) -> Comparison:
    """Rank the runs' groups by their median best validation error within `budget`.

    Args:
        runs: Those that differ only in seed form a group.
        by: What the runs get the same of: `cpu` or `wall` seconds, or `trials`.
        budget: So much of it. By default the most that every run spent.
        target: The validation RMSE, in points, whose cost is measured. By default the median final
            error of the weakest group, which every group therefore reaches.

    Example:
        >>> compare(open_runs(["try"], Workspace.find()), by="trials").verdict
    """
    if by not in UNITS:
        raise unknown_name("measure of budget", by, UNITS)
    for name, value in {"budget": budget, "target": target}.items():
        if value is not None and not 0 < value < math.inf:
            raise CellzooError(f"the {name} cannot be {value:g}.", "Give a number above 0.")
    runs = list({run.folder.resolve(): run for run in runs}.values())
    curves = {run.folder: Convergence.of(run, by) for run in runs if contending_trials(run)}
    if not curves:
        raise CellzooError(
            "none of these runs has a successful trial.", "See why with `cellzoo runs RUN`."
        )
    groups = grouped([run for run in runs if run.trials])
    shared = shared_budget((curve.spent for curve in curves.values()), by)
    if by == "cpu":
        shared = _planned_cpu_s(runs) or shared
    budget = budget or shared
    if target is None:
        finals = [[curves[r.folder].best for r in g if r.folder in curves] for g in groups.values()]
        target = max(median_high(errors) for errors in finals if errors)
    # A run that has no result yet has no finite regret, so the area starts when all have one.
    start = max((c.costs[0] for c in curves.values() if c.costs[0] <= budget), default=budget)
    lowest = min(curve.best for curve in curves.values())
    span = (start, budget)
    standings = [
        _standing(label, [_score(run, runs, by, span, lowest, target) for run in group])
        for label, group in groups.items()
    ]
    standings.sort(key=lambda standing: (standing.error.median, standing.regret_area.median))

    unequal = differences(groups, by)
    comparable = _CHANGE_THE_MEASURE.isdisjoint(unequal)
    if comparable:
        errors = [[run.error for run in standing.runs] for standing in standings]
        for standing, p_value in zip(standings[1:], p_values_against_first(errors), strict=True):
            standing.p_value, standing.within_noise = p_value, p_value >= LEVEL
            standing.tied = same_error(standing.error.median, standings[0].error.median)
    warnings = [f"The runs differ in {what}: {how}." for what, how in unequal.items()]
    warnings += run_warnings(runs)
    if budget > shared:
        least = min(curve.spent for curve in curves.values())
        warnings.append(
            f"Some runs spent less than the budget, one only {least:.4g} {UNITS[by]}. "
            "Each counts with its final error."
        )
    comparison = Comparison(
        by=by,
        budget=budget,
        target=target,
        standings=standings,
        differences=list(unequal),
        comparable=comparable,
        simulated=any(run.record.data.simulated for run in runs),
        warnings=warnings,
    )
    comparison.verdict = state_verdict(comparison)
    return comparison


def _planned_cpu_s(runs: Sequence[Run]) -> float | None:
    """The CPU time that was the only budget of every run, if all ran until it was spent."""
    records = [run.record for run in runs]
    if any(r.status != "finished" or r.spec.trials or r.spec.time_budget for r in records):
        return None
    first, *others = {record.spec.compute_cpu_s for record in records}
    return None if others else first


def _score(
    run: Run,
    runs: Sequence[Run],
    by: Resource,
    span: tuple[float, float],
    lowest: float,
    target: float,
) -> RunScore:
    curves = {resource: Convergence.of(run, resource) for resource in UNITS}
    fastest = fastest_convergence(run, runs, by)
    searcher_s = sum(trial.searcher_s for trial in run.trials)
    return RunScore(
        run=run,
        name=run.name,
        seed=run.record.spec.seed,
        convergence=curves,
        error=float(fastest.within(span[1])),
        final_error=curves[by].best,
        regret_area=fastest.mean_between(*span, above=lowest),
        to_target={resource: curve.cost_to_reach(target) for resource, curve in curves.items()},
        overhead_s=searcher_s / len(run.trials),
        overhead_share=searcher_s / run.cpu_s if run.cpu_s else 0.0,
    )


def _standing(label: str, runs: Sequence[RunScore]) -> Standing:
    return Standing(
        label=label,
        searcher=runs[0].run.record.spec.searcher_name,
        runs=list(runs),
        spent={r: Median.of([run.convergence[r].spent for run in runs]) for r in UNITS},
        error=Median.of([run.error for run in runs]),
        final_error=Median.of([run.final_error for run in runs]),
        regret_area=Median.of([run.regret_area for run in runs]),
        to_target={r: Median.of([run.to_target[r] for run in runs]) for r in UNITS},
        reached=sum(math.isfinite(run.to_target["trials"]) for run in runs),
        overhead_s=Median.of([run.overhead_s for run in runs]),
        overhead_share=Median.of([run.overhead_share for run in runs]),
    )
