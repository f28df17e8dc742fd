"""Follow a run that another process is driving."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

from rich.console import Console
from rich.live import Live

from cellzoo.cli.progress import describe_progress, draw_panel
from cellzoo.errors import CellzooError
from cellzoo.runs import heartbeat, live
from cellzoo.runs.record import RECORD_FILE, Run
from cellzoo.storage import check_name
from cellzoo.workspace import Workspace


def wait_for_run(name: str, workspace: Workspace | None) -> None:
    """Wait if a search has claimed this name, and has not yet begun its run."""
    if workspace and not Path(name).exists():
        folder = workspace.runs / check_name("run", name)
        while not (folder / RECORD_FILE).exists() and heartbeat.has_driver(folder):
            time.sleep(heartbeat.HEARTBEAT_S)


def follow_run(folder: Path) -> Iterator[tuple[Run, live.Snapshot]]:
    """The run and its state, once a second for as long as it has a driver, and then once more."""
    run = Run.read(folder)
    while heartbeat.has_driver(folder):
        if snapshot := live.read_heartbeat(folder):
            yield run, snapshot
        time.sleep(heartbeat.HEARTBEAT_S)
    if not (folder / RECORD_FILE).exists():
        raise CellzooError(f"run {run.name} has been removed.", "List the others: cellzoo runs")
    run = Run.read(folder)
    yield run, live.read_snapshot(run)


def watch_run(folder: Path, *, as_json: bool) -> Run:
    """Show a run until it ends. A file or a pipe gets a line whenever a trial moves on."""
    console, shown = Console(), None
    if console.is_terminal and not as_json:
        with Live(console=console, auto_refresh=False) as display:
            for run, snapshot in follow_run(folder):
                display.update(draw_panel(run, snapshot), refresh=True)
        return run
    for run, snapshot in follow_run(folder):  # noqa: B007
        state = snapshot.model_dump(exclude={"clock_s", "time_left_s", "share"})
        if state != shown:
            shown = state
            line = json.dumps(snapshot.model_dump(mode="json"))
            print(line if as_json else "; ".join(describe_progress(snapshot)), flush=True)
    return run
