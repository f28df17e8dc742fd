"""A recipe: which logs make a dataset, and how they are labelled and split."""

import re
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from cellzoo.data.dataset import SPLITS, Cell, DataNotes, Kind, Split
from cellzoo.data.reader import ReadOptions
from cellzoo.errors import CellzooError, unknown_name
from cellzoo.yaml_files import load_yaml

_BUILT_IN = Path(__file__).parent

Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]


def _with_a_group(pattern: str) -> str:
    try:
        if re.compile(pattern).groups:
            return pattern
    except re.error as error:
        raise ValueError(f"not a regular expression ({error})") from error
    raise ValueError("the pattern needs a group, in parentheses, around the part to take")


Pattern = Annotated[str, AfterValidator(_with_a_group)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class CellSection(Cell):
    model_config = ConfigDict(extra="forbid")


class NotesSection(DataNotes, frozen=True):
    model_config = ConfigDict(extra="forbid")


class Labelling(_Section):
    """How SOC is counted, and the one place, if any, where it is known."""

    #: `auto` takes the first of these that the log has; an anchor below rules out `soc`.
    source: Literal["auto", "soc", "counter", "current"] = "auto"
    start_soc: Fraction | None = None
    end_soc: Fraction | None = None
    #: This step of the test plan ends with a full cell.
    full_after_step: int | None = None
    #: SOC: open-circuit volts. The starting SOC is read from it.
    ocv: dict[Fraction, Positive] | None = None
    #: A count drifts, so rows further than this from a known SOC get no label.
    max_carry_days: Positive = 7.0

    @property
    def anchors(self) -> list[str]:
        names = ("start_soc", "end_soc", "full_after_step", "ocv")
        return [name for name in names if getattr(self, name) is not None]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.anchors) > 1:
            raise ValueError(f"{' and '.join(self.anchors)} both fix the SOC; give one")
        if self.anchors and self.source == "soc":
            raise ValueError(f"{self.anchors[0]} has no use when the source is the SOC column")
        if self.ocv is not None:
            volts = [self.ocv[soc] for soc in sorted(self.ocv)]
            if len(volts) < 2 or any(low >= high for low, high in pairwise(volts)):
                raise ValueError(
                    "an OCV table needs two rows or more, with voltage rising with SOC"
                )
        return self


class CarriedStart(Labelling):
    """A `start_soc` that was counted through other logs."""

    #: When SOC was known, in seconds after this log's first row.
    known_at_s: float = 0.0


class Group(_Section):
    """Logs that are treated alike. With no `train` globs, the group takes all that are left."""

    train: list[str] = []
    val: list[str] = []
    test: list[str] = []
    label: Labelling = Labelling()
    #: Keep only the rows of these steps.
    steps: list[int] = []
    #: Drop the rest that opens a log.
    start_at_load: bool = False
    #: Leave out logs whose SOC spans less than this.
    min_soc_span: Fraction = 0.02
    #: Keep only the traces of these kinds.
    kinds: list[Kind] = ["drive", "charge"]
    #: The group has no training logs, and takes only those that `val` and `test` match.
    held_out_only: bool = False
    #: Reading options for these logs, over the recipe's.
    read: ReadOptions = ReadOptions()
    #: The sheets or structs of each file that follow each other in one test. Charge is counted
    #: through all of them; those marked `keep` give traces.
    parts: dict[str, Literal["keep", "count"]] = {}
    #: Split each log by time: from and to, in seconds since its first row. The rest is unused.
    stretches: dict[Split, list[tuple[float, float]]] = {}

    def fills(self, split: Split) -> bool:
        """Whether the group says what goes to this split."""
        return bool(getattr(self, split) or self.stretches.get(split))

    @model_validator(mode="after")
    def _check(self) -> Self:
        spans = sorted(span for spans in self.stretches.values() for span in spans)
        if any(a >= b for a, b in pairwise(time for span in spans for time in span)):
            raise ValueError("each stretch must end after it starts, and before the next one does")
        if self.stretches and (self.val or self.test):
            raise ValueError("stretches set the splits; name their logs under train")
        return self


class Ambient(_Section):
    """Where a log's path gives its test temperature. A leading `n` or `-` is minus, `p` plus."""

    #: By default as in `25degC`, `n10degC` or `-20 °C`; or `N25` and `P45`, in steps of five.
    pattern: Pattern = (
        r"(?i)(?<![\d.])((?:(?<![^/_ ])[n-])?\d{1,2}(?:\.\d)?(?=[ _]?(?:deg ?C|°C))"
        r"|(?<![^/_ -])(?-i:N[0-4]|P[0-6])[05](?![a-z\d]))"
    )
    #: For a log whose path gives none.
    default_c: float | None = None


