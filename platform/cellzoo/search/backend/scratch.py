"""A private Ray's temporary folder: short enough for its sockets, and never left to pile up."""

import os
import shutil
import socket
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from cellzoo.errors import CellzooError

_PREFIX = "cellzoo-"
_OWNER_FILE = "ray-owner"
# A socket's path may have 103 bytes on macOS and 107 on Linux. Ray adds up to 64 to its folder's.
_LONGEST_PARENT = (107 if sys.platform == "linux" else 103) - 64 - len(f"/{_PREFIX}12345678")
_SYSTEM_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")
# Logs that were kept, or that a killed job could not remove, stay for so long.
_KEPT_S = 24 * 3600

#: A private Ray has its scratch folder as its home. This variable tells its workers the user's.
HOME_VARIABLE = "CELLZOO_USER_HOME"


def make_scratch() -> Path:
    """A new folder that only this user can open, in the first temporary folder that will do."""
    parents = [os.environ.get("RAY_TMPDIR"), tempfile.gettempdir(), *_SYSTEM_FOLDERS]
    for parent in (Path(parent).absolute() for parent in parents if parent):
        # Windows uses no socket files.
        if os.name == "nt" or len(os.fsencode(parent)) <= _LONGEST_PARENT:
            with suppress(OSError):
                folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
                (folder / _OWNER_FILE).write_text(f"{socket.gethostname()} {os.getpid()}")
                _remove_abandoned(parent)
                return folder
    raise CellzooError(
        "Ray needs a temporary folder with a short path, and none can be written.",
        f"Set RAY_TMPDIR to a folder whose path has at most {_LONGEST_PARENT} characters.",
    )


def _remove_abandoned(parent: Path) -> None:
    for owner in parent.glob(f"{_PREFIX}*/{_OWNER_FILE}"):
        with suppress(OSError, ValueError):
            host, pid = owner.read_text().split()
            if host != socket.gethostname() or psutil.pid_exists(int(pid)):
                continue
            logs = [owner, *owner.parent.glob("session_*/logs/*")]
            if time.time() - max(path.stat().st_mtime for path in logs) > _KEPT_S:
                shutil.rmtree(owner.parent, ignore_errors=True)
