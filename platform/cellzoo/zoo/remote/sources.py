"""Other people's zoos, in a bucket or a Git repository."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from cellzoo.errors import CellzooError
from cellzoo.storage import write_atomically
from cellzoo.workspace import Workspace
from cellzoo.zoo.entry import Entry, Files
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.index import INDEX_FILE, Index
from cellzoo.zoo.remote.bucket import Bucket
from cellzoo.zoo.remote.transfers import Remote


class Source(Protocol):
    def index(self) -> Index: ...

    def files(self, entry: Entry) -> Files: ...


class _Clone:
    """Another repository's zoo. Files are checked out, and so downloaded, only when asked for."""

    def __init__(self, url: str, folder: Path) -> None:
        self._repository = Workspace(folder)
        address, _, below = (url, "", "") if Path(url).exists() else url.partition("#")
        address = str(Path(address).resolve()) if Path(address).exists() else address
        options = ["--depth=1", "--filter=blob:none", "--no-checkout", "-c", "core.symlinks=false"]
        try:
            self._repository.git("clone", "--quiet", *options, "--", address, ".")
        except CellzooError as error:
            raise CellzooError(f"{url} could not be cloned.", error.fix) from error
        # Files are known by their hash, so no setting may convert their line ends.
        write_atomically(folder / ".git" / "info" / "attributes", "* -text\n")
        self._workspace = Workspace(folder / self._find_workspace(url, below.strip("/")))
        self._zoo = Zoo(self._workspace.zoo)
        self._check_out(self._zoo.path(INDEX_FILE))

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

    def _find_workspace(self, url: str, wanted: str) -> str:
        """The folder that has a zoo: the top, the only one, or the one after `#` in the URL."""
        paths = []
        with suppress(CellzooError):  # There may be no commit yet.
            paths = self._repository.git("ls-tree", "-rz", "--name-only", "HEAD").split("\0")
        suffix = f"/zoo/{INDEX_FILE}"
        found = [f"/{p}".removesuffix(suffix)[1:] for p in paths if f"/{p}".endswith(suffix)]
        found = [folder for folder in found if ".." not in folder.split("/")]
        if wanted in found or (len(found) == 1 and not wanted):
            return wanted if wanted in found else found[0]
        if not found:
            raise CellzooError(
                f"{url} has no zoo/{INDEX_FILE} in its last commit.",
                "Publish a model there, and commit.",
            )
        raise CellzooError(
            f"{url} does not name one of that repository's zoos.",
            f"End the URL with one of: {', '.join(f'#{folder}' for folder in found)}.",
        )

    def _check_out(self, *paths: Path) -> None:
        literal = [f":(literal){path.relative_to(self._repository.root)}" for path in paths]
        self._repository.git("checkout", "HEAD", "--", *literal)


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
