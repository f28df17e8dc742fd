"""Run Git and DVC, with their failures explained."""

import os
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from cellzoo import s3
from cellzoo.errors import CellzooError
from cellzoo.skinny import MissingPackage

# DVC uses libgit2, which reads no `safe.directory` from the environment.
_DVC_IN_ANOTHERS_FOLDER = (
    "import pygit2, runpy; pygit2.option(pygit2.enums.Option.SET_OWNER_VALIDATION, 0); "
    "runpy.run_module('dvc', run_name='__main__')"
)
_OWNERSHIP_REFUSALS = ("dubious ownership", "unsafe repository", "not owned by current user")


def find_git_root(folder: Path) -> Path | None:
    """The nearest folder, at or above `folder`, that has a `.git`."""
    return next((root for root in (folder, *folder.parents) if (root / ".git").exists()), None)


def find_borrowed_root(folder: Path) -> Path | None:
    """The Git root around `folder`, if the user made that repository in another owner's folder.

    A Kubernetes volume is such a folder. Git refuses it, lest it run a stranger's hooks, but here
    the hooks and settings are the user's own.
    """
    root = find_git_root(folder)
    if root is None or not hasattr(os, "geteuid"):
        return None
    return root if (root / ".git").lstat().st_uid == os.geteuid() != root.stat().st_uid else None


def trust_command(root: Path) -> str:
    return f"git config --global --add safe.directory {shlex.quote(str(root))}"


def run_program(program: str, arguments: tuple[str, ...], folder: Path, **extra: str) -> str:
    """Run `git` or `dvc` in a folder, with `extra` variables, and return what it printed."""
    variables = {**s3.dvc_variables(), **os.environ, "DVC_NO_ANALYTICS": "1", "PYTHONUTF8": "1"}
    variables |= extra
    if borrowed := find_borrowed_root(folder):
        count = int(variables.get("GIT_CONFIG_COUNT") or 0)
        variables["GIT_CONFIG_COUNT"] = str(count + 1)
        variables[f"GIT_CONFIG_KEY_{count}"] = "safe.directory"
        variables[f"GIT_CONFIG_VALUE_{count}"] = str(borrowed)
    command = [program]
    if program == "dvc":
        if not find_spec("dvc"):
            raise MissingPackage.of("dvc")
        start = ["-c", _DVC_IN_ANOTHERS_FOLDER] if borrowed else ["-m", "dvc"]
        # DVC's lock may be held by the user's own command, or by one whose cellzoo was killed.
        command = [sys.executable, "-P", *start, "--wait-for-lock"]
    try:
        done = subprocess.run(
            [*command, *arguments],
            cwd=folder,
            env=variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
        )
    except FileNotFoundError as error:
        raise CellzooError(f"{program} is not installed.", f"Install {program}.") from error
    if not done.returncode:
        return done.stdout
    reason = (done.stderr or done.stdout).partition("Having any troubles?")[0].strip()
    if any(refusal in reason for refusal in _OWNERSHIP_REFUSALS):
        root = find_git_root(folder) or folder
        raise CellzooError(
            f"the Git repository {root} belongs to another user, so {program} refuses it.",
            f"If you trust that user, run: {trust_command(root)}",
        )
    raise CellzooError(f"`{program} {arguments[0]}` failed in {folder}:", reason)
