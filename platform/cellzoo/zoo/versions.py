"""What can change about a published version: whether it is the default, shown, or measured."""

from cellzoo.errors import CellzooError
from cellzoo.workspace import Workspace
from cellzoo.zoo.entry import Entry, Firmware
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.publish import known_versions, save_index
from cellzoo.zoo.remote.transfers import Remote


def set_default(reference: str, workspace: Workspace, *, reason: str = "") -> Entry:
    """Make `name@version` the version that the bare name means."""
    remote = Remote.of(workspace)
    with workspace.lock("zoo"):
        entry = Zoo(workspace.zoo).index().find(reference)
        known = known_versions(entry.name, remote)
        if (entry := known.find(entry.label)).is_retired:
            raise CellzooError(
                f"{entry.label} is retired.",
                f"First run `cellzoo zoo retire {entry.label} --undo`.",
            )
        return _record(known.as_default(entry, reason), remote)


def retire(reference: str, workspace: Workspace, *, reason: str = "", undo: bool = False) -> Entry:
    """Hide a version from lists and from the leaderboard. It can still be pulled and loaded.

    Args:
        reference: `name@version`. If it was the default, the previous default takes over.
        workspace: The workspace whose zoo, and bucket if it has one, list the version.
        reason: Shown in the warning that anyone gets who loads it.
        undo: Bring a retired version back.

    Example:
        >>> retire("my-cell@2", Workspace.find(), reason="trained on mislabelled logs")
    """
    remote = Remote.of(workspace)
    with workspace.lock("zoo"):
        index = Zoo(workspace.zoo).index()
        entry = index.find(reference)
        if "@" not in reference:
            labels = ", ".join(each.label for each in index.versions(entry.name))
            raise CellzooError(f"{reference} names no version.", f"Choose from: {labels}.")
        entry = known_versions(entry.name, remote).find(entry.label)
        return _record(entry.with_retirement(not undo, reason), remote)


def record_firmware(label: str, firmware: Firmware, workspace: Workspace) -> Entry:
    """Put what a version's C costs in the index and on its card."""
    remote = Remote.of(workspace)
    with workspace.lock("zoo"):
        entry = Zoo(workspace.zoo).index().find(label)
        return _record(entry.model_copy(update={"firmware": firmware}), remote)


def _record(entry: Entry, remote: Remote) -> Entry:
    bucket = remote.bucket
    if bucket and entry.label in {each.label for each in bucket.index().models}:
        bucket.announce([entry])
    save_index(remote.workspace, Zoo(remote.workspace.zoo).index().merged([entry]))
    return entry
