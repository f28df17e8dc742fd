"""The zoo's index: one entry for each version of each model."""

import hashlib
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, AwareDatetime, BaseModel, Field, field_validator

from cellzoo.errors import CellzooError, unknown_name
from cellzoo.storage import check_name

INDEX_FILE = "index.json"
MANIFEST_FILE = "bundle.json"
WEIGHTS_FILE = "estimator.safetensors"

#: A bundle's content, by file name.
Files = dict[str, bytes]


def _safe_name(name: str) -> str:
    try:
        return check_name("model", name)
    except CellzooError as error:
        raise ValueError(error.cause.rstrip(".")) from None


class Checksum(BaseModel):
    size_bytes: int
    sha256: str
    #: The file's address in a DVC store. It proves nothing.
    md5: str = Field(pattern=r"^[0-9a-f]{32}$")

    @classmethod
    def of(cls, content: bytes) -> Self:
        return cls(
            size_bytes=len(content),
            sha256=hashlib.sha256(content).hexdigest(),
            md5=hashlib.md5(content, usedforsecurity=False).hexdigest(),
        )

    @property
    def store_key(self) -> str:
        return f"files/md5/{self.md5[:2]}/{self.md5[2:]}"


class Score(BaseModel):
    """Errors on the test traces of one scenario, in percentage points."""

    samples: int
    rmse: float
    mae: float
    max_error: float
    #: The share of samples inside the 95 % interval, if the model gives one.
    coverage: float | None = None
    rmse_by_temperature: dict[str, float] = {}


class TrainingSet(BaseModel):
    name: str
    content_hash: str
    simulated: bool
    credit: str
    #: The number of traces in each split.
    split: dict[str, int]
    #: The nominal temperatures of the training traces.
    temperatures_c: list[float]
    #: The lowest and highest value of each measured signal.
    ranges: dict[str, tuple[float, float]]


class Origin(BaseModel):
    """The search that found a model."""

    run: str
    created: str
    trial: int
    searcher: str
    scheduler: str
    seed: int
    trials: int
    cpu_s: float
    fine_tuned_from: str | None = None


class Entry(BaseModel):
    """One version. Nothing but `default_since` changes once it is published."""

    name: Annotated[str, AfterValidator(_safe_name)]
    version: int = Field(ge=1)
    #: Of a model's versions, the one with the latest such time is its default. Unlike a flag,
    #: this lets two copies of an index be merged.
    default_since: AwareDatetime | None = None
    published: AwareDatetime
    note: str = ""
    task: Literal["soc", "soh"]
    family: str
    cell: str
    chemistry: str
    capacity_ah: float
    inputs: list[str]
    period_s: float
    offline: bool
    #: The model is made of training rows, as a nearest-neighbour model is.
    holds_measurements: bool = False
    data: TrainingSet
    params: dict[str, Any]
    search: Origin
    #: RMSE in each scenario of the search's objective.
    validation: dict[str, float]
    scores: dict[str, Score]
    parameters: int
    flops: int
    files: dict[str, Checksum]
    libraries: dict[str, str]

    @field_validator("files")
    @classmethod
    def _only_a_bundle(cls, files: dict[str, Checksum]) -> dict[str, Checksum]:
        if set(files) != {MANIFEST_FILE, WEIGHTS_FILE}:
            raise ValueError(f"a bundle's files are {MANIFEST_FILE} and {WEIGHTS_FILE}")
        return files

    @property
    def label(self) -> str:
        return f"{self.name}@{self.version}"

    @property
    def size_bytes(self) -> int:
        return sum(file.size_bytes for file in self.files.values())

    @property
    def caveats(self) -> list[str]:
        flags = {
            "simulated data": self.data.simulated,
            "offline: the filter looks ahead": self.offline,
            "given the true SOH": "soh" in self.inputs,
        }
        return [caveat for caveat, applies in flags.items() if applies]

    def rmse(self, scenario: str) -> float | None:
        return self.scores[scenario].rmse if scenario in self.scores else None

    def checked(self, name: str, content: bytes, source: object) -> bytes:
        """`content`, if it is this version's file of that name."""
        if hashlib.sha256(content).hexdigest() != self.files[name].sha256:
            raise CellzooError(
                f"{name} of {self.label} was changed: {source} does not match the index.",
                f"Fetch it again with `cellzoo zoo pull {self.label}`. "
                "If that fails too, restore the store from Git or a backup.",
            )
        return content


class Index(BaseModel):
    format_version: int = 1
    models: list[Entry] = []

    @property
    def names(self) -> set[str]:
        return {entry.name for entry in self.models}

    def versions(self, name: str) -> list[Entry]:
        return [entry for entry in self.models if entry.name == name]

    def default(self, name: str) -> Entry:
        never = datetime.min.replace(tzinfo=UTC)
        return max(self.versions(name), key=lambda e: (e.default_since or never, e.version))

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

    def as_default(self, entry: Entry) -> Entry:
        """A copy that takes over as the default, even if another machine's clock is ahead."""
        taken = [e.default_since for e in self.versions(entry.name) if e.default_since]
        since = max([datetime.now(UTC), *(time + timedelta(microseconds=1) for time in taken)])
        return entry.model_copy(update={"default_since": since})

    def merged(self, entries: Iterable[Entry]) -> "Index":
        """This index with `entries` too. A version that means two bundles is refused."""
        merged = {(entry.name, entry.version): entry for entry in self.models}
        for entry in entries:
            known = merged.setdefault((entry.name, entry.version), entry)
            if known.files != entry.files:
                raise CellzooError(
                    f"two different models are called {entry.label}: one from run "
                    f"{known.search.run}, the other from run {entry.search.run}.",
                    "A version never changes. Give one of them another name, with --name.",
                )
            since = max(filter(None, (known.default_since, entry.default_since)), default=None)
            merged[entry.name, entry.version] = known.model_copy(update={"default_since": since})
        return Index(models=[merged[key] for key in sorted(merged)])
