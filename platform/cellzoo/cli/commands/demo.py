"""`cellzoo demo`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from cellzoo.cli.commands.compare import print_comparison
from cellzoo.cli.commands.zoo import print_scores
from cellzoo.cli.output import Json, print_json, print_line


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", file_okay=False, help="Its workspace. By default, a temporary folder."
        ),
    ] = None,
    trials: Annotated[int, typer.Option(min=1, help="For each searcher.")] = 9,
    as_json: Json = False,
) -> None:
    """Race four searchers on a simulated cell, and publish the best model. Needs no data."""
    print(f"Searching simulated data: four searchers, {trials} trials each.", file=sys.stderr)

    from cellzoo.cli.progress import live_progress
    from cellzoo.demo import run_demo

    with live_progress() as on_update:
        done = run_demo(out, trials, on_update)
    entry, workspace = done.publication.model, done.workspace
    if as_json:
        reports = {"report": done.comparison_report, "model_report": done.model_report}
        results = {"comparison": done.comparison, "model": entry, "log": done.log}
        return print_json({"workspace": workspace.root, **reports, **results})
    print()
    print_comparison(done.comparison)
    print(
        f"\nThe model that validates best is trial {entry.search.trial} of "
        f"{entry.search.searcher}. It is published as {entry.label}.\n"
    )
    print_scores(entry)
    print_line(f"\nReport on the searchers: {done.comparison_report}")
    print_line(f"Report on the model:     {done.model_report}")
    words = ["cellzoo", "-w", workspace.root, "predict", entry.name, done.log, "-o", "soc.csv"]
    print_line(f"Try it: {shlex.join(map(str, words))}")
