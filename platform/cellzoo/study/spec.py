"""A study's YAML file, and the searches that it stands for at one budget."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cellzoo.errors import CellzooError, unknown_name
from cellzoo.runs.spec import SearchSpec, read_yaml
from cellzoo.storage import check_name

#: `full` is the paper's budget, for a cluster. `tiny` only tries the study out, on simulated data.
Budget = Literal["standard", "full", "tiny"]

_PACKAGED = Path(__file__).with_name("specs")
# A wheel carries a copy of the repository's studies folder; a checkout has the folder itself.
SPECS_FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[3] / "studies"


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid")

    title: str = ""
    paper: str = ""
    analysis: str | None = None
    shared: dict[str, Any] = {}
    searches: dict[str, dict[str, Any]] = Field(min_length=1)


class Variant(BaseModel):
    """A set of parameters to train. Without a `model` or `seeds`, it has those of its group."""

    model_config = ConfigDict(extra="allow")

    model: str | None = None
    seeds: int | None = Field(None, ge=1)


class _Group(BaseModel):
    """What a study adds to the keys of a search spec."""

    model_config = ConfigDict(extra="allow")

    each: dict[str, list[Any] | dict[str, dict[str, Any]]] = {}
    variants: dict[str, Variant] = {}
    seeds: int = Field(1, ge=1)


@dataclass(frozen=True)
class Search:
    """One run of a study, and what its results are called."""

    group: str
    #: The value of each axis of `each`.
    labels: dict[str, Any]
    spec: SearchSpec
    #: Named sets of parameters, which are trained in place of a search.
    variants: dict[str, Variant]
    #: The best trial, or each variant, is trained with so many seeds in all.
    seeds: int


@dataclass(frozen=True)
class Study:
    name: str
    title: str
    paper: str
    analysis: str | None
    budget: Budget
    searches: list[Search]

    @property
    def stem(self) -> str:
        """What the names of its runs start with, and the name of its report's folder."""
        return _stem(self.name, self.budget)

    @property
    def datasets(self) -> list[str]:
        return list(dict.fromkeys(s.spec.data.partition(":")[0] for s in self.searches))

    @classmethod
    def open(cls, name: str, budget: Budget = "standard") -> "Study":
        """A study that comes with cellzoo, by its name, or any other by the path of its file."""
        path = Path(name)
        if path.suffix not in (".yaml", ".yml"):
            if name not in study_names():
                raise unknown_name("study", name, study_names(), "Or give a YAML file.")
            path = SPECS_FOLDER / f"{name}.yaml"
        fields = read_yaml(path)
        try:
            written = _File.model_validate(fields)
            stem = _stem(check_name("study", path.stem), budget)
            searches = [
                search
                for group, keys in written.searches.items()
                for search in _searches(stem, group, _at_budget(budget, written.shared, keys))
            ]
            _check_names(searches)
        except ValidationError as error:
            first = error.errors()[0]
            raise CellzooError(
                f"{path}: {'.'.join(map(str, first['loc'][:2]))}: {first['msg']}.",
                f"Follow the studies in {SPECS_FOLDER}.",
            ) from None
        except CellzooError as error:
            raise CellzooError(f"{path}: {error.cause}", error.fix) from None
        title = written.title or path.stem
        return cls(path.stem, title, written.paper, written.analysis, budget, searches)


def study_names() -> list[str]:
    return sorted(p.stem for p in SPECS_FOLDER.glob("*.yaml") if "searches" in read_yaml(p))


def run_name(*words: object) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "-", "-".join(map(str, words))).strip("-")


def _check_names(searches: list[Search]) -> None:
    names = [search.spec.name for search in searches]
    if not names:
        raise CellzooError("there is no search at this budget.", "Give each axis a value.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise CellzooError(f"two searches would be named {twice[0]}.", "Change a label.")


def _stem(name: str, budget: Budget) -> str:
    return name if budget == "standard" else f"{name}-{budget}"


def _merged(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Later keys win. `space` and `each` are merged key by key."""
    merged: dict[str, Any] = {}
    for layer in layers:
        if not isinstance(layer, Mapping):
            raise CellzooError(f"{layer!r} is not a set of keys.", "Write, say, `{trials: 8}`.")
        for key, value in layer.items():
            deep = key in ("space", "each")
            merged[key] = _merged(merged.get(key, {}), value) if deep else value
    return merged


def _at_budget(budget: Budget, shared: dict[str, Any], own: dict[str, Any]) -> _Group:
    keys = _merged(shared, own, shared.get(budget, {}), own.get(budget, {}))
    return _Group.model_validate({k: v for k, v in keys.items() if k not in get_args(Budget)})


def _searches(stem: str, name: str, group: _Group) -> Iterator[Search]:
    axes = [_choices(axis, values) for axis, values in group.each.items()]
    for combination in itertools.product(*axes):
        labels = dict(zip(group.each, (label for label, _ in combination), strict=True))
        # A study compares searches, which must not start from what the zoo happens to hold.
        fields = _merged({"memory": "none"}, group.model_extra or {}, *(k for _, k in combination))
        spec = SearchSpec.of(fields, name=run_name(stem, name, *labels.values()))
        yield Search(name, labels, spec, group.variants, group.seeds)


def _choices(axis: str, values: list[Any] | dict[str, Any]) -> list[tuple[Any, dict[str, Any]]]:
    """An axis's labels, each with the keys that it sets."""
    if isinstance(values, dict):
        return list(values.items())
    if axis in SearchSpec.model_fields:
        return [(value, {axis: value}) for value in values]
    return [(value, {"space": {axis: value}}) for value in values]
