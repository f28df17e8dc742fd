"""The search spec, and reading it from YAML."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from cellzoo.errors import CellzooError, unknown_name
from cellzoo.training.validation import DEFAULT_EVERY_S

Cost = Literal["flops", "size_bytes", "parameters"]

#: Budgets and resources. They change nothing in what a trial computes, so a run may be resumed
#: with others.
RESOURCE_KEYS = {
    "trials",
    "time_budget",
    "trial_time_limit",
    "workers",
    "cpus_per_trial",
    "gpus_per_trial",
}

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def _seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if match := re.fullmatch(r"\s*(\d+\.?\d*)\s*(s|m|min|h|)\s*", value):
        return float(match[1]) * _SECONDS[match[2]]
    raise ValueError("write a duration such as 90s, 15m or 2h")


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _short_for(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


Seconds = Annotated[float, BeforeValidator(_seconds), Field(gt=0, allow_inf_nan=False)]
Names = Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]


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


class SearchSpec(BaseModel):
    """What to search. What is left as None gets its default when the search starts."""

    model_config = ConfigDict(extra="forbid", validate_by_name=True, serialize_by_alias=True)

    name: str | None = None
    data: str
    model: Names | None = None
    searcher: Annotated[Component, _short_for("name")] | None = None
    scheduler: Annotated[Component, _short_for("name")] | None = None
    trials: int | None = Field(None, ge=1)
    time_budget: Seconds | None = None
    seed: int = Field(0, ge=0, lt=2**32)
    space: dict[str, Any] = {}
    #: Parameters to try first. Each may be partial.
    start: list[dict[str, Any]] = []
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

    @property
    def searcher_name(self) -> str:
        return self.searcher.name if self.searcher else ""

    @classmethod
    def of(cls, source: "SearchSpec | Mapping[str, Any] | Path | str", **changes: Any) -> Self:
        """A spec from a YAML file, a dict or another spec. Changes that are None are ignored."""
        where = f"{source}: " if isinstance(source, Path | str) else ""
        if isinstance(source, SearchSpec):
            source = source.model_dump()
        elif isinstance(source, Path | str):
            source = read_yaml(Path(source))
        fields = {**source, **{key: value for key, value in changes.items() if value is not None}}
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise _explained(error, where) from None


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
    return CellzooError(
        f"{where}{key} cannot be {problems[0]['input']!r}.", problems[0]["msg"] + "."
    )


class _Loader(yaml.SafeLoader):
    """Reads 1e-4 as a number, as YAML 1.2 does, and refuses a key that is given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise yaml.MarkedYAMLError(
                    None, None, f"{key.value} is given twice", key.start_mark
                )
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+0123456789."
)


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        fields = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise CellzooError(f"{path}: {error.strerror}.", "Give the path of a YAML file.") from error
    except yaml.YAMLError as error:
        raise CellzooError(f"{path} is not valid YAML.", str(error)) from error
    if not isinstance(fields, dict):
        raise CellzooError(f"{path} has no keys.", "Write lines such as `data: sample`.")
    return fields


def parse_settings(settings: list[str]) -> dict[str, Any]:
    """Space entries from KEY=VALUE words, whose values are YAML."""
    space = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        try:
            if not equals:
                raise yaml.YAMLError
            space[key.strip()] = yaml.load(value, _Loader)
        except yaml.YAMLError:
            raise CellzooError(
                f"cannot read --set {setting}.",
                "Write, for example, --set epochs=3 or --set 'hidden_size={int: [8, 64]}'.",
            ) from None
    return space


def name_stem(spec: SearchSpec, searcher: str) -> str:
    """DATA-FAMILY-SEARCHER, for a run that is not given a name."""
    family = spec.model[0] if spec.model and len(spec.model) == 1 else ""
    words = "-".join([spec.data[:50], family, searcher])
    return re.sub(r"[^A-Za-z0-9_]+", "-", words).strip("-")
