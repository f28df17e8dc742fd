"""Push and pull a workspace's datasets."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import yaml
from pydantic import BaseModel

from cellzoo.errors import CellzooWarning, unknown_name
from cellzoo.storage import write_atomically
from cellzoo.workspace import Workspace
from cellzoo.zoo.remote.setup import DATASETS, dataset_remote
from cellzoo.zoo.remote.transfers import Remote


class Transfer(BaseModel):
    datasets: list[str] = []
    remote: str = ""
    #: The remote is a folder of the repository, so a commit puts the measurements into Git.
    in_repository: bool = False


def find_pointers(workspace: Workspace, names: Sequence[str] = ()) -> list[Path]:
    """The DVC pointers of the named datasets, or of all that DVC tracks."""
    pointers = {path.stem: path for path in sorted(workspace.datasets.glob("[!.]*.dvc"))}
    for name in names:
        if name not in pointers:
            raise unknown_name("tracked dataset", name, pointers)
    return [pointers[name] for name in names or pointers]


def push_datasets(workspace: Workspace, names: Sequence[str] = ()) -> Transfer:
    pointers = find_pointers(workspace, names)
    if not names:
        # In a clone, those that were never pulled are on the remote already.
        pointers = [path for path in pointers if path.with_suffix("").is_dir()]
    if not pointers:
        return Transfer()
    remote = dataset_remote(workspace)
    if remote.name == DATASETS:
        with workspace.lock("datasets"):
            for pointer in pointers:
                _send_to_own_remote(pointer)
    remote.push(pointers)
    if remote.is_in_repository:
        warnings.warn(
            f"committing {remote.place} puts your measurements into Git. To keep them out, delete "
            "that folder, and set another remote or use --no-datasets (with_datasets=False).",
            CellzooWarning,
            stacklevel=2,
        )
    return _transfer(pointers, remote)


def pull_datasets(workspace: Workspace, names: Sequence[str] = ()) -> Transfer:
    pointers, remote = find_pointers(workspace, names), Remote.of(workspace, DATASETS)
    remote.pull(pointers)
    return _transfer(pointers, remote)


def _send_to_own_remote(pointer: Path) -> None:
    content = yaml.safe_load(pointer.read_bytes())
    if "remote" not in content["outs"][0]:
        content["outs"][0]["remote"] = DATASETS
        write_atomically(pointer, yaml.safe_dump(content, sort_keys=False))


def _transfer(pointers: list[Path], remote: Remote) -> Transfer:
    names = [path.stem for path in pointers]
    return Transfer(datasets=names, remote=remote.place, in_repository=remote.is_in_repository)
