"""`cellzoo bench searchers` and `cellzoo bench table`."""

import math
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellzoo.cli.output import Json, print_json, print_table
from cellzoo.errors import CellzooError, unknown_name

if TYPE_CHECKING:
    from cellzoo_searchers.benchmark.suite import Replays, Suite
    from cellzoo_searchers.benchmark.summary import Median, Summary, Verdict

Names = list[str] | None


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    group.command("searchers")(bench_searchers)
    group.command("table")(record_table)
    app.add_typer(group, name="bench", help="Find out which searcher is worth its compute.")


def bench_searchers(
    searcher: Annotated[Names, typer.Option(help="Only this one. Repeatable.")] = None,
    scheduler: Annotated[Names, typer.Option(help="Only this one. Repeatable.")] = None,
    table: Annotated[
        Names, typer.Option(help="A shipped table, or a file from `bench table`. Repeatable.")
    ] = None,
    function: Annotated[Names, typer.Option(help="A test function. Repeatable.")] = None,
    seeds: Annotated[int, typer.Option(min=1, help="Repeats of each search.")] = 30,
    first_seed: Annotated[int, typer.Option(min=0)] = 0,
    workers: Annotated[int, typer.Option(min=1, help="Simulated workers.")] = 4,
    processes: Annotated[
        int, typer.Option(min=1, help="Real processes.", show_default="the cores, up to 8")
    ] = min(os.cpu_count() or 1, 8),
    plots: Annotated[
        Path | None, typer.Option(file_okay=False, metavar="DIR", help="Write PNG plots here.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Replay the searchers over recorded trainings and test functions. Nothing is trained.

    Without --table or --function, all shipped tables and functions are used.
    """
    from dataclasses import asdict

    from rich.console import Console
    from rich.progress import Progress

    import cellzoo_searchers
    from cellzoo.search.tables import open_table
    from cellzoo_searchers.benchmark.functions import FUNCTIONS
    from cellzoo_searchers.benchmark.suite import Suite
    from cellzoo_searchers.benchmark.summary import summarise
    from cellzoo_searchers.benchmark.table import shipped_tables

    if not (table or function):
        table, function = list(shipped_tables()), list(FUNCTIONS)
    suite = Suite(
        searchers=_chosen("searcher", searcher, cellzoo_searchers.names()),
        schedulers=_chosen("scheduler", scheduler, cellzoo_searchers.scheduler_names()),
        tables=[open_table(name) for name in dict.fromkeys(table or [])],
        functions=_chosen("function", function, list(FUNCTIONS)) if function else [],
        seeds=range(first_seed, first_seed + seeds),
        workers=workers,
    )
    if len({one.name for one in suite.tables}) < len(suite.tables):
        raise CellzooError("two tables have the same name.", "Rename one: `bench table --name`.")
    if plots:
        plots.mkdir(parents=True, exist_ok=True)
    with Progress(
        console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as progress:
        task = progress.add_task("Replaying", total=seeds)
        replays = suite.run(processes, lambda: progress.advance(task))
    summary = summarise(suite, replays)
    if as_json:
        print_json(asdict(summary))
    else:
        _print_summary(summary)
    if plots:
        _write_plots(suite, replays, plots)


def record_table(
    runs: Annotated[list[str], typer.Argument(metavar="RUN...")],
    output: Annotated[Path, typer.Option("--output", "-o", dir_okay=False, help="A JSON file.")],
    name: Annotated[str | None, typer.Option(help="By default, the file's name.")] = None,
    as_json: Json = False,
) -> None:
    """Turn runs with `searcher: random` and `scheduler: none` into a table for the benchmark."""
    from cellzoo.runs.record import open_run
    from cellzoo.search.tables import build_table, write_table
    from cellzoo.workspace import Workspace

    table = build_table([open_run(run, Workspace.nearest()) for run in runs], name or output.stem)
    write_table(table, output)
    if as_json:
        print_json({"name": table.name, "path": output, "rows": len(table.rows)})
    else:
        print(f"Wrote {len(table.rows)} trainings to {output}")
        print("Next: cellzoo bench searchers --table FILE")


def _chosen(kind: str, names: Names, known: list[str]) -> list[str]:
    for name in names or []:
        if name not in known:
            raise unknown_name(kind, name, known)
    return list(dict.fromkeys(names or known))


def _print_summary(summary: "Summary") -> None:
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
        )


def _median(median: "Median", scale: float = 1) -> str:
    value, low, high = (
        f"{number * scale:.3g}" if math.isfinite(number) else "-"
        for number in (median.value, median.low, median.high)
    )
    return f"{value} [{low}, {high}]"


def _verdict(verdict: "Verdict | None") -> str:
    return f"{verdict.result} (p={verdict.p_value:.1g})" if verdict else ""


def _write_plots(suite: "Suite", replays: "Replays", folder: Path) -> None:
    from cellzoo_searchers.benchmark.plots import plot_functions, plot_tables

    if suite.functions:
        plot_functions(suite.functions, replays).savefig(folder / "searchers-functions.png")
    if suite.tables:
        plot_tables(suite.tables, replays).savefig(folder / "searchers-tables.png")
    print(f"Plots are in {folder}", file=sys.stderr)
