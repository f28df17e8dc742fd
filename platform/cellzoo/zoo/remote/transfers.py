"""A workspace's DVC remote, and the transfers that use it."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from cellzoo import s3
from cellzoo.errors import CellzooError
from cellzoo.storage import hash_file, remove, write_atomically
from cellzoo.workspace import Workspace
from cellzoo.zoo.bundle import write_bundle
from cellzoo.zoo.entry import Checksum, Entry, Files
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.remote.bucket import Bucket
from cellzoo.zoo.remote.dvc_files import (
    PRIVATE,
    SHARED,
    bundle_listing,
    dvc_config,
    edit_config,
    read_config,
    remote_section,
)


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
        with self._staging() as staging:
            write_bundle(staging.root / folder.name, files)
            staging.dvc("add", folder.name)
            self._transfer("push", [staging.root / pointer.name], staging)
            self.mend(entry, files)
            write_atomically(zoo.path("models", entry.name, ".gitignore"), "/v*/\n")
            write_atomically(pointer, (staging.root / pointer.name).read_bytes())
        pulled = {name: (folder / name).read_bytes() for name in files if (folder / name).is_file()}
        if pulled != files:
            remove(folder)
            write_bundle(folder, files)

    def fetch(self, entry: Entry) -> Files:
        """Pull one bundle, over any damaged copy of it."""
        zoo = Zoo(self.workspace.zoo)
        for file in entry.files.values():
            if _is_damaged(self._cache / file.store_key, file):
                remove(self._cache / file.store_key)
        self.pull([zoo.pointer(entry)], force=True)
        return zoo.files(entry)

    def mend(self, entry: Entry, files: Files) -> None:
        """Replace damaged copies on the remote: DVC trusts any object that exists."""
        if bucket := self.bucket:
            bucket.mend(entry, files)
        objects = [(file.store_key, files[name]) for name, file in entry.files.items()]
        for key, content in [*objects, bundle_listing(entry)]:
            if "://" not in self.url and _is_damaged(Path(self.url, key), Checksum.of(content)):
                remove(Path(self.url, key))  # it may be a link, which a write would follow
                write_atomically(Path(self.url, key), content)

    @contextmanager
    def _staging(self) -> Iterator[Workspace]:
        """Each has a folder of its own: the DVC of a killed publish may still be at work."""
        parent = self.workspace.root / ".dvc" / "tmp"
        parent.mkdir(exist_ok=True)
        for abandoned in parent.glob("cellzoo-staging*"):
            remove(abandoned)
        with tempfile.TemporaryDirectory(prefix="cellzoo-staging-", dir=parent) as folder:
            staging = Workspace(Path(folder))
            with dvc_config(self.workspace) as own, edit_config(staging, SHARED) as config:
                config["core"] = {"no_scm": True, "check_update": False, "remote": self.name}
                config["core"]["site_cache_dir"] = str(staging.root / ".dvc" / "site")
                config["cache"] = {"dir": str(self._cache), "type": "copy"}
                if shared := own["cache"].get("shared"):
                    config["cache"]["shared"] = shared
                config[remote_section(self.name)] = self.settings
            yield staging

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
            # DVC takes a colon or an @ in a path for part of its own syntax.
            project.dvc(command, *options, *(os.path.relpath(p, project.root) for p in pointers))
        except CellzooError as error:
            if command == "push" and self._adopt_demands(project):
                return self._transfer(command, pointers, project, *options)
            detail = next((line for line in error.fix.splitlines() if "ERROR" in line), error.fix)
            raise CellzooError(
                f"{self.place}: the {command} did not finish. DVC says: {detail}",
                "Nothing is lost. Check the remote, then run the same command again.",
            ) from error

    def _adopt_demands(self, project: Workspace) -> bool:
        """Find out whether the bucket wants a setting that the remote lacks, and add it."""
        if not self.bucket:
            return False
        probe = Bucket(self.url, **self.settings)
        probe.check(write=True)
        section = remote_section(self.name)
        for each in {self.workspace, project} if probe.demands else ():
            file = SHARED if section in read_config(each, SHARED) else PRIVATE
            with each.lock("dvc"), edit_config(each, file) as config:
                config.setdefault(section, {}).update(probe.demands)
        self.settings.update(probe.demands)
        return bool(probe.demands)


def bucket_settings(uri: str, workspace: Workspace | None) -> dict[str, str]:
    """What a DVC remote in the bucket of `uri` says about that bucket. Nothing in it is secret."""
    if workspace is None or not uri.startswith("s3://"):
        return {}
    wanted = {"region", "sse", "sse_kms_key_id", "acl"}
    if not any(name in os.environ for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3")):
        wanted.add("endpointurl")
    with dvc_config(workspace) as config:
        remotes = config["remote"]
        for name in sorted(remotes, key=lambda name: name != config["core"].get("remote")):
            if f"{remotes[name]['url']}/".startswith(f"s3://{s3.split_uri(uri)[0]}/"):
                return {key: str(value) for key, value in remotes[name].items() if key in wanted}
    return {}


def _is_damaged(path: Path, checksum: Checksum) -> bool:
    return path.is_file() and hash_file(path) != checksum.sha256
