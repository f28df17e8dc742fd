"""A workspace: the Git and DVC repository that holds datasets, runs and a zoo."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from cellzoo.errors import CellzooError
from cellzoo.storage import write_atomically

WORKSPACE_VARIABLE = "CELLZOO_WORKSPACE"

_DVC_CONFIG = """\
[core]
    analytics = false
    check_update = false
    remote = store
['remote "store"']
    url = ../zoo/store
"""


@dataclass(frozen=True)
class Workspace:
    root: Path

    @property
    def datasets(self) -> Path:
        return self.root / "datasets"

    @property
    def runs(self) -> Path:
        return self.root / "runs"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def zoo(self) -> Path:
        return self.root / "zoo"

    @classmethod
    def nearest(cls, start: Path | None = None) -> "Workspace | None":
        """The workspace at or above `start`, `$CELLZOO_WORKSPACE` or the current folder."""
        folder = Path(start or os.environ.get(WORKSPACE_VARIABLE) or Path.cwd()).resolve()
        for root in (folder, *folder.parents):
            if (root / ".dvc").is_dir():
                return cls(root)
        return None

    @classmethod
    def find(cls, start: Path | None = None) -> "Workspace":
        if workspace := cls.nearest(start):
            return workspace
        raise CellzooError(
            "this folder is not in a cellzoo workspace.",
            "Make one with `cellzoo init`, or name one with `cellzoo --workspace DIR ...`.",
        )

    @classmethod
    def create(cls, root: Path) -> "Workspace":
        """Make `root` a workspace. What is already there, Git or DVC settings too, is kept."""
        workspace = cls(root.resolve())
        workspace.root.mkdir(parents=True, exist_ok=True)
        if not (workspace.root / ".git").exists():
            workspace.git("init", "--quiet")
        if not (workspace.root / ".dvc").exists():
            workspace._run("dvc", "init", "--quiet")
            write_atomically(workspace.root / ".dvc" / "config", _DVC_CONFIG)
        ignore = workspace.root / ".gitignore"
        lines = ignore.read_text().splitlines() if ignore.exists() else []
        lines += [line for line in ("/runs/", "/reports/") if line not in lines]
        write_atomically(ignore, "\n".join(lines) + "\n")
        return workspace

    def git(self, *arguments: str) -> str:
        return self._run("git", *arguments)

    def dvc(self, *arguments: str) -> str:
        """Run DVC here, after any other cellzoo process: DVC fails if its own lock is held."""
        with self.lock("dvc"):
            return self._run("dvc", *arguments)

    def lock(self, name: str) -> FileLock:
        """A lock between processes, which the system frees when its holder dies."""
        return FileLock(self.root / ".dvc" / "tmp" / f"cellzoo-{name}.lock", is_singleton=True)

    def _run(self, tool: str, *arguments: str) -> str:
        program = [sys.executable, "-m", "dvc"] if tool == "dvc" else [tool]
        try:
            done = subprocess.run(
                [*program, *arguments],
                cwd=self.root,
                env={**os.environ, "DVC_NO_ANALYTICS": "1"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
            )
        except FileNotFoundError as error:
            raise CellzooError(f"{tool} is not installed.", f"Install {tool}.") from error
        if done.returncode:
            raise CellzooError(
                f"`{tool} {arguments[0]}` failed in {self.root}:",
                (done.stderr or done.stdout).strip(),
            )
        return done.stdout
