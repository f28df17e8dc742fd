"""`cellzoo data`."""

import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import cellzoo
from cellzoo.cli import dataset_sharing
from cellzoo.cli.dataset_adding import add, simulate
from cellzoo.cli.output import Json, print_json, print_line, print_table
from cellzoo.cli.reading import convert, with_read_options
from cellzoo.errors import CellzooError

if TYPE_CHECKING:
    from cellzoo.data.reader import ReadOptions
    from cellzoo.workspace import Workspace

TraceGlobs = Annotated[
    list[str] | None,
    typer.Option("--trace", metavar="GLOB", help="Only traces of these names.", show_default=False),
]


def register(app: typer.Typer) -> None:
    data = typer.Typer(
        no_args_is_help=True, help="Turn cycler logs into datasets, and look at both."
    )
    data.command()(add)
    data.command("list")(list_datasets)
    for command in (inspect, convert, recipe, export, simulate):
        data.command()(command)
    dataset_sharing.register(data)
    app.add_typer(data, name="data")


def list_datasets(as_json: Json = False) -> None:
    """List the embedded datasets and those of the workspace."""
    from cellzoo.data.stored import store
    from cellzoo.workspace import Workspace

    rows = store.list_datasets(Workspace.nearest())
    if as_json:
        print_json(rows)
    else:
        cells = [list(row.values()) for row in rows]
        print_table(store.LISTED, cells, optional=["hash", "period_s", "hours", "cell"])


@with_read_options
def inspect(
    subject: Annotated[str, typer.Argument(metavar="NAME_OR_FILE")],
    options: "ReadOptions",
    trace: TraceGlobs = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", dir_okay=False, help="The page of plots.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show the ranges, splits and findings of a dataset or a log, and plot it."""
    from cellzoo.api.datasets import choose_traces
    from cellzoo.cli import dataset_output as show
    from cellzoo.data.reader import read_log
    from cellzoo.data.stored.record import read_description
    from cellzoo.data.stored.store import dataset_folder, dataset_names, open_dataset
    from cellzoo.report.dataset import dataset_page, log_page
    from cellzoo.workspace import Workspace

    if out and out.suffix.lower() not in (".html", ".htm"):
        raise CellzooError(f"{out} would be a web page.", "Give -o a name that ends in .html.")
    workspace, name = Workspace.nearest(), subject.partition(":")[0]
    is_path = Path(subject).exists() or re.search(r"[./\\]", name)
    if is_path and name not in dataset_names(workspace):
        log = read_log(subject, options)
        page = log_page(log).write(out or _page_path(f"log-{log.path.name}", workspace))
        if as_json:
            print_json(show.log_json(log) | {"report": page})
            return
        show.print_log(log)
    else:
        dataset = open_dataset(subject, workspace)
        traces = choose_traces(dataset, trace or "*")
        findings = read_description(dataset_folder(subject, workspace)).findings
        path = out or _page_path(f"data-{subject}", workspace)
        page = dataset_page(dataset, traces, findings).write(path)
        if as_json:
            print_json(show.dataset_json(dataset, traces, findings) | {"report": page})
            return
        show.print_dataset(dataset)
        show.print_traces(traces, dataset.period_s)
        show.print_dataset_findings([f for f in findings if f.severity != "note"], every_one=True)
        show.print_dataset_findings([f for f in findings if f.severity == "note"], every_one=False)
    print_line(f"\nPlots: {page}")


def recipe(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None, as_json: Json = False
) -> None:
    """List the built-in recipes, or print one to copy and edit."""
    from cellzoo.data.recipes import load_recipe

    if name and as_json:
        print_json(load_recipe(name))
    elif name:
        print(cellzoo.read_recipe(name), end="")
    else:
        recipes = cellzoo.list_recipes().reset_index().astype(object)
        rows = recipes.where(recipes.notna(), None)
        if as_json:
            print_json(rows.to_dict("records"))
        else:
            print_table(list(rows), rows.to_numpy().tolist(), optional=["credit", "download"])


def export(
    name: Annotated[str, typer.Argument(metavar="NAME")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder.")],
    trace: TraceGlobs = None,
    as_json: Json = False,
) -> None:
    """Write a dataset's traces as CSV logs, with their labels."""
    dataset = cellzoo.open_dataset(name)
    paths = cellzoo.export_dataset(dataset, folder, trace or "*")
    if as_json:
        print_json({"files": paths, "simulated": dataset.simulated})
    else:
        print_line(f"Wrote {len(paths)} {'simulated ' * dataset.simulated}logs to {folder}")


def _page_path(stem: str, workspace: "Workspace | None") -> Path:
    folder = workspace.reports if workspace else Path(tempfile.mkdtemp(prefix="cellzoo-"))
    return folder / (re.sub(r"[^\w.-]", "_", stem)[:60] + ".html")
