"""`cellzoo init`."""

from pathlib import Path
from typing import Annotated

import typer

from cellzoo.cli.output import Json, print_json


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", file_okay=False)] = Path(),
    as_json: Json = False,
) -> None:
    """Make a workspace: a Git and DVC repository for datasets, runs and a zoo."""
    from cellzoo.workspace import Workspace

    workspace = Workspace.create(folder)
    if as_json:
        print_json({"workspace": workspace.root})
    else:
        print(f"Workspace ready in {workspace.root}")
        print("Next: cellzoo data add NAME PATH --capacity AH, or cellzoo search --data sample")
