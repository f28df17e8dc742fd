"""A zoo in an S3 bucket: DVC's store, and beside it an index that needs no clone.

Some servers ignore conditional writes, so no shared file is ever read, changed and written back.
Each version has its own object under `entries/`; `index.json` and the leaderboard only mirror them.
"""

import json
import random
import time
import uuid
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from typing import Any

from cellzoo import s3
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.storage import parse_record
from cellzoo.zoo import cards
from cellzoo.zoo.entry import MANIFEST_FILE, Entry, Files
from cellzoo.zoo.index import INDEX_FILE, Index
from cellzoo.zoo.remote.dvc_files import bundle_listing


class Bucket:
    def __init__(self, uri: str, **settings: Any) -> None:
        """`settings` are those of a DVC remote, such as `endpointurl` and `profile`."""
        self.uri = uri
        self._name, folder = s3.split_uri(uri)
        self._prefix = f"{folder}/" if folder else ""
        #: Settings that the bucket's policy turned out to demand of every write.
        self.demands: dict[str, str] = {}
        with s3.explained(uri):
            self._client = s3.client(settings, lambda sse: self.demands.update(sse=sse))

    def check(self, *, write: bool = False) -> None:
        """Fail at once, and clearly, where DVC would retry for long."""
        with s3.explained(self.uri):
            self._client.list_objects_v2(Bucket=self._name, Prefix=self._prefix, MaxKeys=1)
        if write:
            probe = f"probe-{uuid.uuid4().hex}"
            self._put(probe, b"")
            with suppress(CellzooError), s3.explained(self.uri):  # A zoo never deletes.
                self._client.delete_object(Bucket=self._name, Key=self._prefix + probe)
            for key, value in self.demands.items():
                message = f"{self.uri} demands {key} = {value}, which DVC's settings now have."
                warnings.warn(message, CellzooWarning, stacklevel=2)

    def index(self) -> Index:
        keys = [key for key in self._sizes("entries/") if key.endswith(".json")]
        with ThreadPoolExecutor(8) as pool:
            parts = list(pool.map(self._read_entry, keys))
        return Index().merged(entry for part in parts for entry in part.models)

    def files(self, entry: Entry) -> Files:
        return {
            name: entry.checked(name, self._get(file.store_key), f"{self.uri}/{file.store_key}")
            for name, file in entry.files.items()
        }

    def mend(self, entry: Entry, files: Files) -> None:
        """Replace what a dying server kept only part of: DVC trusts any object that exists."""
        objects = [(file.store_key, files[name]) for name, file in entry.files.items()]
        for key, content in [*objects, bundle_listing(entry)]:
            if self._sizes(key).get(key) != len(content):
                self._put(key, content)

    def reserve(self, entry: Entry) -> Entry:
        """`entry` with the first version, from its own up, that nobody else is publishing."""
        for version in count(entry.version):
            candidate = entry.model_copy(update={"version": version})
            if self._claim(candidate):
                break
            time.sleep(random.uniform(0, 0.2))
        return candidate

    def reserve_numbered(self, entries: list[Entry]) -> None:
        """Reserve the very versions that `entries` got before they came to this bucket."""
        listed = {entry.label for entry in self.index().models}
        for entry in entries:
            if entry.label not in listed and not self._claim(entry):
                raise CellzooError(
                    f"{self.uri}: someone else is publishing {entry.label}.",
                    "Publish yours under another name.",
                )

    def announce(self, entries: list[Entry]) -> None:
        """List reserved versions whose files are in the store."""
        before = self.index()
        for entry in before.merged(entries).models:
            if entry not in before.models:
                self._put(cards.card_path(entry), cards.card(entry).encode())
                self._put_index(
                    f"entries/{entry.name}/v{entry.version}.json", Index(models=[entry])
                )
        # Whoever writes the mirrors last also sees that they are complete, or writes them again.
        mirrored = None
        while (index := self.index()) != mirrored:
            self._put_index(INDEX_FILE, index)
            self._put(cards.LEADERBOARD_FILE, cards.leaderboard(index.without_retired()).encode())
            mirrored = index

    def _claim(self, entry: Entry) -> bool:
        """Each rival writes its claim before it looks, so at most one finds itself alone."""
        folder = f"claims/{entry.name}/v{entry.version}/"
        claim = folder + entry.files[MANIFEST_FILE].sha256  # which covers the weights too
        self._put(claim, b"")
        return set(self._sizes(folder)) <= {claim}

    def _read_entry(self, key: str) -> Index:
        """Some servers show an object while it is written, and keep the part of a killed upload."""
        for pause_s in (0, 0.2, 1):
            time.sleep(pause_s)
            with suppress(ValueError):
                json.loads(content := self._get(key))
                return parse_record(content, Index, f"{self.uri}/{key}")
        warnings.warn(
            f"{self.uri}/{key} is incomplete. Its publisher can mend it with `cellzoo zoo push`.",
            CellzooWarning,
            stacklevel=2,
        )
        return Index()

    def _sizes(self, start: str) -> dict[str, int]:
        with s3.explained(self.uri):
            pages = self._client.get_paginator("list_objects_v2").paginate(
                Bucket=self._name, Prefix=self._prefix + start
            )
            found = [item for page in pages for item in page.get("Contents", [])]
        return {item["Key"].removeprefix(self._prefix): item["Size"] for item in found}

    def _get(self, key: str) -> bytes:
        with s3.explained(f"{self.uri}/{key}"):
            return self._client.get_object(Bucket=self._name, Key=self._prefix + key)["Body"].read()

    def _put(self, key: str, content: bytes) -> None:
        with s3.explained(self.uri):
            self._client.put_object(Bucket=self._name, Key=self._prefix + key, Body=content)

    def _put_index(self, key: str, index: Index) -> None:
        self._put(key, index.model_dump_json(indent=1).encode())
