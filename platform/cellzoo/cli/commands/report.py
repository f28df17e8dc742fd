"""`cellzoo report`."""

import warnings
from pathlib import Path
from typing import Annotated, Literal

import typer

from cellzoo.cli.commands.compare import Tables
from cellzoo.cli.output import Json, cell_text, print_json, print_line
from cellzoo.errors import CellzooError, CellzooWarning


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    runs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="RUN|MODEL...", help="A run's name, folder or glob, or a published model."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Default: reports/RUN.html, or reports/site.")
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
    everything: Annotated[
        bool, typer.Option("--all", help="Write a site of all runs, datasets and models.")
    ] = False,
) -> None:
    """Write the HTML report of a run or a published model: its errors, and how it was found."""
    from cellzoo.api.reports import default_path, find_subjects, make_report, write_site
    from cellzoo.runs.record import Run
    from cellzoo.workspace import Workspace

    if everything:
        if runs or tables or scenario or split != "test":
            raise CellzooError("--all scores nothing, and takes only --out.", "Leave out the rest.")
        index = write_site(out, workspace=Workspace.find())
        return print_json({"report": index}) if as_json else print(f"Report: {index}")
    if not runs:
        raise CellzooError("no run or model is named.", "Name one, or pass --all.")
    if out and out.is_dir():
        raise CellzooError(f"{out} is a folder.", "Give --out the name of an HTML file.")
    workspace = Workspace.nearest()
    opened = find_subjects(runs, workspace)
    if len(opened) > 1 and (out or tables):
        raise CellzooError(
            f"--out and --tables are for one run, but {len(opened)} match.",
            "Name one run, or put them on one page with `cellzoo compare`.",
        )
    written = []
    for subject in opened:
        made = make_report(subject, workspace, split, scenario)
        path = made.page.write(out or default_path(subject, workspace), tables)
        written.append(
            {
                "run" if isinstance(subject, Run) else "model": subject.name,
                "report": path,
                "evaluation": made.evaluation,
                "warnings": made.warnings,
            }
        )
        if not as_json:
            for warning in made.warnings:
                warnings.warn(cell_text(warning), CellzooWarning, stacklevel=1)
            print_line(f"Report: {path}")
    if as_json:
        print_json(written)
