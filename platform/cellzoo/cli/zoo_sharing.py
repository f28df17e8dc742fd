"""`cellzoo zoo pull`, `push` and `remote`."""

from pathlib import Path
from typing import Annotated

import typer

from cellzoo.cli.dataset_sharing import print_pushed
from cellzoo.cli.output import Json, print_json, print_line

Reference = Annotated[str, typer.Argument(metavar="NAME[@VERSION]")]
Repo = Annotated[
    str | None, typer.Option(metavar="URL", help="Another zoo: a Git URL or s3://BUCKET/FOLDER.")
]
Endpoint = Annotated[str | None, typer.Option(metavar="URL", help="An S3-compatible server.")]
WithDatasets = Annotated[
    bool,
    typer.Option(
        "--datasets/--no-datasets",
        help="Push the workspace's datasets too. A plain `dvc pull` in a clone needs them.",
    ),
]


def register(zoo_app: typer.Typer) -> None:
    zoo_app.command()(pull)
    zoo_app.command()(push)
    zoo_app.command()(remote)


def pull(
    reference: Reference,
    repo: Repo = None,
    endpoint: Endpoint = None,
    name: Annotated[str | None, typer.Option(help="Keep it under another name.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", help="Write a bundle folder, as is the default outside a workspace."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Fetch one model, from this workspace's remote or from another zoo."""
    from cellzoo.workspace import Workspace
    from cellzoo.zoo.sharing import pull

    entry, folder = pull(reference, Workspace.nearest(), repo, endpoint, name=name, out=out)
    if as_json:
        print_json({"name": entry.name, "version": entry.version, "folder": folder})
    else:
        print_line(f"{entry.label} is in {folder}.")


def push(with_datasets: WithDatasets = True, as_json: Json = False) -> None:
    """Send the zoo's models to the workspace's remote."""
    from cellzoo.workspace import Workspace
    from cellzoo.zoo.sharing import push_workspace

    pushed = push_workspace(Workspace.find(), with_datasets)
    if as_json:
        return print_json(pushed)
    print_line(f"{pushed['remote']} holds this zoo's {len(pushed['models'])} version(s).")
    print_pushed(pushed["datasets"])


def remote(
    url: Annotated[
        str | None, typer.Argument(metavar="[URL]", help="s3://BUCKET/FOLDER, or a folder.")
    ] = None,
    endpoint: Endpoint = None,
    profile: Annotated[
        str | None, typer.Option(help="An AWS profile. It is kept out of Git.")
    ] = None,
    with_datasets: WithDatasets = True,
    as_json: Json = False,
    region: Annotated[str | None, typer.Option(help="The bucket's region.")] = None,
    sse: Annotated[
        str | None, typer.Option(metavar="AES256|aws:kms", help="Server-side encryption.")
    ] = None,
    sse_kms_key_id: Annotated[str | None, typer.Option(metavar="KEY", help="For aws:kms.")] = None,
) -> None:
    """Show the remote, or check a new one, switch to it and push. Keys never go into Git."""
    from cellzoo.workspace import Workspace
    from cellzoo.zoo.remote.transfers import Remote
    from cellzoo.zoo.sharing import set_remote

    workspace = Workspace.find()
    options = {"region": region, "sse": sse, "sse_kms_key_id": sse_kms_key_id}
    if url or any(value is not None for value in [endpoint, profile, *options.values()]):
        set_remote(workspace, url or Remote.of(workspace).url, endpoint, profile, **options)
        return push(with_datasets, as_json)
    current = Remote.of(workspace)
    endpoint = current.settings.get("endpointurl")
    shown = {key: current.settings[key] for key in options if key in current.settings}
    if as_json:
        return print_json({"remote": current.place, "endpoint": endpoint, **shown})
    print(current.place + (f" at {endpoint}" if endpoint else ""))
    for key, value in shown.items():
        print(f"{key}: {value}")
