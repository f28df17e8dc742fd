"""Runs as tables and as JSON."""

from collections.abc import Sequence
from typing import Any

from cellzoo.cli.output import print_table, print_text
from cellzoo.cli.progress import searched_params
from cellzoo.runs.baseline import doubt_winner
from cellzoo.runs.families import FAMILY_HEADER, FAMILY_KEYS, tabulate_families
from cellzoo.runs.record import Run, TrialRecord, pareto_front, ranked
from cellzoo.runs.spec import describe_memory, name_metric


def summarise_run(run: Run) -> dict[str, Any]:
    record, best = run.record, next(iter(ranked(run.trials)), None)
    trade_off = record.spec.trade_off
    return {
        "name": run.name,
        "status": record.status,
        "data": record.data.name,
        "simulated": record.data.simulated,
        "models": record.spec.family_names,
        "searcher": record.spec.searcher_name,
        "seed": record.spec.seed,
        "memory": record.memory,
        "trials": len(run.trials),
        "failed": sum(trial.best is None for trial in run.trials),
        "cpu_s": run.cpu_s,
        "wall_s": record.wall_s,
        "metric": record.spec.metric,
        "score": best and best.score,
        "best": best,
        "families": [
            dict(zip(FAMILY_KEYS, row, strict=True)) for row in tabulate_families(run.trials)
        ],
        "baseline": record.baseline,
        "warning": doubt_winner(run) or None,
        "pareto_front": trade_off and [t.number for t in pareto_front(run.trials, trade_off.cost)],
    }


def _print_trials(run: Run, trials: Sequence[TrialRecord], title: str) -> None:
    error = f"val {run.record.spec.metric_name}"
    print_table(
        ["trial", "status", error, "epoch", "FLOPs", "bytes", "CPU s", "parameters"],
        [
            [
                trial.number,
                trial.status + (" (offline)" if trial.best and trial.best.offline else ""),
                trial.score,
                *(getattr(trial.best, key, None) for key in ("epoch", "flops", "size_bytes")),
                trial.cpu_s,
                searched_params(run, trial.family, trial.params),
            ]
            for trial in trials
        ],
        title,
        optional=["bytes", "FLOPs", "CPU s", "epoch"],
    )


def print_run(run: Run, most: int | None = None) -> None:
    """The best `most` trials, or all of them and why any failed."""
    record = run.record
    failed = [trial for trial in run.trials if trial.best is None]
    data = record.data.name + (" (simulated)" if record.data.simulated else "")
    title = (
        f"{run.name}: {len(run.trials)} trials ({len(failed)} failed) on {data} in "
        f"{record.wall_s:.0f} s. The {record.spec.metric_name} is in points, "
        f"over: {', '.join(record.spec.objective or [])}."
    )
    _print_trials(run, (ranked(run.trials) + failed)[:most], title)
    if len(record.spaces) > 1 and run.trials:
        optional = ["FLOPs of best", "CPU-s", "failed"]
        print_table(FAMILY_HEADER, tabulate_families(run.trials), "By family.", optional=optional)
    if trade_off := record.spec.trade_off:
        title = f"Pareto front of error and {trade_off.cost}; name a trial as {run.name}:TRIAL."
        _print_trials(run, pareto_front(run.trials, trade_off.cost), title)
    if most is None:
        for line in doubt_winner(run).splitlines():
            print_text(line)
        if record.memory:
            print_text(describe_memory(record.memory))
        for trial in failed:
            print_text(f"trial {trial.number} failed: {trial.error}")


def print_runs(runs: Sequence[Run]) -> None:
    if not runs:
        return print_text("There are no runs yet. Try: cellzoo search --data sample")
    error = f"val {name_metric(run.record.spec for run in runs)}"
    print_table(
        ["run", "status", "data", "models", "searcher", "trials", "CPU s", error],
        [
            [
                run["name"],
                run["status"],
                run["data"] + (" (simulated)" if run["simulated"] else ""),
                ", ".join(run["models"]),
                *(run[key] for key in ("searcher", "trials", "cpu_s", "score")),
            ]
            for run in map(summarise_run, runs)
        ],
        optional=["CPU s", "searcher", "models"],
    )
