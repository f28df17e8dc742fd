"""A spec made ready to run. Everything that can be wrong with it shows here, before Ray starts."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import cellzoo_searchers
from cellzoo.data.dataset import Dataset
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError, unknown_name
from cellzoo.evaluation.leaks import warn_if_source_saw_test
from cellzoo.models import space as ranges
from cellzoo.models.family import Family
from cellzoo.models.model import Model
from cellzoo.runs.record import RunRecord
from cellzoo.runs.spec import Remembered, SearchSpec
from cellzoo.search.defaults import DEFAULT_FAMILY, fill_defaults, fill_from_record
from cellzoo.search.memory import recall
from cellzoo.search.own_models import digest_code
from cellzoo.search.reports import METRIC
from cellzoo.search.spaces import (
    build_spaces,
    choose_families,
    match_keys,
    restore_spaces,
    select_searched,
)
from cellzoo.storage import check_name
from cellzoo.training.devices import check_precision, count_useful_gpus
from cellzoo.training.parameters import default_space, rename_keys
from cellzoo.workspace import Workspace

if TYPE_CHECKING:
    from ray.tune.schedulers import TrialScheduler
    from ray.tune.search import Searcher

_FAMILY_KEY = "model"


@dataclass(frozen=True)
class Plan:
    #: With its defaults filled in.
    spec: SearchSpec
    dataset: Dataset
    families: dict[str, type[Family]]
    spaces: dict[str, dict[str, Any]]
    start_from: Model | None
    #: Earlier winners that are among the first trials.
    memory: tuple[Remembered, ...] = ()
    #: How many trials the cluster can run at once.
    slots: int = 1
    baseline: float | None = None
    #: The digest of the code of each family that is not built in.
    code: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, spec: SearchSpec, workspace: Workspace, resumed: RunRecord | None = None) -> "Plan":
        """Check a spec. What it leaves open gets its default, or its value in the `resumed` run."""
        if spec.name is not None:
            check_name("run", spec.name)
        if resumed:
            spec = fill_from_record(spec, resumed.spec)
        dataset = open_dataset(spec.data, workspace)
        source = _source_model(spec, workspace)
        if source and not resumed:
            warn_if_source_saw_test(source.info, dataset, workspace)
        names = spec.model or [source.info.family if source else DEFAULT_FAMILY]
        chosen = choose_families(names, spec, source, resumed, workspace.root)
        first = next(iter(chosen.values()))
        if source and first.warm_start is Family.warm_start:
            raise CellzooError(
                f"a {source.info.family} model cannot be fine-tuned.", "Search without --from."
            )
        if len({family.task for family in chosen.values()}) > 1:
            raise CellzooError("SOC and SOH families cannot be ranked together.", "Search each.")
        spec = fill_defaults(spec, chosen)
        spec.gpus_per_trial = count_useful_gpus(chosen, spec.gpus_per_trial)
        check_precision(chosen, spec.precision, spec.gpus_per_trial)
        if resumed and chosen.keys() == resumed.spaces.keys():
            spaces = restore_spaces(spec.space, chosen, resumed, dataset.kept_columns)
            plan = cls(spec, dataset, chosen, spaces, source, tuple(resumed.memory))
        else:
            spaces = build_spaces(spec.space, chosen, source, dataset.kept_columns)
            plan = cls(spec, dataset, chosen, spaces, source)
            plan = plan._with_memory(workspace)
        plan.new_searcher()
        plan._check_mutated(getattr(plan.new_scheduler(), "mutated", ()))
        validation = spec.make_validation(dataset, first.task)
        for family in chosen.values():
            family.check_data(dataset)
        return replace(plan, baseline=validation.score_baseline(), code=digest_code(chosen))

    def try_own_code(self) -> None:
        """Take a few steps with each family that is not built in, and see that it can be sent."""
        if not self.code:
            return
        from cellzoo.search.backend.shipping import pack_families
        from cellzoo.training.dry_run import dry_run

        pack_families(self.families)
        source = self.start_from.estimator if self.start_from else None
        for name in self.code:
            family = self.families[name]
            space = {**default_space(family), **rename_keys(family, self.spaces[name])}
            dry_run(family, space, self.dataset, start_from=source, precision=self.spec.precision)

    @property
    def task(self) -> Any:
        return next(iter(self.families.values())).task

    def new_searcher(self) -> "Searcher":
        spec = self.spec
        assert spec.searcher
        domains, conditions = {}, {}
        if len(self.families) > 1:
            domains[_FAMILY_KEY] = _domain(ranges.Choice(*self.families))
        for family, space in self.spaces.items():
            for key, value in select_searched(space).items():
                domains[self._key(family, key)] = _domain(value)
                if len(self.families) > 1:
                    conditions[self._key(family, key)] = (_FAMILY_KEY, family)
        cpus = (spec.workers or self.slots) * spec.cpus_per_trial
        plans: dict[str, Any] = {
            "seed": spec.seed,
            "budget": spec.trials,
            "points_to_evaluate": self._starting_points(),
            "conditions": conditions or None,
            "cost_ratios": self._cost_ratios(),
            "max_epochs": self._max_epochs,
            "compute": spec.compute_trainings,
            "cpu_s": spec.compute_cpu_s or (spec.time_budget and spec.time_budget * cpus),
        }
        with as_bad_input():
            searcher = cellzoo_searchers.create(
                spec.searcher.name,
                **plans | spec.searcher.options,
            )
            searcher.set_search_properties(METRIC, "min", domains)
        return searcher

    def new_scheduler(self) -> "TrialScheduler":
        spec = self.spec
        assert spec.scheduler
        plans: dict[str, Any] = {
            "metric": METRIC,
            "mode": "min",
            "max_epochs": self._max_epochs,
            "trials": spec.trials,
            "compute": spec.compute_trainings,
            "starts": len(self._starting_points()),
            # Without a known end, the last good trial might be the one that was held back.
            "revisits": bool(spec.compute_trainings and not spec.time_budget)
            and getattr(self.new_searcher(), "revisits", False),
        }
        with as_bad_input():
            return cellzoo_searchers.create_scheduler(
                spec.scheduler.name, **plans | spec.scheduler.options
            )

    @property
    def _max_epochs(self) -> int:
        return max(max(ranges.corner_values(s.get("epochs", 1))) for s in self.spaces.values())

    def _check_mutated(self, keys: Iterable[str]) -> None:
        """Population-based training goes on with old weights under new values of these."""
        free = {
            key
            for name, space in self.spaces.items()
            for key, value in space.items()
            if key not in (*self.families[name].shape, "epochs")
            and ranges.is_number(ranges.middle(value))
        }
        for key in keys:
            if key not in free:
                raise unknown_name("number that can change during a training:", str(key), free)

    def _cost_ratios(self) -> dict[str, float]:
        """How many times as long a training takes at the top of each range as at its bottom."""
        ratios = {}
        for name, space in self.spaces.items():
            for key, power in self.families[name].cost_powers.items():
                values = ranges.corner_values(space.get(key))
                if len(values) > 1 and all(ranges.is_number(v) and v > 0 for v in values):
                    ratios[self._key(name, key)] = (max(values) / min(values)) ** power
        return ratios

    def decode_suggestion(self, suggestion: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        """The family and all the parameters that a searcher's suggestion stands for."""
        family = suggestion.get(_FAMILY_KEY, next(iter(self.families)))
        space = self.spaces[family]
        return family, {
            **space,
            **{k: suggestion[self._key(family, k)] for k in select_searched(space)},
        }

    def _key(self, family: str, parameter: str) -> str:
        return f"{family}:{parameter}" if len(self.families) > 1 else parameter

    def _starting_points(self) -> list[dict[str, Any]]:
        """The spec's, the memory that it names, known good parameters, then the default memory."""
        remembered = [self._encode_remembered(winner) for winner in self.memory]
        own = self._own_points()
        return remembered + own if self._memory_goes_first else own + remembered

    def _own_points(self) -> list[dict[str, Any]]:
        """The spec's, or else the fine-tuned model's or each family's known good parameters."""
        points = []
        for start in self.spec.start:
            family = start.get(_FAMILY_KEY, next(iter(self.families)))
            if not isinstance(family, str) or family not in self.families:
                raise unknown_name("family in start:", str(family), self.families)
            params = {key: value for key, value in start.items() if key != _FAMILY_KEY}
            points.append(self._encode(family, self._match_keys(family, params)))
        known = [self._encode(family, self._known_good(family)) for family in self.families]
        return points or [point for point in known if point]

    def _known_good(self, family: str) -> dict[str, Any]:
        given = (
            self.start_from.info.params if self.start_from else self.families[family].first_trial
        )
        known = self._match_keys(family, given)
        return {
            key: known[key]
            for key, value in select_searched(self.spaces[family]).items()
            if key in known and ranges.contains(value, known[key])
        }

    def _match_keys(self, family: str, params: Mapping[str, Any]) -> dict[str, Any]:
        return match_keys(self.families[family], params, self.spaces[family])

    def _encode(self, family: str, params: Mapping[str, Any]) -> dict[str, Any]:
        point = {self._key(family, key): value for key, value in params.items()}
        return {_FAMILY_KEY: family, **point} if len(self.families) > 1 else point

    def _encode_remembered(self, winner: Remembered) -> dict[str, Any]:
        return self._encode(winner.family, {**self._known_good(winner.family), **winner.params})

    def _with_memory(self, workspace: Workspace) -> "Plan":
        """Recall the winners that add a starting point, and leave half the budget to the search."""
        spec = self.spec
        ahead = [] if self._memory_goes_first else self._own_points()
        trials = min(spec.trials or math.inf, spec.compute_trainings or math.inf)
        room = min(trials - len(ahead), max(trials / 2, 1))
        if room < 1 and not spec.memory:
            return self
        winners = recall(spec, self.families, self.spaces, self.dataset, workspace)
        winners = [winner for winner in winners if self._encode_remembered(winner) not in ahead]
        return replace(self, memory=tuple(w for n, w in enumerate(winners, 1) if n <= room))

    @property
    def _memory_goes_first(self) -> bool:
        return bool(self.spec.memory and not self.spec.start)


@contextmanager
def as_bad_input() -> Iterator[None]:
    """The searchers' package refuses with a ValueError: the cause, then the fix on its own line."""
    try:
        yield
    except ValueError as error:
        cause, _, fix = str(error).partition("\n")
        raise CellzooError(cause, fix) from error


def _source_model(spec: SearchSpec, workspace: Workspace) -> Model | None:
    if spec.from_model is None:
        return None
    from cellzoo.zoo.lineage import with_lineage
    from cellzoo.zoo.resolve import load

    source = with_lineage(load(spec.from_model, workspace), workspace)
    family = source.info.family
    if spec.family_names not in ([], [family]):
        raise CellzooError(f"{spec.from_model} is of the family {family}.", "Leave out the model.")
    return source


def _domain(value: ranges.Choice | ranges.Interval) -> Any:
    from ray import tune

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
