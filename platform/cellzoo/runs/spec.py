"""The search spec, and reading it from YAML."""

import re
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
)

from cellzoo.data.dataset import Dataset
from cellzoo.data.pool import JOINER
from cellzoo.errors import CellzooError, unknown_name
from cellzoo.evaluation.metrics import METRIC_NAMES, Metric
from cellzoo.models.custom.references import GivenClass, name_family
from cellzoo.models.space import parse_range
from cellzoo.runs.ranges import write_entry
from cellzoo.training.limits import check_sizes
from cellzoo.training.pooled import PooledValidation, TrainOn
from cellzoo.training.validation import DEFAULT_EVERY_S, Validation
from cellzoo.yaml_files import load_yaml, parse_yaml

Cost = Literal["flops", "size_bytes", "parameters"]

#: Budgets and resources. They change nothing in what a trial computes, so a run may be resumed
#: with others.
RESOURCE_KEYS = {
    "trials",
    "time_budget",
    "compute",
    "trial_time_limit",
    "workers",
    "cpus_per_trial",
    "gpus_per_trial",
}

MAX_TRIALS = 1_000_000
MAX_WORKERS = 10_000
MAX_STARTS = 1000

_COMPUTE_FORMS = "write a number of full trainings, such as 16, or CPU time, such as 20m"
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def _seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if match := re.fullmatch(r"\s*(\d+\.?\d*)\s*(s|m|min|h|)\s*", value):
        return float(match[1]) * _SECONDS[match[2]]
    raise ValueError("write a duration such as 90s, 15m or 2h")


def _compute(value: Any) -> Any:
    """A number of full trainings, or CPU time as a text in seconds, such as `900s`."""
    if not isinstance(value, str) or re.fullmatch(r"\s*\d+\.?\d*\s*", value):
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError(_COMPUTE_FORMS)
        if not 1 <= float(min(value, 1e9) if isinstance(value, int) else value) <= MAX_TRIALS:
            raise ValueError(f"it must be from 1 to {MAX_TRIALS:,} full trainings")
        return float(value)
    try:
        seconds = _seconds(value)
    except ValueError:
        raise ValueError(_COMPUTE_FORMS) from None
    if not 0.001 <= seconds < 1e10:
        raise ValueError("CPU time must be above 0 and below 10^10 s")
    return f"{seconds:.3f}".rstrip("0").rstrip(".") + "s"


