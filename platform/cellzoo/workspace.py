"""A workspace: the Git and DVC repository that holds datasets, runs and a zoo."""

import os
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from cellzoo.errors import CellzooError
from cellzoo.programs import find_git_root, run_program
from cellzoo.storage import add_lines, check_local, remove, write_atomically

WORKSPACE_VARIABLE = "CELLZOO_WORKSPACE"

_DVC_CONFIG = """\
[core]
    analytics = false
    check_update = false
    remote = store
['remote "store"']
    url = ../zoo/store
[parsing]
    list = append
"""
#: How Git merges the files to which every clone adds; `zoo/merging.py` has the two drivers.
MERGE_RULES = (
    "/datasets/.gitignore merge=union",
    "/zoo/index.json merge=cellzoo-index",
    "/zoo/README.md merge=cellzoo-leaderboard",
)


@dataclass(frozen=True)
class Workspace:
    """A folder with `datasets/`, `runs/`, `reports/` and `zoo/`, under Git and DVC.

    Example:
        >>> workspace = Workspace.create("my-cells")
        >>> Workspace.find(workspace.runs) == workspace
        True
    """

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
    def create(cls, root: Path | str) -> "Workspace":
        """Make a workspace, or finish one whose making failed. Existing settings are kept.

        Args:
            root: Its folder. Inside a Git repository, the workspace joins that repository,
                unless the repository ignores the folder.
        """
        check_local(root)
        workspace = cls(Path(root).resolve())
        workspace.root.mkdir(parents=True, exist_ok=True)
        if not workspace._is_under_git():
            workspace.git("init", "--quiet")
        dvc = workspace.root / ".dvc"
        if not dvc.exists():
            below = ["--subdir"] * (find_git_root(workspace.root) != workspace.root)
            try:
                run_program("dvc", ("init", *below), workspace.root)
            except BaseException:
                remove(dvc)
                raise
        if not ((dvc / "config").exists() and (dvc / "config").read_bytes().strip()):
            add_lines(dvc / ".gitignore", ["/config.local", "/tmp", "/cache"])
            write_atomically(dvc / "config", _DVC_CONFIG)
        add_lines(workspace.root / ".gitignore", ["/runs/", "/reports/"])
        add_lines(workspace.root / ".gitattributes", MERGE_RULES)
        return workspace

    def git(self, *arguments: str) -> str:
        return run_program("git", arguments, self.root)

    def dvc(self, *arguments: str) -> str:
        """Run DVC here, after any other cellzoo process."""
        with self.lock("dvc"):
            # DVC empties this list of its locks before it writes it, and fails on an empty one.
            locks = self.root / ".dvc" / "tmp" / "rwlock"
            if locks.exists() and not locks.stat().st_size:
                locks.unlink()
            return run_program("dvc", arguments, self.root)

    def lock(self, name: str) -> FileLock:
        """A lock between processes, which the system frees when its holder dies."""
        return FileLock(self.root / ".dvc" / "tmp" / f"cellzoo-{name}.lock", is_singleton=True)

    def explain_untracked(self, *paths: Path) -> str:
        """Why Git and DVC cannot track one of these paths of the workspace. Empty if they can."""
        below = [path.relative_to(self.root) for path in paths]
        for folder in (parent for path in below for parent in path.parents[:-1]):
            if (self.root / folder).is_symlink():
                return f"{folder}/ is a link, which Git and DVC do not follow"
        try:
            ignored = self.git("-c", "core.quotePath=false", "check-ignore", *map(str, below))
            first = ignored.splitlines()[0]
            rule = self.git("check-ignore", "--verbose", first).partition("\t")[0]
        except CellzooError:  # Git's answer for paths that it does not ignore is a failure.
            return ""
        return f"Git ignores {first}, by the rule {rule}"

    def _is_under_git(self) -> bool:
        outer = find_git_root(self.root)
        if outer is None:
            return False
        try:
            self.git("rev-parse", "--git-dir")
        except CellzooError as error:
            if "safe.directory" in error.fix or outer == self.root:
                raise
            return False  # Git does not look beyond a mount point or GIT_CEILING_DIRECTORIES.
        try:
            return outer == self.root or not self.git("check-ignore", ".dvc/")
        except CellzooError:  # Git's answer for a path that it does not ignore is a failure.
            return True
