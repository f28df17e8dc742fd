"""`cellzoo bench searchers` and `cellzoo bench table`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from cellzoo.cli.bench_tables import print_summary
from cellzoo.cli.output import Json, print_json, print_line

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
    seeds: Annotated[
        int | None,
        typer.Option(min=1, help="Repeats of each search.", show_default="3 a task, 30 a table"),
    ] = None,
    first_seed: Annotated[int, typer.Option(min=0)] = 0,
    workers: Annotated[
        int | None,
        typer.Option(min=1, help="Simulated workers.", show_default="1 on a task, 4 on a table"),
    ] = None,
    processes: Annotated[
        int, typer.Option(min=1, help="Real processes.", show_default="the cores, up to 8")
    ] = min(os.cpu_count() or 1, 8),
    plots: Annotated[
        Path | None, typer.Option(file_okay=False, metavar="DIR", help="Write PNG plots here.")
    ] = None,
    as_json: Json = False,
    benchmarks: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="A folder with LCBench, FCNet or both. Repeatable."),
    ] = None,
    curves: Annotated[
        Names, typer.Option(help="Simulated: wide, three-epochs, crossing, quadratic. Repeatable.")
    ] = None,
    compute: Annotated[
        list[float] | None,
        typer.Option(help="A budget in full trainings. Repeatable.", show_default="16"),
    ] = None,
    trials: Annotated[
        list[int] | None, typer.Option(help="A budget in trials. Repeatable.")
    ] = None,
    memory: Annotated[
        Names, typer.Option(help="Other tasks' help: none, winners or misleading. Repeatable.")
    ] = None,
    split: Annotated[str, typer.Option(help="The tasks: test or design.")] = "test",
    price: Annotated[str, typer.Option(help="LCBench's cost: epochs or seconds.")] = "epochs",
) -> None:
    """Replay the searchers over benchmarks, recorded trainings and functions. Nothing is trained.

    With no --benchmarks, --curves, --table or --function: all shipped tables and functions.
    """
    from dataclasses import asdict

    from rich.console import Console
    from rich.progress import Progress

    from cellzoo.search import bench

    with Progress(
        console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as progress:
        task = progress.add_task("Replaying", total=1)
        summary = bench.bench_searchers(
            searchers=searcher or (),
            schedulers=scheduler or (),
            benchmarks=benchmarks or (),
            curves=curves or (),
            tables=table or (),
            functions=function or (),
            compute=compute or (),
            trials=trials or (),
            memory=memory or (),
            split=split,
            price=price,
            seeds=seeds,
            first_seed=first_seed,
            workers=workers,
            processes=processes,
            plots=plots,
            on_progress=lambda share: progress.update(task, completed=share),
        )
    if as_json:
        print_json(asdict(summary))
    else:
        print_summary(summary)
    if plots:
        print_line(f"Plots are in {plots}", file=sys.stderr)


def record_table(
    runs: Annotated[list[str], typer.Argument(metavar="RUN...")],
    output: Annotated[Path, typer.Option("--output", "-o", dir_okay=False, help="A JSON file.")],
    name: Annotated[str | None, typer.Option(help="By default, the file's name.")] = None,
    as_json: Json = False,
) -> None:
    """Turn runs with `searcher: random` and `scheduler: none` into a table for the benchmark."""
    import cellzoo

    table = cellzoo.record_table(runs, output, name)
    if as_json:
        print_json({"name": table.name, "path": output, "rows": len(table.rows)})
    else:
        print_line(f"Wrote {len(table.rows)} trainings to {output}")
        print("Next: cellzoo bench searchers --table FILE")
