"""What the zoo's index holds of one version of a model."""

import hashlib
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from statistics import fmean
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, AwareDatetime, BaseModel, Field, field_validator

from cellzoo.data.dataset import NO_NOTES, DataNotes
from cellzoo.errors import CellzooError
from cellzoo.evaluation.metrics import METRIC_NAMES
from cellzoo.models.estimator import select_further
from cellzoo.storage import check_name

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
    #: The mean of the standard deviation that the model states.
    mean_std: float | None = None
    #: The most that the absolute error grows within one rest.
    rest_drift: float | None = None
    soh_mae: float | None = None
    soh_max_error: float | None = None
    soh_mae_with_offset: float | None = None
    #: The dataset had no start times, which its hash does not cover.
    gaps_assumed: bool | None = None
    #: The shares of samples that are far outside the interval, and that have any fault.
    overconfident: float | None = None
    faulty: float | None = None


class TrainingSet(BaseModel):
    name: str
    content_hash: str
    simulated: bool
    credit: str
    notes: DataNotes = NO_NOTES
    #: The number of traces in each split.
    split: dict[str, int]
    #: The nominal temperatures of the training traces.
    temperatures_c: list[float]
    #: The lowest and highest value of each measured signal.
    ranges: dict[str, tuple[float, float]]

    @property
    def temperature_range_c(self) -> tuple[float, float] | None:
        """The lowest and highest in training, be they the chamber's or the cell's own."""
        seen_c = [*self.temperatures_c, *self.ranges.get("temperature", ())]
        return (min(seen_c), max(seen_c)) if seen_c else None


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
    #: The whole spec, and the family's whole space. Early releases recorded nothing from here on.
    spec: dict[str, Any] = {}
    space: dict[str, Any] = {}
    #: The epoch that left this model, and the trials whose weights it took over on the way.
    epoch: int | None = None
    parents: list[int] = []
    #: The Git commits of the `workspace` and of `cellzoo`, where there were any.
    commits: dict[str, str] = {}
    machine: str = ""
    #: The SHA-256 of the family's code, unless that is built in.
    code: str = ""

    @property
    def metric_name(self) -> str:
        """The error that the search minimised."""
        return METRIC_NAMES.get(self.spec.get("metric", "rmse"), "error")


class Retirement(BaseModel):
    """The last decision to hide a version or to bring it back. In a merge, the later one holds."""

    retired: bool
    since: AwareDatetime
    reason: str = ""


class Firmware(BaseModel):
    """What a model's C costs on a Cortex-M4 that QEMU emulates: instructions, not cycles."""

    measured: AwareDatetime
    weight_bits: int
    #: For each step at the training data's period. The most includes a start and a wake.
    mean_instructions: int
    most_instructions: int
    flash_bytes: int
    state_bytes: int
    stack_bytes: int

    @property
    def description(self) -> str:
        return (
            f"{self.mean_instructions:,} instructions a step on average, and "
            f"{self.most_instructions:,} at most; {self.flash_bytes:,} bytes of flash with "
            f"{self.weight_bits}-bit weights, {self.state_bytes:,} of RAM and "
            f"{self.stack_bytes:,} of stack. These are emulated counts, not cycles"
        )


def now_or_after(times: Iterable[datetime]) -> datetime:
    """Later than all of `times`, even if another machine's clock is ahead."""
    return max([datetime.now(UTC), *(time + timedelta(microseconds=1) for time in times)])


class Entry(BaseModel):
    """One version. Only its being the default, `retirement` and `firmware` ever change."""

    name: Annotated[str, AfterValidator(_safe_name)]
    version: int = Field(ge=1)
    #: Of a model's versions, the one with the latest such time is its default. Unlike a flag,
    #: this lets two copies of an index be merged.
    default_since: AwareDatetime | None = None
    #: Why it was made the default, if that was said.
    default_reason: str = ""
    retirement: Retirement | None = None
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
    #: The error in each scenario of the search's objective.
    validation: dict[str, float]
    scores: dict[str, Score]
    parameters: int
    flops: int
    firmware: Firmware | None = None
    files: dict[str, Checksum]
    libraries: dict[str, str]
    #: The package of each plug-in without which the bundle does not load.
    plug_ins: dict[str, str] = {}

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
        further = select_further(self.inputs)
        flags = {
            "simulated data": self.data.simulated,
            "offline: the filter looks ahead": self.offline,
            "given the true SOH": "soh" in self.inputs,
            f"also given {', '.join(further)}": bool(further),
        }
        return [caveat for caveat, applies in flags.items() if applies]

    @property
    def is_retired(self) -> bool:
        return bool(self.retirement and self.retirement.retired)

    @property
    def retirement_note(self) -> str:
        """When and why the version was retired. Empty if it is not."""
        if not (self.retirement and self.is_retired):
            return ""
        return ": ".join(
            filter(None, [f"{self.retirement.since:%Y-%m-%d}", self.retirement.reason])
        )

    def with_retirement(self, retired: bool, reason: str = "") -> "Entry":
        if retired == self.is_retired and not reason:
            return self
        since = now_or_after([self.retirement.since] if self.retirement else [])
        decision = Retirement(retired=retired, since=since, reason=reason)
        return self.model_copy(update={"retirement": decision})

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


def compare_validation(one: Entry, other: Entry) -> tuple[float, float] | None:
    """Each one's mean error over the scenarios of both, if dataset and metric are the same."""
    shared = sorted(one.validation.keys() & other.validation.keys())
    kinds = {(each.data.content_hash, each.search.metric_name) for each in (one, other)}
    if len(kinds) > 1 or not shared:
        return None
    first, second = (fmean(each.validation[key] for key in shared) for each in (one, other))
    return first, second
