"""`cellzoo data add` and `cellzoo data simulate`: the commands that make a dataset."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cellzoo.cli.output import Json
from cellzoo.cli.reading import with_read_options

if TYPE_CHECKING:
    from cellzoo.data.reader import ReadOptions

Replace = Annotated[bool, typer.Option("--replace", help="Replace a dataset of this name.")]
Track = Annotated[
    bool, typer.Option("--dvc/--no-dvc", help="Version it with DVC. In a dvc.yaml stage, do not.")
]


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


@with_read_options
def add(
    name: Annotated[str, typer.Argument(metavar="NAME")],
    path: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Logs, folders or zips.")],
    options: "ReadOptions",
    recipe: Annotated[str | None, _option("NAME|YAML", "See `cellzoo data recipe`.")] = None,
    capacity: Annotated[float | None, _option("AH", "The cell's rated capacity.")] = None,
    train: Annotated[list[str] | None, _option("GLOB", "Logs to train on.")] = None,
    val: Annotated[list[str] | None, _option("GLOB", "Logs to choose a model by.")] = None,
    test: Annotated[list[str] | None, _option("GLOB", "Logs to score it on.")] = None,
    exclude: Annotated[list[str] | None, _option("GLOB", "Files to leave out.")] = None,
    period: Annotated[float | None, _option("S", "Seconds between samples (auto).")] = None,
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
    skip_faulty: Annotated[
        bool, typer.Option("--skip-faulty", help="Go on without files that cannot be read.")
    ] = False,
    max_carry: Annotated[float | None, _option("DAYS", "Count SOC this far at most (7).")] = None,
    chemistry: Annotated[str | None, _option("TEXT", "The cell's, such as NMC.")] = None,
    voltage_range: Annotated[
        tuple[float, float] | None, _option("LOW HIGH", "The cell's voltage limits.")
    ] = None,
) -> None:
    """Read, label, resample and split logs, and store them as a dataset."""
    from cellzoo.cli import dataset_output as show
    from cellzoo.data.building.create import create_dataset

    created = create_dataset(
        name,
        path,
        capacity_ah=capacity,
        recipe=recipe,
        train=train or (),
        val=val or (),
        test=test or (),
        exclude=exclude or (),
        period_s=period,
        label=label,
        start_soc=start_soc,
        end_soc=end_soc,
        ocv=ocv_table,
        blocks=blocks,
        guard_s=guard,
        ageing=ageing,
        cell_pattern=cell_pattern,
        cell_name=cell_name,
        simulated=simulated,
        skip_faulty=skip_faulty,
        replace=replace,
        track=track,
        max_carry_days=max_carry,
        chemistry=chemistry,
        voltage_range=voltage_range,
        progress=show.reading_progress,
        **options.model_dump(exclude_none=True),
    )
    show.print_created(created, as_json=as_json)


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
    from cellzoo.data.building.create import simulate_dataset

    created = simulate_dataset(name, aged=aged, seed=seed, replace=replace, track=track)
    show.print_created(created, as_json=as_json)