def _sources(value: Any) -> Any:
    if isinstance(value, bool):
        return None if value else []
    return [] if _listed(value) == ["none"] else _listed(value)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _pooled(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value
    names = [item.name if isinstance(item, Dataset) else item for item in value]
    if not (names and all(isinstance(name, str) for name in names)):
        raise ValueError("give a dataset's name, or a list of them")
    return JOINER.join(names)


def _models(value: Any) -> list[str]:
    models = value if isinstance(value, list | tuple) else [value]
    if not (models and all(isinstance(model, str | type) for model in models)):
        raise ValueError(
            "give a family's name, FILE.py:CLASS, or a class and not an instance of it"
        )
    return [GivenClass.of(model) if isinstance(model, type) else model for model in models]


def _space(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    return {key: write_entry(key, entry) for key, entry in value.items()}


def _short_for(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


Seconds = Annotated[float, BeforeValidator(_seconds), Field(gt=0, allow_inf_nan=False)]
Names = Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]
# Pydantic's own handling of a text would drop the class that a `GivenClass` carries.
Models = Annotated[list[str], PlainValidator(_models), PlainSerializer(list, return_type=Any)]


class Component(BaseModel):
    """A searcher or scheduler: its name, and its options beside it."""

    model_config = ConfigDict(extra="allow")
    name: str

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class TradeOff(BaseModel):
    """The searcher minimises error * cost ** weight."""

    model_config = ConfigDict(extra="forbid")
    cost: Annotated[Cost, BeforeValidator(lambda v: "size_bytes" if v == "size" else v)]
    weight: float = Field(0.1, gt=0, le=1)


class Remembered(BaseModel):
    """The winner of an earlier search, which a run tried among its first trials."""

    #: Such as `zoo model lg-hg2-fusion@2` or `run cell7-lstm`.
    source: str
    family: str
    #: Only those that the new run searches, moved into its ranges.
    params: dict[str, Any]


def describe_memory(memory: Sequence[Remembered]) -> str:
    """A sentence that names the earlier winners, or nothing if there are none."""
    sources = ", ".join(dict.fromkeys(winner.source for winner in memory))
    return sources and f"First trials include the winners of {sources} (--memory none to omit)."


def name_metric(specs: Iterable["SearchSpec"]) -> str:
    """What the specs minimise, such as RMSE, or just "error" if they differ."""
    names = {spec.metric_name for spec in specs}
    return names.pop() if len(names) == 1 else "error"


class SearchSpec(BaseModel):
    """What to search. What is left as None gets its default when the search starts."""

    model_config = ConfigDict(extra="forbid", validate_by_name=True, serialize_by_alias=True)

    name: str | None = None
    #: A dataset's name, or a list of them.
    data: Annotated[str, BeforeValidator(_pooled)]
    #: Each a family's name, FILE.py:CLASS, or a LightningModule or torch module's class.
    model: Models | None = None
    searcher: Annotated[Component, _short_for("name")] | None = None
    scheduler: Annotated[Component, _short_for("name")] | None = None
    trials: int | None = Field(None, ge=1)
    #: Full trainings, counted by epochs, or CPU time such as `20m`.
    compute: Annotated[float | str, BeforeValidator(_compute)] | None = None
    time_budget: Seconds | None = None
    seed: int = Field(0, ge=0, lt=2**32)
    space: Annotated[dict[str, Any], BeforeValidator(_space)] = {}
    #: Parameters to try first. Each may be partial.
    start: list[dict[str, Any]] = []
    #: Whose winners to try early: `shipped` (the default), `zoo`, `runs`, names, globs, or `none`.
    memory: Annotated[list[str] | None, BeforeValidator(_sources)] = None
    #: A model to fine-tune.
    from_model: str | None = Field(None, alias="from")
    objective: Names | None = None
    validate_every: Seconds = DEFAULT_EVERY_S
    trade_off: Annotated[TradeOff, _short_for("cost")] | None = None
    keep: Literal["best", "all"] = "best"
    trial_time_limit: Seconds | None = None
    cpus_per_trial: float = Field(1.0, gt=0)
    gpus_per_trial: float = Field(0.0, ge=0, le=1)
    workers: int | None = Field(None, ge=1)
    #: The error that the objective averages over its scenarios.
    metric: Metric = "rmse"
    #: Lightning's, for the training of networks. Estimates are always made in 32 bits.
    precision: Literal["32-true", "bf16-mixed", "16-mixed"] = "32-true"
    #: With several datasets: whether the model that is scored on one has trained on `all`, on the
    #: `others` (the other types of cell) or on its `own`. Then, which ones are scored.
    train_on: TrainOn = "all"
    validate_on: Names | None = None

    def make_validation(self, dataset: Dataset, task: str) -> Validation:
        settings = task, self.objective or [], self.validate_every, self.metric
        if dataset.members:
            return PooledValidation(dataset, *settings, self.train_on, self.validate_on)
        if self.train_on != "all" or self.validate_on:
            raise CellzooError(
                "train_on and validate_on need several datasets.", "Write data: [a, b, c]."
            )
        return Validation(dataset, *settings)

    @property
    def family_names(self) -> list[str]:
        return [name_family(model) for model in self.model or []]

    @property
    def metric_name(self) -> str:
        return METRIC_NAMES[self.metric]

    @property
    def searcher_name(self) -> str:
        return self.searcher.name if self.searcher else ""

    @property
    def compute_trainings(self) -> float | None:
        """The budget of compute, if it is given in full trainings."""
        return None if isinstance(self.compute, str) else self.compute

    @property
    def compute_cpu_s(self) -> float | None:
        """The budget of compute, if it is given as CPU time."""
        return _seconds(self.compute) if isinstance(self.compute, str) else None

    @classmethod
    def of(cls, source: "SearchSpec | Mapping[str, Any] | Path | str", **changes: Any) -> Self:
        """A spec from a file, a dict or a spec. Changes of None are ignored; `space` is merged."""
        where = f"{source}: " if isinstance(source, Path | str) else ""
        if isinstance(source, SearchSpec):
            source = source.model_dump()
        elif isinstance(source, Path | str):
            source = read_yaml(Path(source))
        fields = {**source, **{key: value for key, value in changes.items() if value is not None}}
        if all(isinstance(given.get("space"), Mapping) for given in (source, changes)):
            fields["space"] = {**source["space"], **changes["space"]}
        try:
            spec = cls.model_validate(fields)
        except ValidationError as error:
            raise _explained(error, where) from None
        try:
            spec.check_limits()
        except CellzooError as error:
            raise CellzooError(where + error.cause, error.fix) from None
        return spec

    def check_limits(self) -> None:
        """Refuse what is too large. Reading a run's record does not, so that any record opens."""
        counts = {
            "trials": (self.trials or 0, MAX_TRIALS),
            "workers": (self.workers or 0, MAX_WORKERS),
            "the number of starting points": (len(self.start), MAX_STARTS),
        }
        for what, (count, most) in counts.items():
            if count > most:
                raise CellzooError(
                    f"{what} cannot be {reprlib.repr(count)}.", f"It must be at most {most:,}."
                )
        space = {key: parse_range(key, written) for key, written in self.space.items()}
        # Keys of different families must not be multiplied together.
        for family in {key.rpartition(":")[0] for key in space}:
            check_sizes({k: v for k, v in space.items() if k.rpartition(":")[0] == family})


def _explained(error: ValidationError, where: str) -> CellzooError:
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    place, kind = problems[0]["loc"], problems[0]["type"]
    key = ".".join(map(str, place))
    if kind == "extra_forbidden":
        owner = TradeOff if place[0] == "trade_off" and len(place) > 1 else SearchSpec
        known = [field.alias or name for name, field in owner.model_fields.items()]
        unknown = unknown_name("spec key", str(place[-1]), known)
        return CellzooError(where + unknown.cause, unknown.fix)
    if kind == "missing" and key == "data":
        return CellzooError(
            f"{where}no dataset is named.", "Pass --data NAME; `sample` is built in."
        )
    given, fix = reprlib.repr(problems[0]["input"]), problems[0]["msg"]
    fix = fix.removeprefix("Value error, ")
    return CellzooError(f"{where}{key} cannot be {given}.", f"{fix[0].upper()}{fix[1:]}.")


def read_yaml(path: Path) -> dict[str, Any]:
    """The keys of a spec's file."""
    return load_yaml(path)


def parse_settings(settings: list[str]) -> dict[str, Any]:
    """Space entries from KEY=VALUE words, whose values are YAML."""
    space = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        example = "Write, for example, --set epochs=3 or --set 'hidden_size={int: [8, 64]}'."
        if not equals:
            raise CellzooError(f"cannot read --set {setting}.", example)
        try:
            space[key.strip()] = parse_yaml(value, "its value")
        except CellzooError as error:
            raise CellzooError(
                f"cannot read --set {setting[:80]}: {error.cause}", example
            ) from None
    return space


def name_stem(spec: SearchSpec, searcher: str) -> str:
    """DATA-FAMILY-SEARCHER, for a run that is not given a name."""
    family = spec.family_names[0] if spec.model and len(spec.model) == 1 else ""
    words = "-".join([spec.data[:50], family, searcher])
    return re.sub(r"[^A-Za-z0-9_]+", "-", words).strip("-")
