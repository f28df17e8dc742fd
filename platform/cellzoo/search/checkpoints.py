"""Where workers leave checkpoints for the driver: a folder that all of them see, or S3."""

import os
import shutil
import uuid
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from cellzoo import s3
from cellzoo.errors import CellzooError
from cellzoo.storage import check_local
from cellzoo.workspace import Workspace


class CheckpointStore(ABC):
    """Holds the checkpoints of running trials. The driver moves those it keeps into the run."""

    @abstractmethod
    def write(self, key: str, content: bytes) -> None: ...

    @abstractmethod
    def read(self, key: str) -> bytes: ...

    @abstractmethod
    def delete(self, key: str) -> None: ...

    @abstractmethod
    def clear(self) -> None: ...

    def check(self) -> None:
        """Write, read and delete a file."""
        key = f"probe-{uuid.uuid4().hex}"
        try:
            self.write(key, b"probe")
            self.read(key)
            self.delete(key)
        except OSError as error:
            raise CellzooError(
                f"cannot write checkpoints to {self}: {error.strerror}.",
                "Give --storage a folder that is writable and has room, or s3://BUCKET/FOLDER.",
            ) from error


@dataclass(frozen=True)
class FolderStore(CheckpointStore):
    folder: Path

    def __str__(self) -> str:
        return str(self.folder)

    def write(self, key: str, content: bytes) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / key).write_bytes(content)

    def read(self, key: str) -> bytes:
        return (self.folder / key).read_bytes()

    def delete(self, key: str) -> None:
        (self.folder / key).unlink(missing_ok=True)

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


Settings = tuple[tuple[str, str], ...]


@cache
def _connect(settings: Settings, environment: Settings) -> Any:
    """`environment` is there to tell clients apart: boto3 reads it when it makes one."""
    chosen = dict(settings)
    if "AWS_ENDPOINT_URL" in dict(environment):
        chosen.pop("endpointurl", None)
    return s3.client(chosen)


@dataclass(frozen=True)
class S3Store(CheckpointStore):
    """Each machine uses its own keys and AWS_ENDPOINT_URL: no secret travels through Ray."""

    uri: str
    #: The bucket's region, encryption and the like, under the names of a DVC remote's settings.
    settings: Settings = ()

    def __str__(self) -> str:
        return self.uri

    def _client(self) -> Any:
        return _connect(self.settings, tuple(i for i in os.environ.items() if i[0][:4] == "AWS_"))

    def _place(self, key: str) -> dict[str, str]:
        bucket, prefix = s3.split_uri(self.uri)
        return {"Bucket": bucket, "Key": f"{prefix}/{key}"}

    def write(self, key: str, content: bytes) -> None:
        with s3.explained(self.uri):
            self._client().put_object(**self._place(key), Body=content)

    def read(self, key: str) -> bytes:
        with s3.explained(self.uri):
            return self._client().get_object(**self._place(key))["Body"].read()

    def delete(self, key: str) -> None:
        with s3.explained(self.uri):
            self._client().delete_object(**self._place(key))

    def clear(self) -> None:
        bucket, prefix = s3.split_uri(self.uri)
        with s3.explained(self.uri):
            pages = self._client().get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=bucket, Prefix=f"{prefix}/"):
                for item in page.get("Contents", []):
                    self._client().delete_object(Bucket=bucket, Key=item["Key"])


def open_store(storage: str, subfolder: str, workspace: Workspace | None = None) -> CheckpointStore:
    """A store of its own below `storage`, so that clearing it touches nothing else.

    If `workspace` has a DVC remote in the same bucket, its settings apply, but not its keys.
    """
    if storage.startswith("s3://"):
        from cellzoo.zoo.remote.transfers import bucket_settings

        s3.split_uri(storage)
        settings = bucket_settings(storage, workspace) if workspace else {}
        return S3Store(f"{storage.rstrip('/')}/{subfolder}", tuple(settings.items()))
    if "://" in storage.removeprefix("file://"):
        raise CellzooError(f"cannot store checkpoints in {storage}.", "Give a folder or s3://...")
    check_local(storage.removeprefix("file://"), "Give a folder that all nodes mount, or s3://...")
    return FolderStore(Path(storage.removeprefix("file://")).expanduser().resolve() / subfolder)
