"""`cellzoo init`."""

from pathlib import Path
from typing import Annotated

import typer

from cellzoo.cli.output import Json, print_json, print_line
from cellzoo.errors import CellzooError


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", file_okay=False)] = Path(),
    as_json: Json = False,
) -> None:
    """Make a workspace: a Git and DVC repository for datasets, runs and a zoo."""
    from cellzoo.api.workspaces import make_workspace
    from cellzoo.programs import find_borrowed_root, find_git_root, trust_command
    from cellzoo.zoo.remote.transfers import Remote

    workspace = make_workspace(folder)
    repository = find_git_root(workspace.root)
    if as_json:
        return print_json({"workspace": workspace.root, "repository": repository})
    print_line(f"Workspace ready in {workspace.root}")
    if repository != workspace.root:
        print_line(f"It is part of the Git repository {repository}.")
    if borrowed := find_borrowed_root(workspace.root):
        print("The folder has another owner. For `git` and `dvc` themselves to work here, run:")
        print_line(f"  {trust_command(borrowed)}")
    try:
        Remote.of(workspace)
    except CellzooError as error:
        print(f"Before you publish: {error}")
    print("Next: cellzoo data add NAME PATH --capacity AH, or cellzoo search --data sample")
