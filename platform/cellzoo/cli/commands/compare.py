"""`cellzoo compare`."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from cellzoo.cli.output import Json, cell_text, print_json, print_line, print_table, print_text
from cellzoo.errors import CellzooWarning

if TYPE_CHECKING:
    from cellzoo.runs.comparison import Comparison

Runs = Annotated[
    list[str],
    typer.Argument(
        metavar="RUN...", help="A run's name or folder, a glob, or NAME for all of NAME-*."
    ),
]
Tables = Annotated[
    Path | None,
    typer.Option(metavar="DIR", file_okay=False, help="Also write each table as CSV and JSON."),
]

_OPTIONAL = ["overhead %", "wall s", "regret area", "overhead ms", "final"]


def register(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    runs: Runs,
    by: Annotated[
        Literal["cpu", "trials", "wall"], typer.Option(help="What the runs get the same of.")
    ] = "cpu",
    budget: Annotated[
        float | None,
        typer.Option(help="Rank at so many seconds or trials. Default: what every run spent."),
    ] = None,
    target: Annotated[
        float | None,
        typer.Option(help="The validation RMSE to reach. Default: the weakest searcher's."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", dir_okay=False, help="Default: reports/comparison.html."),
    ] = None,
    tables: Tables = None,
    metrics: Annotated[
        Path | None,
        typer.Option(metavar="FILE", dir_okay=False, help="Write the medians as JSON."),
    ] = None,
    as_json: Json = False,
    dvc_metrics: Annotated[
        Path | None,
        typer.Option(metavar="FILE", dir_okay=False, help="The same, in the form for dvc.yaml."),
    ] = None,
) -> None:
    """Say which searcher did best for its compute, and whether that could be noise."""
    import cellzoo
    from cellzoo.storage import write_atomically

    comparison = cellzoo.compare(runs, by=by, budget=budget, target=target)
    out = cellzoo.write_report(comparison, out, tables=tables)
    for path, for_dvc in (metrics, False), (dvc_metrics, True):
        if path:
            write_atomically(path, json.dumps(comparison.metrics(for_dvc=for_dvc), indent=1) + "\n")
    if as_json:
        print_json(comparison.model_dump(mode="json") | {"report": out})
    else:
        print_comparison(comparison)
        print_line(f"Report: {out}")


def print_comparison(comparison: "Comparison") -> None:
    from cellzoo.report.standings import costs_table, standings_table
    from cellzoo.runs.comparison.verdict import interval_caveat

    for warning in comparison.warnings:
        warnings.warn(cell_text(warning), CellzooWarning, stacklevel=2)
    for table in (standings_table(comparison), costs_table(comparison)):
        print_table(
            table.header,
            table.cells,
            table.caption,
            optional=[name for name in _OPTIONAL if name in table.header],
        )
        print()
    for paragraph in filter(None, (interval_caveat(comparison), comparison.verdict)):
        print_text(paragraph)