class Ageing(_Section):
    """Cut logs into cycles, and label each with its SOH."""

    #: SOH is relative to the median of so many first sound cycles.
    reference_cycles: Annotated[int, Field(ge=1)] = 5
    #: Leave out the cycles of this SOH or less.
    min_soh: Fraction = 0.0


class Rounds(_Section):
    """An ageing test that was saved as rounds of logs, each round with a test of capacity."""

    #: Its group numbers a log's round. A log in which it finds none is of round 1.
    pattern: Pattern
    #: A glob of the capacity tests. SOH is a round's capacity over that of the cell's first.
    capacity_test: str
    #: The time from the end of each log to the start of the next, in the order of their names.
    pause_s: Positive


class Blocks(_Section):
    """Split inside the logs. Nothing in the `guard_s` between two blocks is used."""

    guard_s: Positive = 300.0


class Recipe(_Section):
    format_version: Literal[1] = 1
    cell: CellSection
    #: Whom to cite.
    credit: str = ""
    notes: NotesSection = NotesSection()
    #: Where the logs are published.
    download: str = ""
    simulated: bool = False
    #: If it is not given, logs with rows over a second apart set it.
    period_s: Annotated[float, Field(ge=0.001)] = 1.0
    #: Its groups, joined by `/`, name a log. Files that get one name are copies of one log.
    name_pattern: Pattern | None = None
    #: Its group names the cell. Cells are kept whole when a split is chosen.
    cell_pattern: Pattern | None = None
    ambient: Ambient = Ambient()
    #: Glob: reason.
    exclude: dict[str, str] = {}
    read: ReadOptions = ReadOptions()
    #: Glob: reading options for the files that it matches, over the recipe's and the group's.
    read_files: dict[str, ReadOptions] = {}
    groups: Annotated[list[Group], Field(min_length=1)] = [Group()]
    ageing: Ageing | None = None
    rounds: Rounds | None = None
    blocks: Blocks | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < self.cell.capacity_ah < float("inf"):
            raise ValueError("the cell's capacity must be above 0 Ah")
        if (volts := self.cell.voltage_range) and not 0 < volts[0] < volts[1] < float("inf"):
            raise ValueError("the cell's voltage range is its lowest voltage, then its highest")
        partial = [*self.read_files.values(), *(group.read for group in self.groups)]
        if any(options.keep_columns for options in partial):
            raise ValueError("keep_columns is for all logs, so it goes under the recipe's own read")
        if self.rounds and (self.ageing or self.blocks or any(g.parts for g in self.groups)):
            raise ValueError("rounds cannot be combined with ageing, blocks or parts")
        if self.blocks and (self.ageing or any(g.fills(s) for g in self.groups for s in SPLITS)):
            raise ValueError("blocks cannot be combined with ageing, or with train, val or test")
        if self.ageing and any(
            group.label.anchors or group.label.source == "soc" or group.parts or group.stretches
            for group in self.groups
        ):
            raise ValueError("with ageing, SOC is counted from each cycle's full charge")
        return self

    @property
    def has_period(self) -> bool:
        return "period_s" in self.model_fields_set

    @property
    def open_splits(self) -> list[Split]:
        """The held-out splits that no group fills, and that are to be chosen."""
        return [s for s in SPLITS[1:] if not any(group.fills(s) for group in self.groups)]


def recipe_names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.yaml"))


def recipe_path(name_or_path: str) -> Path:
    if name_or_path in recipe_names():
        return _BUILT_IN / f"{name_or_path}.yaml"
    if not Path(name_or_path).is_file():
        raise unknown_name("recipe", name_or_path, recipe_names(), "Or name a YAML file.")
    return Path(name_or_path)


def load_recipe(name_or_path: str) -> Recipe:
    """Read a built-in recipe or a YAML file."""
    fields = load_yaml(recipe_path(name_or_path), example="cell: {capacity_ah: 2.5}")
    return parse_recipe(fields, name_or_path)


def parse_recipe(fields: Any, source: str) -> Recipe:
    try:
        return Recipe.model_validate(fields)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one; the misspelling is the better clue.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        place = "".join(f"{part}: " for part in fault["loc"])
        cause = fault["msg"].removeprefix("Value error, ")
        fix = "`cellzoo data recipe lg-hg2` prints an example."
        if fault["type"] == "extra_forbidden":
            cause = "unknown key"
            if closest := get_close_matches(str(fault["loc"][-1]), _keys(), n=2):
                fix = f"Did you mean {' or '.join(closest)}?"
        raise CellzooError(f"{source}: {place}{cause}.", fix) from error


def _keys() -> set[str]:
    sections: list[type[BaseModel]] = [*_Section.__subclasses__(), Cell, DataNotes, ReadOptions]
    return {key for section in sections for key in section.model_fields}
