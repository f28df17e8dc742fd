"""A search that trains given sets of parameters, so that they share one run and its workers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cellzoo.errors import CellzooError, unknown_name
from cellzoo.models.family import families
from cellzoo.models.space import Choice, Interval, middle, parse_range
from cellzoo.runs.record import Run, TrialRecord
from cellzoo.runs.spec import SearchSpec
from cellzoo.study.spec import Search, Variant
from cellzoo.training.parameters import current_key, default_space, rename_keys


@dataclass(frozen=True)
class Setting:
    """A family, and values for its parameters."""

    family: str
    params: Mapping[str, Any]

    @classmethod
    def from_variant(cls, spec: SearchSpec, variant: Variant) -> "Setting":
        """A variant's parameters, over those of `spec`, over the family's first trial."""
        family = variant.model or (spec.model or [""])[0]
        if not family:
            raise CellzooError(f"{spec.name}: a variant has no model.", "Add, say, `model: lstm`.")
        own = {
            written.partition(":")[2]: value
            for written, value in spec.space.items()
            if written.startswith(f"{family}:")
        } | (variant.model_extra or {})
        design = families.get(family).choose_design([*spec.space, *own])
        shared = rename_keys(design, spec.space)
        given = {key: shared[key] for key in shared if key in default_space(design)}
        given |= rename_keys(design, own)
        if ranged := [key for key, value in given.items() if _is_range(parse_range(key, value))]:
            raise CellzooError(
                f"{spec.name}: {ranged[0]} is a range, but variants are not searched.",
                "Give it one value.",
            )
        return cls(family, {**design.first_trial, **given})

    def trial_in(self, run: Run) -> TrialRecord:
        return next(
            trial
            for trial in run.trials
            if trial.family == self.family and self._is_part_of(trial.params)
        )

    def _is_part_of(self, params: Mapping[str, Any]) -> bool:
        params = rename_keys(families.get(self.family).choose_design(params), params)
        return {**params, **self.params} == params


def list_variants(search: Search) -> list[Setting]:
    """The `completed` setting of each variant. A key of the space applies to those that have it."""
    settings = [Setting.from_variant(search.spec, each) for each in search.variants.values()]
    if settings:
        designs = [families.get(name) for name in families.names()]
        designs += [families.get(each.predecessor) for each in designs if each.predecessor]
        known = {key for each in designs for key in (*default_space(each), *each.renamed)}
        for key in search.spec.space:
            if key.rpartition(":")[2] not in known:
                raise unknown_name("parameter", key, known)
    return completed(settings)


def _is_range(value: Any) -> bool:
    return isinstance(value, Choice | Interval)


def completed(settings: Sequence[Setting]) -> list[Setting]:
    """The settings with a value for each parameter that is a range by default, or that another
    setting of their family gives. Two then match the same trial only if they are the same."""
    done = []
    for setting in settings:
        written = {key for s in settings if s.family == setting.family for key in s.params}
        design = families.get(setting.family).choose_design(written)
        given, space = {current_key(design, key) for key in written}, default_space(design)
        rest = {k: middle(v) for k, v in space.items() if k in given or _is_range(v)}
        done.append(Setting(setting.family, {**rest, **rename_keys(design, setting.params)}))
    return done


def fixed_search(base: SearchSpec, settings: Sequence[Setting], **changes: Any) -> SearchSpec:
    """`base`, changed to train each of the `completed` settings once, to its last epoch."""
    distinct = _distinct(settings)
    models = _distinct([setting.family for setting in distinct])
    options = {
        (s.family, key): _distinct([o.params[key] for o in distinct if o.family == s.family])
        for s in distinct
        for key in s.params
    }
    space = {
        f"{family}:{key}": values[0] if len(values) == 1 else {"choice": values}
        for (family, key), values in options.items()
    }
    start = [
        {"model": s.family, **{k: v for k, v in s.params.items() if len(options[s.family, k]) > 1}}
        for s in distinct
    ]
    return SearchSpec.of(
        base.model_copy(
            update={"time_budget": None, "compute": None, "trade_off": None, "space": {}}
        ),
        model=models,
        space=space,
        start=start if len(distinct) > 1 else [],
        searcher="random",
        scheduler="none",
        trials=len(distinct),
        memory="none",
        keep="all",
        **changes,
    )


def _distinct(items: Sequence[Any]) -> list[Any]:
    return [item for index, item in enumerate(items) if item not in items[:index]]
