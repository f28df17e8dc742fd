"""A spec made ready to run. Everything that can be wrong with it shows here, before Ray starts."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ray import tune
from ray.tune.schedulers import TrialScheduler
from ray.tune.search import Searcher

import cellzoo_searchers
from cellzoo.data.dataset import Dataset
from cellzoo.data.store import open_dataset
from cellzoo.errors import CellzooError, unknown_name
from cellzoo.models import space as ranges
from cellzoo.models.family import Family, families
from cellzoo.models.model import Model
from cellzoo.runs.spec import Component, SearchSpec
from cellzoo.storage import check_name
from cellzoo.training.parameters import default_space, resolve_space
from cellzoo.training.validation import Validation
from cellzoo.workspace import Workspace

DEFAULT_FAMILY = "fusion"
DEFAULT_TRIALS = 16

#: The key under which searchers and schedulers see the best objective so far.
METRIC = "objective"
_FAMILY_KEY = "model"


@dataclass(frozen=True)
class Plan:
    #: With its defaults filled in.
    spec: SearchSpec
    dataset: Dataset
    families: dict[str, type[Family]]
    spaces: dict[str, dict[str, Any]]
    start_from: Model | None

    @classmethod
    def of(cls, spec: SearchSpec, workspace: Workspace) -> "Plan":
        if spec.name is not None:
            check_name("run", spec.name)
        dataset = open_dataset(spec.data, workspace)
        source = _source_model(spec, workspace)
        names = spec.model or [source.info.family if source else DEFAULT_FAMILY]
        chosen = {name: families.get(name) for name in names}
        first = chosen[names[0]]
        if len({family.task for family in chosen.values()}) > 1:
            raise CellzooError("SOC and SOH families cannot be ranked together.", "Search each.")
        shared = [s for s in first.objective if all(s in f.objective for f in chosen.values())]
        defaults = {
            "model": list(chosen),
            "searcher": spec.searcher or Component(name=cellzoo_searchers.DEFAULT_SEARCHER),
            "scheduler": spec.scheduler or Component(name=cellzoo_searchers.DEFAULT_SCHEDULER),
            "trials": spec.trials or (None if spec.time_budget else DEFAULT_TRIALS),
            "objective": spec.objective or shared or ["nominal"],
        }
        spec = spec.model_copy(update=defaults)
        plan = cls(spec, dataset, chosen, _spaces(spec, chosen, source), source)
        plan.new_searcher()
        plan.new_scheduler()
        Validation(dataset, first.task, spec.objective or [], spec.validate_every)
        for family in chosen.values():
            family.check_data(dataset)
        return plan

    @property
    def task(self) -> Any:
        return next(iter(self.families.values())).task

    def new_searcher(self) -> Searcher:
        spec = self.spec
        assert spec.searcher
        domains, conditions = {}, {}
        if len(self.families) > 1:
            domains[_FAMILY_KEY] = tune.choice(list(self.families))
        for family, space in self.spaces.items():
            for key, value in _searched(space).items():
                domains[self._key(family, key)] = _domain(value)
                if len(self.families) > 1:
                    conditions[self._key(family, key)] = (_FAMILY_KEY, family)
        with _as_bad_input():
            searcher = cellzoo_searchers.create(
                spec.searcher.name,
                **{"seed": spec.seed, "budget": spec.trials, **spec.searcher.options},
                points_to_evaluate=self._starting_points(),
                conditions=conditions or None,
            )
            searcher.set_search_properties(METRIC, "min", domains)
        return searcher

    def new_scheduler(self) -> TrialScheduler:
        assert self.spec.scheduler
        epochs = [max(ranges.corner_values(s.get("epochs", 1))) for s in self.spaces.values()]
        with _as_bad_input():
            return cellzoo_searchers.create_scheduler(
                self.spec.scheduler.name,
                metric=METRIC,
                mode="min",
                max_epochs=max(epochs),
                **self.spec.scheduler.options,
            )

    def decode_suggestion(self, suggestion: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        """The family and all the parameters that a searcher's suggestion stands for."""
        family = suggestion.get(_FAMILY_KEY, next(iter(self.families)))
        space = self.spaces[family]
        return family, {**space, **{k: suggestion[self._key(family, k)] for k in _searched(space)}}

    def _key(self, family: str, parameter: str) -> str:
        return f"{family}:{parameter}" if len(self.families) > 1 else parameter

    def _starting_points(self) -> list[dict[str, Any]]:
        """The spec's, or else the fine-tuned model's or each family's known good parameters."""
        several = len(self.families) > 1
        points = []
        for start in self.spec.start:
            family = start.get(_FAMILY_KEY, next(iter(self.families)))
            given = {self._key(family, k): v for k, v in start.items() if k != _FAMILY_KEY}
            points.append({_FAMILY_KEY: family, **given} if several else given)
        if points:
            return points
        for name, family in self.families.items():
            known = self.start_from.info.params if self.start_from else family.first_trial
            point = {
                self._key(name, key): known[key]
                for key, value in _searched(self.spaces[name]).items()
                if key in known and ranges.contains(value, known[key])
            }
            if point or several:
                points.append({_FAMILY_KEY: name, **point} if several else point)
        return points


