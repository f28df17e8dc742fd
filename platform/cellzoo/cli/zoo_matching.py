"""`cellzoo zoo match`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellzoo.cli.model_options import Series
from cellzoo.cli.output import Json, print_json, print_table, print_text
from cellzoo.cli.reading import with_read_options

if TYPE_CHECKING:
    from cellzoo.data.reader import ReadOptions


@with_read_options
def match(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A log. It needs no labels.")],
    options: "ReadOptions",
    capacity: Annotated[float, typer.Option(metavar="AH", help="The rated capacity.")],
    series: Series = None,
    as_json: Json = False,
) -> None:
    """Rank the zoo's gauges by how well they explain a log's voltage."""
    from cellzoo.api.matching import GENERIC, match
    from cellzoo.models.generic.datasheet import HOW_TO_GIVE

    given = options.model_dump(exclude_defaults=True)
    frame = match(file, capacity, series=1 if series is None else series, **given)
    choice, gauges = frame.model[0], frame[frame.model != GENERIC]
    if as_json:
        return print_json({"choice": choice, "models": gauges.to_dict("records")})
    rows = gauges.assign(fits=gauges.fits.map({True: "yes", False: "no"})).to_numpy().tolist()
    header = ["model", "cell", "fits", "error", "expected"]
    print_table(header, rows, "Median error of the voltage, in mV", optional=["cell"])
    print()
    none = f"None of these explains the log. Use `cellzoo predict {GENERIC}`. {HOW_TO_GIVE}"
    print_text(none if choice == GENERIC else f"Use {choice}.")
