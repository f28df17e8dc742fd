"""`cellzoo runs`, `stop` and `remove`."""

import sys
from typing import Annotated

import typer

from cellzoo.cli.output import Json, print_json, print_text
from cellzoo.errors import CellzooError


def register(app: typer.Typer) -> None:
    app.command()(runs)
    app.command()(stop)
    app.command()(remove)


def runs(
    name: Annotated[str | None, typer.Argument(metavar="[RUN]")] = None,
    as_json: Json = False,
    watch: Annotated[
        bool,
        typer.Option("--watch", help="Follow the run until it ends. Ctrl-C leaves it running."),
    ] = False,
) -> None:
    """List the workspace's runs, or show or watch one."""
    from cellzoo.cli.progress import describe_progress
    from cellzoo.cli.run_tables import print_run, print_runs, summarise_run
    from cellzoo.cli.watching import wait_for_run, watch_run
    from cellzoo.runs.live import read_snapshot
    from cellzoo.runs.record import open_run, read_runs
    from cellzoo.workspace import Workspace

    if not name:
        if watch:
            raise CellzooError("--watch needs a run.", "Name one: cellzoo runs RUN --watch")
        found = read_runs(Workspace.find())
        return print_json([summarise_run(run) for run in found]) if as_json else print_runs(found)
    if watch:
        wait_for_run(name, Workspace.nearest())
    run = open_run(name, Workspace.nearest())
    if watch:
        run = watch_run(run.folder, as_json=as_json)
    elif as_json:
        print_json({"record": run.record, "trials": run.trials, "progress": read_snapshot(run)})
    elif run.record.status == "running":
        print_text("\n".join(describe_progress(read_snapshot(run))))
    if not as_json:
        print_run(run, most=5 if watch else None)
        if run.record.status == "interrupted":
            print_text(f"It was interrupted. Continue: cellzoo search --resume --name {run.name}")


def stop(name: Annotated[str, typer.Argument(metavar="RUN")], as_json: Json = False) -> None:
    """Stop a running search, as Ctrl-C does. It can be resumed."""
    from cellzoo.runs.control import stop_run
    from cellzoo.runs.record import open_run, run_names
    from cellzoo.workspace import Workspace

    workspace = Workspace.find()
    stopped = stop_run(name, workspace)
    status = open_run(name, workspace).record.status if name in run_names(workspace) else None
    if as_json:
        print_json({"name": name, "stopped": stopped, "status": status})
    elif status == "interrupted" and stopped:
        print_text(f"Stopped {name}. Continue with: cellzoo search --resume --name {name}")
    elif status:
        print_text(f"{name} is not running: it is {status}.")
    else:
        print_text(f"Stopped the search before it began {name}.")


def remove(
    names: Annotated[list[str], typer.Argument(metavar="RUN...")],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask in a terminal.")] = False,
    as_json: Json = False,
) -> None:
    """Delete runs and their checkpoints. Published models stay."""
    from cellzoo.runs.control import check_removable, remove_run
    from cellzoo.workspace import Workspace

    workspace, names = Workspace.find(), list(dict.fromkeys(names))
    for name in names:
        check_removable(name, workspace)
    if not yes and sys.stdin and sys.stdin.isatty():
        typer.confirm(f"Delete {', '.join(names)} for good?", abort=True, err=True)
    for name in names:
        remove_run(name, workspace)
    if as_json:
        print_json({"removed": names})
    else:
        print_text(f"Removed {', '.join(names)}.")
