"""Move published models between a workspace, its remote and other people's zoos."""

import warnings
from pathlib import Path
from typing import Any

from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.storage import check_name
from cellzoo.workspace import Workspace
from cellzoo.zoo.bundle import unpack, write_bundle
from cellzoo.zoo.entry import Entry
from cellzoo.zoo.folder import Zoo, find_entry
from cellzoo.zoo.publish import add_version, known_versions, save_index
from cellzoo.zoo.remote.datasets import Transfer, find_pointers, push_datasets
from cellzoo.zoo.remote.setup import check_remote, read_settings, write_remotes
from cellzoo.zoo.remote.sources import open_source
from cellzoo.zoo.remote.transfers import Remote
from cellzoo.zoo.resolve import warn_if_retired


def pull(
    reference: str,
    workspace: Workspace | None,
    repo: str | None = None,
    endpoint: str | None = None,
    *,
    name: str | None = None,
    out: Path | None = None,
) -> tuple[Entry, Path]:
    """What `cellzoo.pull_model` does. Returns the entry, and the folder that now holds it."""
    if repo:
        with open_source(repo, endpoint, workspace) as source:
            index = source.index()
            entry = index.find(reference)
            files = source.files(entry)
    else:
        pulled = _pull_from_remote(reference, workspace) if workspace else None
        zoo, entry = find_entry(pulled.label if pulled else reference, workspace)
        index, files = zoo.index(), zoo.files(entry)
        if pulled and not (name or out):
            warn_if_retired(entry)
            return entry, zoo.bundle_folder(entry)
    warn_if_retired(entry)
    unpack(files, entry.label)
    relatives = [each.files for each in index.versions(entry.name)]
    entry = entry.model_copy(update={"name": check_name("model", name or entry.name)})
    if out or not workspace:
        write_bundle(folder := out or Path(entry.name), files)
        return entry, folder
    remote = Remote.of(workspace)
    with workspace.lock("zoo"):
        known = known_versions(entry.name, remote)
        if known.models and not any(each.files in relatives for each in known.models):
            raise CellzooError(
                f"this workspace has another model called {entry.name}.",
                "Keep the new one under another name, with --name.",
            )
        entry = known.merged([entry]).find(entry.label)
        add_version(entry, files, remote, announce=False)
    return entry, Zoo(workspace.zoo).bundle_folder(entry)


def _pull_from_remote(reference: str, workspace: Workspace) -> Entry | None:
    """In a bucket, the model may be a colleague's, which the workspace's index lacks."""
    zoo, remote = Zoo(workspace.zoo), Remote.of(workspace)
    with workspace.lock("zoo"):
        own, known = zoo.index(), known_versions(reference.partition("@")[0], remote)
        if not known.models:
            return None
        entry, bucket = known.find(reference), remote.bucket
        if bucket and entry.label not in {each.label for each in own.models}:
            add_version(entry, bucket.files(entry), remote, announce=False)
        else:
            remote.fetch(entry)
        # A colleague may have retired a version that is here, or made another the default.
        own = zoo.index()
        labels = {each.label for each in own.models}
        if (index := own.merged(e for e in known.models if e.label in labels)) != own:
            save_index(workspace, index)
    return entry


def push(workspace: Workspace) -> list[Entry]:
    """Send every model in the index to the remote and, in a bucket, list it there."""
    zoo, remote = Zoo(workspace.zoo), Remote.of(workspace)
    with workspace.lock("zoo"):
        entries = zoo.index().models
        remote.push([zoo.pointer(entry) for entry in entries])
        for entry in filter(zoo.has, entries):
            remote.mend(entry, zoo.files(entry))
        if bucket := remote.bucket:
            bucket.reserve_numbered(entries)
            bucket.announce(entries)
    return entries


def push_workspace(workspace: Workspace, with_datasets: bool) -> dict[str, Any]:
    """Push, and return the `remote`, the labels of its `models`, and what `datasets` went."""
    labels = [entry.label for entry in push(workspace)]
    datasets = push_datasets(workspace) if with_datasets else Transfer()
    return {"remote": Remote.of(workspace).place, "models": labels, "datasets": datasets}


def set_remote(
    workspace: Workspace,
    url: str,
    endpoint: str | None = None,
    profile: str | None = None,
    *,
    region: str | None = None,
    sse: str | None = None,
    sse_kms_key_id: str | None = None,
) -> None:
    """Check a new remote, fetch what only the old one holds, and switch. A `push` must follow.

    A setting that is None stays as it is, but another bucket has no endpoint or profile unless it
    is given one. An empty text removes a setting.

    Args:
        workspace: Whose remote changes.
        url: s3://BUCKET/FOLDER, or a folder.
        endpoint: An S3-compatible server, as https://HOST:PORT.
        profile: An AWS profile. Unlike the other settings, it is kept out of Git.
        region: The bucket's region.
        sse: "AES256" or "aws:kms". A bucket that demands AES256 is noticed without this.
        sse_kms_key_id: The key for "aws:kms".

    Example:
        >>> set_remote(Workspace.find(), "s3://team/cells", region="eu-central-1")
    """
    given = {"region": region, "sse": sse, "sse_kms_key_id": sse_kms_key_id}
    changes = {key: value for key, value in given.items() if value is not None}
    if sse_kms_key_id and sse is None:
        changes["sse"] = "aws:kms"
    if sse in ("", "AES256"):
        changes.setdefault("sse_kms_key_id", "")
    old = read_settings(workspace) if url.startswith("s3://") else {}
    if old.get("url", "").split("/")[:3] == url.split("/")[:3]:
        endpoint = old.get("endpointurl") if endpoint is None else endpoint
        profile = old.get("profile") if profile is None else profile
    changes |= check_remote(url, endpoint, profile, old | changes)
    zoo = Zoo(workspace.zoo)
    with workspace.lock("zoo"):
        pointers = [*map(zoo.pointer, zoo.index().models), *find_pointers(workspace)]
        if absent := [path for path in pointers if not path.with_suffix("").is_dir()]:
            try:
                Remote.of(workspace).pull(absent)
            except CellzooError as error:
                warnings.warn(
                    f"not everything could be fetched from the old remote: {error.cause}",
                    CellzooWarning,
                    stacklevel=2,
                )
        write_remotes(workspace, url, endpoint, profile, changes)
