"""What the commands that take a model share."""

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
