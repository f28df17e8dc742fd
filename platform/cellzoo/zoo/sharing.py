"""Move published models between a workspace, its remote and other people's zoos."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.storage import check_name, write_atomically
from cellzoo.workspace import Workspace
from cellzoo.zoo.bucket import Bucket
from cellzoo.zoo.bundle import unpack, write_bundle
from cellzoo.zoo.datasets import find_pointers
from cellzoo.zoo.folder import Zoo, find_entry
from cellzoo.zoo.index import INDEX_FILE, Entry, Files, Index
from cellzoo.zoo.publish import add_version, known_versions, write_index
from cellzoo.zoo.remote import Remote
from cellzoo.zoo.remote_setup import check_remote, write_remotes


class Source(Protocol):
    def index(self) -> Index: ...

    def files(self, entry: Entry) -> Files: ...


class _Clone:
    """Another repository's zoo. Files are checked out, and so downloaded, only when asked for."""

    def __init__(self, url: str, folder: Path) -> None:
        self._workspace = Workspace(folder)
        self._zoo = Zoo(self._workspace.zoo)
        address = str(Path(url).resolve()) if Path(url).exists() else url
        options = ["--depth=1", "--filter=blob:none", "--no-checkout", "-c", "core.symlinks=false"]
        try:
            self._workspace.git("clone", "--quiet", *options, "--", address, ".")
        except CellzooError as error:
            raise CellzooError(f"{url} could not be cloned.", error.fix) from error
        try:
            self._check_out(self._zoo.path(INDEX_FILE))
        except CellzooError as error:
            raise CellzooError(
                f"{url} has no zoo/{INDEX_FILE} in its last commit.",
                "Publish a model there, and commit.",
            ) from error

    def index(self) -> Index:
        return self._zoo.index()

    def files(self, entry: Entry) -> Files:
        with suppress(CellzooError):
            self._check_out(*(self._zoo.path("store", f.store_key) for f in entry.files.values()))
        if not self._zoo.has(entry):
            dvc = self._workspace.root / ".dvc"
            self._check_out(dvc / "config", self._zoo.pointer(entry))
            # The other repository's settings must not choose where files are written.
            write_atomically(dvc / "config.local", "[cache]\ndir = cache\n")
            return Remote.of(self._workspace).fetch(entry)
        return self._zoo.files(entry)

    def _check_out(self, *paths: Path) -> None:
        self._workspace.git("checkout", "HEAD", "--", *map(str, paths))


@contextmanager
def open_source(url: str, endpoint: str | None, workspace: Workspace | None) -> Iterator[Source]:
    """The zoo at an s3:// address or a Git URL. The workspace's own bucket needs no endpoint."""
    if url.startswith("s3://"):
        url, settings = url.rstrip("/"), {"endpointurl": endpoint}
        if workspace and not endpoint and (own := Remote.of(workspace)).url == url:
            settings = own.settings
        yield Bucket(url, **settings)
    else:
        with tempfile.TemporaryDirectory(prefix="cellzoo-") as folder:
            yield _Clone(url, Path(folder).resolve())


def pull(
    reference: str,
    workspace: Workspace | None,
    repo: str | None = None,
    endpoint: str | None = None,
    *,
    name: str | None = None,
    out: Path | None = None,
) -> tuple[Entry, Path]:
    """Fetch one model into the workspace's zoo or, with `out` or no workspace, as a bundle folder.

    It comes from `repo`, or else from the workspace's remote, or else from the shipped zoo.
    """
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
            return entry, zoo.bundle_folder(entry)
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
            if entry not in own.models:
                write_index(zoo, own.merged([entry]))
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


def set_default(reference: str, workspace: Workspace) -> Entry:
    zoo, remote = Zoo(workspace.zoo), Remote.of(workspace)
    with workspace.lock("zoo"):
        index = zoo.index()
        entry = index.find(reference)
        entry = known_versions(entry.name, remote).as_default(entry)
        bucket = remote.bucket
        if bucket and entry.label in {each.label for each in bucket.index().models}:
            bucket.announce([entry])
        write_index(zoo, index.merged([entry]))
    return entry


def set_remote(
    workspace: Workspace, url: str, endpoint: str | None = None, profile: str | None = None
) -> None:
    """Check a new remote, fetch what only the old one holds, and switch. A push must follow."""
    check_remote(url, endpoint, profile)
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
        write_remotes(workspace, url, endpoint, profile)
