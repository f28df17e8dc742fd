"""Whether a run has a driver, as any process can see it.

A driver holds its run's lock, which the system frees when it dies, and rewrites live.json every
second. Some network file systems keep locks to one host; there, that heartbeat decides.
"""

import socket
import time
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel

from cellzoo.errors import CellzooError
from cellzoo.storage import read_record
from cellzoo.workspace import Workspace

LIVE_FILE = "live.json"
HEARTBEAT_S = 1.0
#: A driver on another host that has been silent for so long counts as dead.
SILENCE_S = 30.0


class _Heartbeat(BaseModel):
    format_version: int = 1
    host: str | None = None


def run_lock(name: str, workspace: Workspace) -> FileLock:
    return workspace.lock(f"run-{name}")


def has_driver(folder: Path) -> bool:
    """Whether a living process is running the run in `folder`, or is about to."""
    root = folder.absolute().parent.parent
    if (root / ".dvc").is_dir():
        with suppress(OSError):  # such as a workspace that this user may only read
            lock = run_lock(folder.name, Workspace(root))
            return _is_held(lock) or beats_elsewhere(folder)
    return _beats(folder)


def beats_elsewhere(folder: Path) -> bool:
    """Whether a driver on another host has given a sign of life lately."""
    try:
        host = read_record(folder / LIVE_FILE, _Heartbeat).host
    except CellzooError:
        return False
    return host != socket.gethostname() and _beats(folder)


def _beats(folder: Path) -> bool:
    try:
        return time.time() - (folder / LIVE_FILE).stat().st_mtime < SILENCE_S
    except OSError:
        return False


def _is_held(lock: FileLock) -> bool:
    if lock.is_locked:
        return True
    try:
        # Long enough to outlast another reader's look.
        with lock.acquire(timeout=0.1, poll_interval=0.02):
            return False
    except Timeout:
        return True
