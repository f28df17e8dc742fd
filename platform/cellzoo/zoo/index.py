"""The zoo's index: one entry for each version of each model."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import ClassVar

from pydantic import BaseModel

from cellzoo.errors import CellzooError, unknown_name
from cellzoo.zoo.entry import Entry, now_or_after

INDEX_FILE = "index.json"

_NEVER = datetime.min.replace(tzinfo=UTC)


class Index(BaseModel):
    merge_advice: ClassVar[str] = "Run `cellzoo zoo rebuild`, which keeps both sides' models."

    format_version: int = 1
    models: list[Entry] = []

    @property
    def names(self) -> set[str]:
        return {entry.name for entry in self.models}

    def versions(self, name: str) -> list[Entry]:
        return [entry for entry in self.models if entry.name == name]

    def default(self, name: str) -> Entry:
        return max(
            self.versions(name),
            key=lambda entry: (not entry.is_retired, entry.default_since or _NEVER, entry.version),
        )

    def without_retired(self) -> "Index":
        return Index(models=[entry for entry in self.models if not entry.is_retired])

    def is_default(self, entry: Entry) -> bool:
        return self.default(entry.name).version == entry.version

    def find(self, reference: str) -> Entry:
        """The entry for `name@version`, or the default version of `name`."""
        name, at, version = reference.partition("@")
        if name not in self.names:
            raise unknown_name("model", name, self.names)
        if not at:
            return self.default(name)
        versions = {str(entry.version): entry for entry in self.versions(name)}
        if version not in versions:
            raise CellzooError(
                f"{name} has no version {version!r}.", f"Choose from: {', '.join(versions)}."
            )
        return versions[version]

    def as_default(self, entry: Entry, reason: str = "") -> Entry:
        """A copy that takes over as the default."""
        taken = [e.default_since for e in self.versions(entry.name) if e.default_since]
        choice = {"default_since": now_or_after(taken), "default_reason": reason}
        return entry.model_copy(update=choice)

    def merged(self, entries: Iterable[Entry]) -> "Index":
        """This index with `entries` too. A version that means two bundles is refused."""
        merged = {(entry.name, entry.version): entry for entry in self.models}
        for entry in entries:
            known = merged.setdefault((entry.name, entry.version), entry)
            if known.files != entry.files:
                raise CellzooError(
                    f"two different models are called {entry.label}: one from run "
                    f"{known.search.run}, the other from run {entry.search.run}.",
                    "Pull the other under another name, with --name. If it is in this workspace's "
                    "bucket, `cellzoo zoo rebuild` gives yours the next number.",
                )
            later = max(known, entry, key=lambda each: each.default_since or _NEVER)
            choice = {"default_since": later.default_since, "default_reason": later.default_reason}
            decisions = filter(None, (known.retirement, entry.retirement))
            decision = max(decisions, key=lambda each: each.since, default=None)
            counts = filter(None, (known.firmware, entry.firmware))
            firmware = max(counts, key=lambda each: each.measured, default=None)
            merged[entry.name, entry.version] = known.model_copy(
                update={**choice, "retirement": decision, "firmware": firmware}
            )
        return Index(models=[merged[key] for key in sorted(merged)])
