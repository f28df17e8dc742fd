"""`cellzoo report`."""

import warnings
from pathlib import Path
from typing import Annotated, Literal

import typer

from cellzoo.cli.commands.compare import Runs, Tables
from cellzoo.cli.output import Json, cell_text, print_json
from cellzoo.errors import CellzooError, CellzooWarning, unknown_name


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    runs: Runs,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", dir_okay=False, help="Default: reports/RUN.html.")
    ] = None,
    tables: Tables = None,
    split: Annotated[
        Literal["test", "val"],
        typer.Option(help="Score the chosen model on these traces. Use val while still designing."),
    ] = "test",
    scenario: Annotated[
        list[str] | None, typer.Option(help="Score only this scenario. Repeatable.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a run's HTML report: its chosen model's errors, and how the search went."""
    from cellzoo.data.scenarios import SCENARIOS
    from cellzoo.report.run import run_report
    from cellzoo.runs.comparison import open_runs
    from cellzoo.workspace import Workspace

    for name in scenario or []:
        if name not in SCENARIOS:
            raise unknown_name("scenario", name, SCENARIOS)
    workspace = Workspace.nearest()
    opened = open_runs(runs, workspace)
    if len(opened) > 1 and (out or tables):
        raise CellzooError(
            f"--out and --tables are for one run, but {len(opened)} match.",
            "Name one run, or put them on one page with `cellzoo compare`.",
        )
    written = []
    for run in opened:
        made = run_report(run, workspace, split=split, scenarios=scenario or SCENARIOS)
        folder = workspace.reports if workspace else Path()
        path = made.page.write(out or folder / f"{run.folder.resolve().name}.html", tables)
        written.append(
            {
                "run": run.name,
                "report": path,
                "evaluation": made.evaluation,
                "warnings": made.warnings,
            }
        )
        if not as_json:
            for warning in made.warnings:
                warnings.warn(cell_text(warning), CellzooWarning, stacklevel=1)
            print(f"Report: {path}")
    if as_json:
        print_json(written)
