"""Choose the workspace that a call uses."""

import os
from pathlib import Path

from cellzoo.errors import CellzooError
from cellzoo.workspace import WORKSPACE_VARIABLE, Workspace

#: A workspace or its folder. None is that of `init`, or else the one around the current folder.
WorkspaceLike = Workspace | Path | str | None


def init(folder: str | Path = ".") -> Workspace:
    """Make a folder a workspace, if it is not one yet, and use it for this process's later calls.

    A workspace holds datasets, runs and a zoo, which Git and DVC version. Every function that needs
    one also takes ``workspace=FOLDER``; without either, it looks around the current folder.

    Args:
        folder: It is made if it is missing, and what it holds is kept.

    Example:
        >>> cellzoo.init("my-cell")
    """
    workspace = make_workspace(folder)
    os.environ[WORKSPACE_VARIABLE] = str(workspace.root)
    return workspace


def make_workspace(folder: str | Path) -> Workspace:
    from cellzoo.zoo.merging import register_drivers

    workspace = Workspace.create(Path(folder).expanduser())
    register_drivers(workspace)
    return workspace


def nearest_workspace(workspace: WorkspaceLike) -> Workspace | None:
    """For calls that also work outside a workspace. One that is named must exist."""
    return Workspace.nearest() if workspace is None else find_workspace(workspace)


def find_workspace(workspace: WorkspaceLike) -> Workspace:
    if isinstance(workspace, Workspace):
        return workspace
    if found := Workspace.nearest(None if workspace is None else Path(workspace).expanduser()):
        return found
    raise CellzooError(
        f"{workspace or 'this folder'} is not in a cellzoo workspace.",
        "Make one with cellzoo.init(FOLDER), or `cellzoo init` in a terminal.",
    )
