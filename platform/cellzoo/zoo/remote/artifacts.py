"""Git tags by which `dvc artifacts get` finds each model's default version.

DVC takes the name's tag with the highest version, and reads `dvc.yaml` in its commit. Each tag gets
a commit of its own beside the branch, so the user's `dvc.yaml` stays as it is and nothing can clash
in a merge.
"""

import re
import tempfile
from functools import partial
from pathlib import Path

import yaml

from cellzoo.errors import CellzooError
from cellzoo.programs import run_program
from cellzoo.workspace import Workspace
from cellzoo.zoo.entry import Entry
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.index import INDEX_FILE


def tag_defaults(workspace: Workspace) -> list[str]:
    """Tag the defaults that have changed since they were last tagged, and return the new tags."""
    if workspace.git("status", "--porcelain", "--", f"zoo/{INDEX_FILE}"):
        raise CellzooError("the zoo has changes that are not committed.", "Commit them first.")
    index = Zoo(workspace.zoo).index()
    folder = workspace.git("rev-parse", "--show-prefix").rstrip("\n")
    made = []
    for entry in map(index.default, sorted(index.names)):
        artifact = f"{folder.rstrip('/')}={entry.name}" if folder else entry.name
        if version := _next_version(entry, workspace.git("tag", "--list", f"{artifact}@v*")):
            made.append(f"{artifact}@{version}")
            commit = _commit_artifact(entry, workspace, folder)
            workspace.git("tag", "--annotate", "--message", entry.label, made[-1], commit)
    return made


def _next_version(entry: Entry, tags: str) -> str:
    """`v3.0.0` is version 3. A return from it to version 2 must rank higher: `v3.0.1+back-to-2`."""
    found = re.findall(r"@v(\d+)\.0\.(\d+)(?:\+back-to-(\d+))?$", tags, re.MULTILINE)
    known = [(int(major), int(patch), int(back or major)) for major, patch, back in found]
    major, patch, meant = max(known, default=(0, 0, 0))
    if entry.version > major:
        return f"v{entry.version}.0.0"
    return "" if meant == entry.version else f"v{major}.0.{patch + 1}+back-to-{entry.version}"


def _commit_artifact(entry: Entry, workspace: Workspace, folder: str) -> str:
    """The last commit, with a `dvc.yaml` that names this bundle."""
    path = f"zoo/models/{entry.name}/v{entry.version}"
    try:
        # DVC cannot reach a store inside another repository, but it can fetch files that Git has.
        keys = [f"HEAD:./zoo/store/{file.store_key}" for file in entry.files.values()]
        blobs = workspace.git("rev-parse", *keys).split()
        path = f"zoo/artifacts/{entry.name}"
        added = {f"{path}/{name}": blob for name, blob in zip(entry.files, blobs, strict=True)}
    except CellzooError:
        added = {}
    with tempfile.TemporaryDirectory() as scratch:
        git = partial(run_program, "git", folder=workspace.root, GIT_INDEX_FILE=f"{scratch}/index")
        listing = {"artifacts": {entry.name: {"path": path, "type": "model", "desc": entry.label}}}
        Path(scratch, "dvc.yaml").write_text(yaml.safe_dump(listing))
        added["dvc.yaml"] = git(("hash-object", "-w", f"{scratch}/dvc.yaml")).strip()
        git(("read-tree", "HEAD"))
        for name, blob in added.items():
            git(("update-index", "--add", "--cacheinfo", "100644", blob, folder + name))
        tree = git(("write-tree",)).strip()
    return workspace.git("commit-tree", "-p", "HEAD", "-m", f"Offer {entry.label}", tree).strip()
