"""`cellzoo data add` and `cellzoo data simulate`: the commands that make a dataset."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cellzoo.cli.output import Json, print_json
from cellzoo.cli.reading import with_read_options
from cellzoo.errors import CellzooError

if TYPE_CHECKING:
    from cellzoo.data.reader import ReadOptions

Replace = Annotated[bool, typer.Option("--replace", help="Replace a dataset of this name.")]
Track = Annotated[
    bool, typer.Option("--dvc/--no-dvc", help="Version it with DVC. In a dvc.yaml stage, do not.")
]

# Each cell's logs lie in a folder of its own.
_FOLDER_PATTERN = r"([^/]+)/[^/]*$"


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


@with_read_options
def add(
    name: Annotated[str, typer.Argument(metavar="NAME")],
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A log, a folder or a zip.")],
    options: "ReadOptions",
    recipe: Annotated[str | None, _option("NAME|YAML", "See `cellzoo data recipe`.")] = None,
    capacity: Annotated[float | None, _option("AH", "The cell's rated capacity.")] = None,
    train: Annotated[list[str] | None, _option("GLOB", "Logs to train on.")] = None,
    val: Annotated[list[str] | None, _option("GLOB", "Logs to choose a model by.")] = None,
    test: Annotated[list[str] | None, _option("GLOB", "Logs to score it on.")] = None,
    exclude: Annotated[list[str] | None, _option("GLOB", "Files to leave out.")] = None,
    period: Annotated[float | None, _option("S", "Seconds between samples (1).")] = None,
    label: Annotated[str | None, _option("soc|counter|current", "Where SOC comes from.")] = None,
    start_soc: Annotated[float | None, _option("0..1", "SOC at each log's first row.")] = None,
    end_soc: Annotated[float | None, _option("0..1", "SOC at each log's last row.")] = None,
    ocv_table: Annotated[Path | None, _option("CSV", "Read the starting SOC from this.")] = None,
    blocks: Annotated[bool, typer.Option("--blocks", help="Split inside the logs.")] = False,
    guard: Annotated[float | None, _option("S", "Seconds unused between blocks (300).")] = None,
    ageing: Annotated[bool, typer.Option("--ageing", help="Label each cycle's SOH.")] = False,
    cell_pattern: Annotated[str | None, _option("REGEX", "Its group names a log's cell.")] = None,
    cell_name: Annotated[str | None, _option("TEXT", "The type of cell, for cards.")] = None,
    simulated: Annotated[bool, typer.Option("--simulated", help="The logs are not real.")] = False,
    replace: Replace = False,
    track: Track = True,
    as_json: Json = False,
) -> None:
    """Read, label, resample and split logs, and store them as a dataset."""
    from cellzoo.cli import dataset_output as show
    from cellzoo.data.build import build_dataset
    from cellzoo.data.ocv import read_ocv_table
    from cellzoo.data.recipe import load_recipe, parse_recipe
    from cellzoo.data.store import add_dataset, check_free
    from cellzoo.workspace import Workspace

    workspace = Workspace.find()
    check_free(name, workspace, replace=replace)
    if recipe is None and capacity is None:
        raise CellzooError("the cell's capacity is not known.", "Pass --capacity AH or --recipe.")
    ocv = read_ocv_table(ocv_table) if ocv_table else None
    labelling = _given(source=label, start_soc=start_soc, end_soc=end_soc, ocv=ocv)
    group = _given(train=train, val=val, test=test, label=labelling or None)
    if recipe and group:
        raise CellzooError(
            "a recipe sets its own splits and labels.",
            "Edit a copy: `cellzoo data recipe NAME > my.yaml`, then pass --recipe my.yaml.",
        )
    fields: dict[str, Any] = load_recipe(recipe).model_dump() if recipe else {"groups": [group]}
    if ageing:
        fields["ageing"] = fields.get("ageing") or {}
        cell_pattern = cell_pattern or fields.get("cell_pattern") or _FOLDER_PATTERN
    if blocks or guard is not None:
        fields["blocks"] = (fields.get("blocks") or {}) | _given(guard_s=guard)
    fields |= _given(period_s=period, cell_pattern=cell_pattern, simulated=simulated or None)
    for key, more in {
        "cell": _given(capacity_ah=capacity, name=cell_name),
        "exclude": dict.fromkeys(exclude or [], "left out by --exclude"),
        "read": options.model_dump(exclude_none=True),
    }.items():
        fields[key] = fields.get(key, {}) | more
    chosen = parse_recipe(fields, "the options")

    globs = [glob for each in (train, val, test, exclude) for glob in each or []]
    dataset, findings = build_dataset(
        name, path, chosen, typed_globs=globs, progress=show.reading_progress
    )
    made_with = {"recipe": chosen.model_dump(mode="json", exclude_defaults=True)}
    folder = add_dataset(dataset, workspace, findings, made_with, replace=replace, track=track)
    if as_json:
        print_json(show.dataset_json(dataset, dataset.traces, findings) | {"folder": folder})
        return
    show.print_dataset(dataset)
    if not all(group.val and group.test for group in chosen.groups) and not chosen.ageing:
        held_out = dataset.select("val") + dataset.select("test")
        show.print_traces(held_out, dataset.period_s, "Held out; all other traces train:")
    show.print_dataset_findings(findings, every_one=False)
    print(f"\nStored in {folder}. Plots and all findings: cellzoo data inspect {name}")


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def simulate(
    name: Annotated[str, typer.Argument(metavar="[NAME]")] = "simulated",
    aged: Annotated[bool, typer.Option("--aged", help="Six ageing cells, for SOH.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="The embedded samples have seed 0.")] = 0,
    replace: Replace = False,
    track: Track = True,
    as_json: Json = False,
) -> None:
    """Simulate a dataset like `sample` with PyBaMM (the `sim` extra). Takes a minute or two."""
    from cellzoo.cli import dataset_output as show
    from cellzoo.data.simulation.plans import simulate_aged_cells, simulate_new_cell
    from cellzoo.data.store import add_dataset, check_free
    from cellzoo.workspace import Workspace

    workspace = Workspace.find()
    check_free(name, workspace, replace=replace)
    dataset = (simulate_aged_cells if aged else simulate_new_cell)(name, seed)
    folder = add_dataset(dataset, workspace, (), {"seed": seed}, replace=replace, track=track)
    if as_json:
        print_json(show.dataset_json(dataset, dataset.traces, ()) | {"folder": folder})
    else:
        show.print_dataset(dataset)
        print(f"\nStored in {folder}.")