@contextmanager
def _as_bad_input() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        cause, _, fix = str(error).partition("\n")
        raise CellzooError(cause, fix) from error


def _source_model(spec: SearchSpec, workspace: Workspace) -> Model | None:
    if spec.from_model is None:
        return None
    from cellzoo.zoo.resolve import load

    source = load(spec.from_model, workspace)
    family = source.info.family
    if spec.model not in (None, [family]):
        raise CellzooError(f"{spec.from_model} is of the family {family}.", "Leave out the model.")
    if families.get(family).warm_start is Family.warm_start:
        raise CellzooError(f"a {family} model cannot be fine-tuned.", "Search without --from.")
    return source


def _spaces(
    spec: SearchSpec, chosen: dict[str, type[Family]], source: Model | None
) -> dict[str, dict[str, Any]]:
    """A key applies to every family that has it; `family:key` applies to that one alone."""
    changes: dict[str, dict[str, Any]] = {name: {} for name in chosen}
    for written_key in sorted(spec.space, key=lambda key: ":" in key):
        only, _, key = written_key.rpartition(":")
        if only and only not in chosen:
            raise unknown_name(f"family in space.{written_key}:", only, chosen)
        candidates = {name: default_space(chosen[name]) for name in ([only] if only else chosen)}
        owners = [name for name, space in candidates.items() if key in space]
        if not owners:
            raise unknown_name("parameter", key, set().union(*candidates.values()))
        for name in owners:
            changes[name][key] = ranges.parse_range(written_key, spec.space[written_key])
    if source:
        name, trained = source.info.family, source.info.params
        for key in chosen[name].shape:
            if key in trained and changes[name].setdefault(key, trained[key]) != trained[key]:
                raise CellzooError(
                    f"fine-tuning must keep {key} at {trained[key]}.", "Take it out of the space."
                )
    return {name: resolve_space(family, changes[name]) for name, family in chosen.items()}


def _searched(space: ranges.Space) -> dict[str, Any]:
    return {k: v for k, v in space.items() if isinstance(v, ranges.Choice | ranges.Interval)}


def _domain(value: ranges.Choice | ranges.Interval) -> Any:
    match value:
        case ranges.Choice():
            return tune.choice(list(value.options))
        case ranges.Int():
            return tune.randint(int(value.low), int(value.high) + 1)
        case ranges.LogInt():
            return tune.lograndint(int(value.low), int(value.high) + 1)
        case ranges.LogUniform():
            return tune.loguniform(value.low, value.high)
    return tune.uniform(value.low, value.high)
