"""A zoo's folder: a workspace's, or the one that ships with cellzoo. Reading it needs no DVC."""

from dataclasses import dataclass
from pathlib import Path

from cellzoo.errors import CellzooError
from cellzoo.storage import read_record
from cellzoo.workspace import Workspace
from cellzoo.zoo.entry import Entry, Files
from cellzoo.zoo.index import INDEX_FILE, Index


@dataclass(frozen=True)
class Zoo:
    root: Path

    @classmethod
    def shipped(cls) -> "Zoo":
        """The wheel's copy of the project's zoo or, in a checkout, that zoo itself."""
        package = Path(__file__).resolve().parent
        in_wheel = package / "shipped"
        return cls(in_wheel if in_wheel.is_dir() else package.parents[2] / "zoo")

    def path(self, *parts: str) -> Path:
        """A path in the zoo. A cloned repository may hold links, which must not lead out of it."""
        path = self.root.joinpath(*parts)
        if not path.resolve().is_relative_to(self.root.resolve()):
            raise CellzooError(f"{path} leads out of the zoo.", "Remove that link.")
        return path

    def index(self) -> Index:
        path = self.path(INDEX_FILE)
        return read_record(path, Index) if path.exists() else Index()

    def bundle_folder(self, entry: Entry) -> Path:
        return self.path("models", entry.name, f"v{entry.version}")

    def pointer(self, entry: Entry) -> Path:
        return self.path("models", entry.name, f"v{entry.version}.dvc")

    def copies(self, entry: Entry, name: str) -> list[Path]:
        """Where one file of a bundle is on this machine: pulled, in the folder store, or both."""
        # DVC may make this one a link into its cache. It is only read, and its hash is checked.
        pulled = self.bundle_folder(entry) / name
        stored = self.path("store", entry.files[name].store_key)
        return [path for path in (pulled, stored) if path.is_file()]

    def has(self, entry: Entry) -> bool:
        return all(self.copies(entry, name) for name in entry.files)

    def files(self, entry: Entry) -> Files:
        if not self.has(entry):
            raise CellzooError(
                f"{entry.label} is in the index, but its files are not on this machine.",
                f"Fetch them with `cellzoo zoo pull {entry.label}`.",
            )
        paths = {name: self.copies(entry, name)[0] for name in entry.files}
        return {name: entry.checked(name, path.read_bytes(), path) for name, path in paths.items()}


def visible_zoos(workspace: Workspace | None) -> list[Zoo]:
    """The workspace's zoo, then the shipped one. A name in the first hides it in the second."""
    own = [Zoo(workspace.zoo)] if workspace else []
    return list(dict.fromkeys([*own, Zoo.shipped()]))


def find_entry(reference: str, workspace: Workspace | None) -> tuple[Zoo, Entry]:
    seen: list[Entry] = []
    for zoo in visible_zoos(workspace):
        index = zoo.index()
        if reference.partition("@")[0] in index.names:
            return zoo, index.find(reference)
        seen += index.models
    return zoo, Index(models=seen).find(reference)
