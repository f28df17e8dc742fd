"""`cellzoo data push` and `cellzoo data pull`."""

from typing import TYPE_CHECKING, Annotated

import typer

from cellzoo.cli.output import Json, print_json, print_line

if TYPE_CHECKING:
    from cellzoo.zoo.remote.datasets import Transfer

Names = Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help="By default, all.")]


def register(data_app: typer.Typer) -> None:
    data_app.command()(push)
    data_app.command()(pull)


def print_pushed(transfer: "Transfer") -> None:
    if transfer.datasets:
        print_line(f"Pushed dataset(s) {', '.join(transfer.datasets)} to {transfer.remote}.")


def push(names: Names = None, as_json: Json = False) -> None:
    """Send datasets to the workspace's remote."""
    from cellzoo.workspace import Workspace
    from cellzoo.zoo.remote.datasets import push_datasets

    transfer = push_datasets(Workspace.find(), names or ())
    if as_json:
        print_json(transfer)
    elif transfer.datasets:
        print_pushed(transfer)
    else:
        print("There is no dataset to push.")


def pull(names: Names = None, as_json: Json = False) -> None:
    """Fetch datasets from the workspace's remote."""
    from cellzoo.workspace import Workspace
    from cellzoo.zoo.remote.datasets import pull_datasets

    transfer = pull_datasets(Workspace.find(), names or ())
    if as_json:
        print_json(transfer)
    else:
        print_line(f"Pulled {', '.join(transfer.datasets) or 'nothing'} from {transfer.remote}.")
