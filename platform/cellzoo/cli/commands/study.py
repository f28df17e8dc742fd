"""`cellzoo study`."""

import sys
from typing import Annotated

import typer
from typer import Argument, Option

from cellzoo.cli.output import Json, print_json, print_line, print_table
from cellzoo.errors import CellzooError


def register(app: typer.Typer) -> None:
    app.command()(study)


def study(
    name: Annotated[
        str | None, Argument(help="A study, or its YAML file. None lists them.")
    ] = None,
    full: Annotated[bool, Option("--full", help="The paper's budget, for a cluster.")] = False,
    tiny: Annotated[bool, Option("--tiny", help="Try it out on the simulated samples.")] = False,
    address: Annotated[str | None, Option(help="A Ray cluster: HOST:PORT or auto.")] = None,
    storage: Annotated[
        str | None, Option(help="A shared folder or s3://, for checkpoints.")
    ] = None,
    workers: Annotated[
        int | None, Option(min=1, help="Trials at once; by default all that fit.")
    ] = None,
    replace: Annotated[
        bool, Option("--replace", help="Run again the searches whose spec or data has changed.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Rerun a paper's comparisons on held-out data. Finished runs are not repeated."""
    if full and tiny:
        raise CellzooError("a study cannot be both --full and --tiny.", "Pass one of the two.")
    if name is None:
        return _list_studies(as_json)

    from dataclasses import asdict

    from cellzoo.cli.progress import live_progress
    from cellzoo.study.entry import report_study

    try:
        with live_progress() as on_update:
            chosen, report = report_study(
                name,
                "full" if full else "tiny" if tiny else "standard",
                workers=workers,
                replace=replace,
                address=address,
                storage=storage,
                on_update=on_update,
            )
    except KeyboardInterrupt:
        print("Stopped. Finished trials are saved: the same command continues.", file=sys.stderr)
        raise typer.Exit(130) from None
    if as_json:
        tables = {
            table.name: [dict(zip(table.header, row, strict=True)) for row in table.cells]
            for table in report.tables
        }
        print_json(
            {"study": chosen.name, "budget": chosen.budget, **asdict(report), "tables": tables}
        )
        return
    print_table(report.tables[0].header, report.tables[0].cells, chosen.title)
    if report.simulated:
        print(f"Simulated data: {', '.join(report.simulated)}.")
    print_line(f"Plots and tables: {report.page}")


def _list_studies(as_json: bool) -> None:
    from cellzoo.study.spec import Study, study_names

    studies = [Study.open(name) for name in study_names()]
    if as_json:
        print_json([{"name": s.name, "title": s.title, "datasets": s.datasets} for s in studies])
    else:
        rows = [[s.name, s.paper, s.title, ", ".join(s.datasets)] for s in studies]
        print_table(["study", "paper", "subject", "datasets"], rows)
