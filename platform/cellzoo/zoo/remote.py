"""A workspace's DVC remote, and the transfers that use it."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from dvc.config import Config, ConfigError

from cellzoo.errors import CellzooError
from cellzoo.storage import sha256_of, write_atomically
from cellzoo.workspace import Workspace
from cellzoo.zoo.bucket import Bucket
from cellzoo.zoo.bundle import write_bundle
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.index import Checksum, Entry, Files


@dataclass(frozen=True)
class Remote:
    workspace: Workspace
    name: str
    url: str
    #: As DVC has them. They may hold keys.
    settings: dict[str, Any] = field(repr=False)

    @classmethod
    def of(cls, workspace: Workspace, name: str = "") -> "Remote":
        """The remote of this name if there is one, else the default."""
        with dvc_config(workspace) as config:
            name = name if name in config["remote"] else config["core"].get("remote", "")
            if name not in config["remote"]:
                raise CellzooError(
                    f"{workspace.root} has no default DVC remote.",
                    "Set one with `cellzoo zoo remote zoo/store`, or with an s3:// address.",
                )
            settings = config["remote"][name]
        return cls(workspace, name, str(settings["url"]), dict(settings))

    @property
    def is_in_repository(self) -> bool:
        return "://" not in self.url and Path(self.url).is_relative_to(self.workspace.root)

    @property
    def place(self) -> str:
        root = self.workspace.root
        return str(Path(self.url).relative_to(root)) if self.is_in_repository else self.url

    @cached_property
    def bucket(self) -> Bucket | None:
        return Bucket(self.url, **self.settings) if self.url.startswith("s3://") else None

    def push(self, pointers: Sequence[Path]) -> None:
        self._transfer("push", pointers, self.workspace)

    def pull(self, pointers: Sequence[Path], *, force: bool = False) -> None:
        self._transfer("pull", pointers, self.workspace, *["--force"] * force)

    def add(self, entry: Entry, files: Files) -> None:
        """Track and push a bundle. Its pointer appears in the zoo only once the remote has it.

        Until then it is in a private DVC project with the same cache and remote, so that a
        process that is killed leaves nothing that could make `dvc pull` fail in a clone.
        """
        zoo = Zoo(self.workspace.zoo)
        folder, pointer = zoo.bundle_folder(entry), zoo.pointer(entry)
        staging = Workspace(self.workspace.root / ".dvc" / "tmp" / "cellzoo-staging")
        shutil.rmtree(staging.root, ignore_errors=True)
        try:
            write_bundle(staging.root / folder.name, files)
            (staging.root / ".dvc").mkdir()
            with (
                dvc_config(staging) as config,
                config.edit() as new,
            ):
                new["core"] = {"no_scm": True, "check_update": False, "remote": self.name}
                new["cache"] = {"dir": str(self._cache)}
                new["remote"] = {self.name: self.settings}
            staging.dvc("add", "--quiet", folder.name)
            self._transfer("push", [staging.root / pointer.name], staging)
            self.mend(entry, files)
            write_atomically(zoo.path("models", entry.name, ".gitignore"), "/v*/\n")
            write_atomically(pointer, (staging.root / pointer.name).read_bytes())
            shutil.rmtree(folder, ignore_errors=True)
            write_bundle(folder, files)
        finally:
            shutil.rmtree(staging.root, ignore_errors=True)

    def fetch(self, entry: Entry) -> Files:
        """Pull one bundle, over any damaged copy of it."""
        zoo = Zoo(self.workspace.zoo)
        for file in entry.files.values():
            if _is_damaged(self._cache / file.store_key, file):
                (self._cache / file.store_key).unlink()
        self.pull([zoo.pointer(entry)], force=True)
        return zoo.files(entry)

    def mend(self, entry: Entry, files: Files) -> None:
        """Replace damaged copies on the remote: DVC trusts any object that exists."""
        if bucket := self.bucket:
            bucket.mend(entry, files)
        for name, file in entry.files.items():
            if "://" not in self.url and _is_damaged(path := Path(self.url, file.store_key), file):
                path.unlink()  # it may be a link, which a write would follow
                write_atomically(path, files[name])

    @property
    def _cache(self) -> Path:
        with dvc_config(self.workspace) as config:
            return Path(config["cache"].get("dir") or self.workspace.root / ".dvc" / "cache")

    def _transfer(
        self, command: str, pointers: Sequence[Path], project: Workspace, *options: str
    ) -> None:
        if not pointers:
            return
        if bucket := self.bucket:
            bucket.check()
        attributes = Path(self.url) / ".gitattributes"
        if self.is_in_repository and command == "push" and not os.path.lexists(attributes):
            # Git must not convert line ends in files that are found by their hash.
            write_atomically(attributes, "* -text\n")
        try:
            project.dvc(command, *options, *map(str, pointers))
        except CellzooError as error:
            detail = next((line for line in error.fix.splitlines() if "ERROR" in line), error.fix)
            raise CellzooError(
                f"{self.place}: the {command} did not finish. DVC says: {detail}",
                "Nothing is lost. Check the remote, then run the same command again.",
            ) from error


def _is_damaged(path: Path, checksum: Checksum) -> bool:
    return path.is_file() and sha256_of(path) != checksum.sha256


@contextmanager
def dvc_config(workspace: Workspace) -> Iterator[Config]:
    try:
        yield Config(str(workspace.root / ".dvc"))
    except ConfigError as error:
        raise CellzooError(f"{workspace.root}/.dvc/config: {error}.", "Correct it.") from error
