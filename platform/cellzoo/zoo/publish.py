"""Publish a model. Each step is safe to repeat, and the index is written last."""

import warnings
from pathlib import Path

from pydantic import BaseModel

from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.runs.record import Run
from cellzoo.storage import check_name, remove, write_atomically, write_record
from cellzoo.workspace import Workspace
from cellzoo.zoo import cards
from cellzoo.zoo.describe import describe
from cellzoo.zoo.entry import Entry, Files, compare_validation
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.index import INDEX_FILE, Index
from cellzoo.zoo.merging import register_drivers
from cellzoo.zoo.remote.datasets import Transfer, push_datasets
from cellzoo.zoo.remote.transfers import Remote


class Publication(BaseModel):
    model: Entry
    #: False if this very bundle was published under the name before.
    is_new: bool
    default_version: int
    #: Why this version is not the default. Empty if it is.
    held_back: str
    remote: str
    datasets: Transfer


def publish(
    run: Run,
    name: str | None,
    workspace: Workspace,
    *,
    trial: int | None = None,
    note: str = "",
    make_default: bool = False,
    with_datasets: bool = True,
) -> Publication:
    """What `cellzoo.publish` and `cellzoo zoo publish` do. The run may be another workspace's."""
    name = check_name("model", run.name if name is None else name)
    remote = Remote.of(workspace)
    if bucket := remote.bucket:
        bucket.check()
    Zoo(workspace.zoo).index()  # An index in conflict fails here, before the long scoring.
    entry, files = describe(run, trial, name, note, workspace)
    if entry.holds_measurements:
        warnings.warn(
            f"a {entry.family} model holds rows of {entry.data.name}, which this shares.",
            CellzooWarning,
            stacklevel=2,
        )
    with workspace.lock("zoo"):
        known = known_versions(name, remote)
        same = [other for other in known.models if other.files == entry.files]
        if same:
            entry = same[0]
            held_back = "" if known.is_default(entry) else "it was published before"
            held_back = "it is retired" if entry.is_retired else held_back
        else:
            held_back = _reason_to_hold_back(entry, known.default(name)) if known.models else ""
            entry.version += max((other.version for other in known.models), default=0)
            entry = bucket.reserve(entry) if bucket else entry
        if make_default or not (same or held_back):
            entry = known.as_default(entry.with_retirement(False), entry.default_reason)
            held_back = ""
        datasets = push_datasets(workspace) if with_datasets else Transfer()
        add_version(entry, files, remote, announce=True)
    default = known.merged([entry]).default(name)
    if held_back:
        warnings.warn(
            f"the default stays version {default.version}: {held_back}. "
            f"To switch: cellzoo zoo default {entry.label}",
            CellzooWarning,
            stacklevel=2,
        )
    return Publication(
        model=entry,
        is_new=not same,
        default_version=default.version,
        held_back=held_back,
        remote=remote.place,
        datasets=datasets,
    )


def known_versions(name: str, remote: Remote) -> Index:
    """A model's versions in the workspace's index and, if it has one, in its team's bucket."""
    bucket = remote.bucket
    indexes = [Zoo(remote.workspace.zoo).index(), *([bucket.index()] if bucket else [])]
    for other in (other for index in indexes for other in index.names):
        if other != name and other.lower() == name.lower():
            raise CellzooError(
                f"{name} differs from {other} only in case, which some disks ignore.",
                f"Write {other}, or choose another name.",
            )
    return Index().merged(entry for index in indexes for entry in index.versions(name))


def _reason_to_hold_back(entry: Entry, default: Entry) -> str:
    if entry.task != default.task:
        raise CellzooError(
            f"{default.name} estimates {default.task.upper()}; this model, {entry.task.upper()}.",
            "Publish it under another name.",
        )
    if default.is_retired:
        return ""
    if not (compared := compare_validation(entry, default)):
        return "its validation data or objective differs, so the scores cannot be compared"
    if added := [caveat for caveat in entry.caveats if caveat not in default.caveats]:
        return f"it is ranked apart ({added[0]})"
    new, old = compared
    return f"it is worse on validation ({new:.3f} against {old:.3f})" if new > old else ""


def add_version(entry: Entry, files: Files, remote: Remote, *, announce: bool) -> None:
    """Store a bundle, then list it. The caller holds the zoo's lock."""
    zoo = Zoo(remote.workspace.zoo)
    index = zoo.index().merged([entry])
    remote.add(entry, files)
    if announce and (bucket := remote.bucket):
        bucket.announce([entry])
    save_index(remote.workspace, index)
    stored = [Path(remote.url, file.store_key) for file in entry.files.values()]
    needed = [zoo.pointer(entry), zoo.path(INDEX_FILE), *stored * remote.is_in_repository]
    if reason := remote.workspace.explain_untracked(*needed):
        warnings.warn(
            f"{reason}, so a clone will not get {entry.label}. Change that before you commit.",
            CellzooWarning,
            stacklevel=3,
        )


def save_index(workspace: Workspace, index: Index) -> None:
    """Write a workspace's index, fit to be committed and merged. The caller holds the lock."""
    zoo = Zoo(workspace.zoo)
    for pattern in (".*.tmp", "cards/*/.*.tmp", "models/*/.*.tmp", "store/files/md5/*/.*.tmp"):
        for scratch in zoo.root.glob(pattern):  # of a process that was killed
            if scratch.resolve().is_relative_to(zoo.root.resolve()):
                remove(scratch)
    register_drivers(workspace)
    write_index(zoo, index)


def write_index(zoo: Zoo, index: Index) -> None:
    """Write the index, and the pages that are made from it."""
    write_record(zoo.path(INDEX_FILE), index)
    pages = {cards.card_path(entry): cards.card(entry) for entry in index.models}
    pages[cards.LEADERBOARD_FILE] = cards.leaderboard(index.without_retired())
    for name, text in pages.items():
        path = zoo.path(name)
        if not (path.is_file() and path.read_bytes().replace(b"\r\n", b"\n") == text.encode()):
            write_atomically(path, text)
