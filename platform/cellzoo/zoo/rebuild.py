"""Rebuild an index that a merge left in conflict, or that lost entries."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from cellzoo.errors import CellzooError
from cellzoo.storage import add_lines, hash_file, move, parse_record, write_atomically
from cellzoo.workspace import Workspace
from cellzoo.zoo.entry import MANIFEST_FILE, Entry
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.index import INDEX_FILE, Index
from cellzoo.zoo.merging import changed_entries
from cellzoo.zoo.publish import save_index
from cellzoo.zoo.remote.dvc_files import bundle_pointer, points_to
from cellzoo.zoo.remote.transfers import Remote

_INDEX = f"./zoo/{INDEX_FILE}"


class Rebuilt(BaseModel):
    #: Every version in the new index, as `name@version`.
    models: list[str]
    #: The new label of each model that had the same one as another, and its old label.
    renumbered: dict[str, str]
    #: Pointers that no index ever listed, as an interrupted publish leaves them.
    unlisted: list[Path]


def rebuild_index(workspace: Workspace) -> Rebuilt:
    """Write the zoo's index and pages anew, from both sides of a merge, Git's history and S3.

    No version is dropped. If two models have one name and number, the one that others can already
    have, from the bucket or the upstream branch, keeps it; failing that, the older one does.

    Example:
        >>> rebuild_index(Workspace.find()).renumbered
        {'my-cell@3': 'my-cell@2'}
    """
    zoo, bucket = Zoo(workspace.zoo), Remote.of(workspace).bucket
    with workspace.lock("zoo"):
        entries = _current_entries(workspace)
        in_bucket = bucket.index().models if bucket else []
        unlisted = set(zoo.root.glob("models/*/v*.dvc")) - set(map(zoo.pointer, entries))
        for source in _sources(workspace, in_bucket) if unlisted else ():
            found = [e for e in source if (p := zoo.pointer(e)) in unlisted and points_to(p, e)]
            entries += found
            unlisted -= set(map(zoo.pointer, found))
            if not unlisted:
                break
        labels = {entry.label for entry in entries}
        upstream = _read_revision(workspace, "@{upstream}") or Index()
        shared = [entry for entry in in_bucket if entry.label in labels]
        shared += [e for e in upstream.models if any(_is_same(e, own) for own in entries)]
        ordered = [*shared, *sorted(entries, key=lambda entry: entry.published)]
        taken = [*in_bucket, *upstream.models]
        index, moves = _renumber_clashes(ordered, taken)
        for old, new in moves:
            _move_pulled_copy(zoo, old, new)
        for entry in index.models:
            add_lines(zoo.path("models", entry.name, ".gitignore"), ["/v*/"])
            if not points_to(zoo.pointer(entry), entry):
                write_atomically(zoo.pointer(entry), bundle_pointer(entry))
        save_index(workspace, index)
    return Rebuilt(
        models=[entry.label for entry in index.models],
        renumbered={new.label: old.label for old, new in moves},
        unlisted=sorted(unlisted - set(map(zoo.pointer, index.models))),
    )


def _is_same(one: Entry, other: Entry) -> bool:
    return (one.label, one.files) == (other.label, other.files)


def _read_revision(workspace: Workspace, revision: str) -> Index | None:
    """The index in a commit, or in a stage of a merge such as `:2`."""
    try:
        content = workspace.git("show", f"{revision}:{_INDEX}")
    except CellzooError:
        return None
    return _parse(content.encode(errors="surrogateescape"), f"{INDEX_FILE} at {revision}")


def _parse(content: bytes, source: str) -> Index | None:
    try:
        return parse_record(content, Index, source)
    except CellzooError as error:
        if "format version" in error.cause:  # not damaged, but from a newer cellzoo
            raise
        return None


def _current_entries(workspace: Workspace) -> list[Entry]:
    """Those of the file if it can be read, and of both sides of a merge that is under way."""
    path = Zoo(workspace.zoo).path(INDEX_FILE)
    own = _parse(path.read_bytes(), str(path)) if path.exists() else None
    entries = [*own.models] if own else []
    base, ours, theirs = (_read_revision(workspace, f":{stage}") for stage in (1, 2, 3))
    if ours and theirs:
        return entries + changed_entries(base or Index(), ours, theirs)
    return entries if own else _last_readable(workspace, "HEAD")


def _last_readable(workspace: Workspace, revision: str) -> list[Entry]:
    """Where conflict markers were committed, the entries of both parents."""
    if index := _read_revision(workspace, revision):
        return index.models
    try:
        parents = workspace.git("log", "-1", "--format=%P", revision, "--", _INDEX).split()
    except CellzooError:
        return []
    return [entry for parent in parents for entry in _last_readable(workspace, parent)]


def _sources(workspace: Workspace, in_bucket: list[Entry]) -> Iterator[list[Entry]]:
    yield in_bucket
    with suppress(CellzooError):  # There may be no commit yet.
        for commit in workspace.git("rev-list", "--all", "--full-history", "--", _INDEX).split():
            yield (_read_revision(workspace, commit) or Index()).models


def _renumber_clashes(
    entries: Iterable[Entry], taken: list[Entry]
) -> tuple[Index, list[tuple[Entry, Entry]]]:
    """The first model of each label keeps it. Returns the others too, before and after."""
    index, clashes, moves = Index(), [], []
    for entry in entries:
        try:
            index = index.merged([entry])
        except CellzooError:
            clashes.append(entry)
    for entry in clashes:
        versions = index.versions(entry.name)
        if all(entry.files != other.files for other in versions):
            last = max(other.version for other in [*versions, *taken] if other.name == entry.name)
            moves.append((entry, entry.model_copy(update={"version": last + 1})))
            index = index.merged([moves[-1][1]])
    return index, moves


def _move_pulled_copy(zoo: Zoo, old: Entry, new: Entry) -> None:
    manifest = zoo.bundle_folder(old) / MANIFEST_FILE
    is_this_model = manifest.is_file() and hash_file(manifest) == old.files[MANIFEST_FILE].sha256
    if is_this_model and not zoo.bundle_folder(new).exists():
        move(manifest.parent, zoo.bundle_folder(new))
