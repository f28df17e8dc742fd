"""Claim a run's name, stop a run from another process, and remove one."""

import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import Timeout

from cellzoo.errors import CellzooError, unknown_name
from cellzoo.runs import heartbeat, live
from cellzoo.runs.record import run_names
from cellzoo.storage import check_name, write_atomically
from cellzoo.workspace import Workspace

_POLL_S = 0.2
# How long a claim listens for a driver on another host, which may have died a moment ago.
_LISTEN_S = 10 * heartbeat.HEARTBEAT_S


class RunInUse(CellzooError):
    """Another search holds the run's name."""


@contextmanager
def claim_run(name: str, workspace: Workspace) -> Iterator[None]:
    """Keep every other process from running, replacing or removing the run of this name."""
    in_use = RunInUse(
        f"another search is running {name}, or is about to.",
        f"Wait for it, or stop it with `cellzoo stop {name}`.",
    )
    folder, lock = workspace.runs / name, heartbeat.run_lock(name, workspace)
    if lock.is_locked:
        raise in_use
    try:
        # A reader holds the lock for an instant, to see whether it is free.
        lock.acquire(timeout=0.5, poll_interval=0.02)
    except Timeout:
        raise in_use from None
    try:
        if heartbeat.beats_elsewhere(folder) and _beats_again(folder):
            raise in_use
        if live.read_heartbeat(folder):
            (folder / heartbeat.LIVE_FILE).unlink(missing_ok=True)
        _request_path(name, workspace).unlink(missing_ok=True)
        yield
    finally:
        lock.release()


def _beats_again(folder: Path) -> bool:
    first, deadline = live.read_heartbeat(folder), time.monotonic() + _LISTEN_S
    while (latest := live.read_heartbeat(folder)) == first and time.monotonic() < deadline:
        time.sleep(_POLL_S)
    return latest not in (first, None)


def _request_path(name: str, workspace: Workspace) -> Path:
    return workspace.runs / f".{name}.stop"


def requested_stops(workspace: Workspace) -> set[str]:
    """The runs that someone has asked to stop."""
    return {path.stem.removeprefix(".") for path in workspace.runs.glob(".*.stop")}


def stop_run(name: str, workspace: Workspace, *, wait_s: float = 120) -> bool:
    """Stop a search as Ctrl-C would, from any process or machine that shares the workspace.

    Finished trials are kept, and the run can be resumed. If one command started several runs,
    those that are still to come do not start.

    Args:
        name: The run's name.
        workspace: The workspace that holds it.
        wait_s: How many seconds to wait for its driver. The request stands after that.

    Returns:
        False if the run was not running.

    Example:
        >>> stop_run("lg-lstm", Workspace.find())
        True
    """
    folder = workspace.runs / check_name("run", name)
    if not heartbeat.has_driver(folder):
        _check_exists(name, workspace)
        return False
    request, deadline = _request_path(name, workspace), time.monotonic() + wait_s
    write_atomically(request, "")
    while heartbeat.has_driver(folder):
        if time.monotonic() > deadline:
            beat = live.read_heartbeat(folder)
            driver = f"process {beat.pid} on {beat.host}" if beat else "its process"
            raise CellzooError(
                f"run {name} has been asked to stop, but has not within {wait_s:g} s.",
                f"If it hangs, end {driver}: no finished trial is lost.",
            )
        time.sleep(_POLL_S)
    request.unlink(missing_ok=True)
    return True


def check_removable(name: str, workspace: Workspace) -> None:
    """Raise the error that `remove_run` would."""
    _check_exists(name, workspace)
    with claim_run(name, workspace):
        pass


def remove_run(name: str, workspace: Workspace) -> None:
    """Delete a run that is not running, with its checkpoints. Models published from it stay.

    Args:
        name: The run's name.
        workspace: The workspace that holds it.

    Example:
        >>> remove_run("lg-lstm", Workspace.find())
    """
    _check_exists(name, workspace)
    with claim_run(name, workspace):
        discard_folder(workspace.runs / name)
        shutil.rmtree(workspace.runs / f".{name}.checkpoints", ignore_errors=True)


def discard_folder(folder: Path) -> None:
    """Delete a folder so that a crash leaves all of it or none. A link's target stays."""
    if folder.is_symlink():
        folder.unlink()
    elif folder.exists():
        folder.rename(folder.with_name(f".{folder.name}.{uuid.uuid4().hex[:8]}.removed"))
    for removed in folder.parent.glob(".*.removed"):
        shutil.rmtree(removed, ignore_errors=True)


def _check_exists(name: str, workspace: Workspace) -> None:
    if name not in (names := run_names(workspace)):
        raise unknown_name("run", name, names)
