"""What the commands that take a model share."""

from pathlib import Path
from typing import Annotated

import typer

ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="NAME[@VERSION], RUN[:TRIAL] or a bundle.")
]
Capacity = Annotated[
    float | None,
    typer.Option(metavar="AH", help="The rated capacity of a pack, or of another size of cell."),
]
Series = Annotated[
    int | None, typer.Option(metavar="N", help="The number of cells that the voltage spans.")
]
Chemistry = Annotated[
    str | None, typer.Option(metavar="nmc|nca|lco|lmo|lfp", help="For `generic`: the cathode.")
]
VoltageRange = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="LOW HIGH", help="For `generic`: one cell's voltage limits."),
]
Ocv = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="For `generic`: a slow discharge, or a table of soc and ocv."
    ),
]
