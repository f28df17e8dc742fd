"""Searchers and schedulers by name. Each is imported only when it is asked for."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any

from cellzoo_searchers.checks import check_name
from cellzoo_searchers.factories import (
    SHARED_OPTIONS,
    call_factory,
    check_options,
    list_options,
    takes_shared_options,
)

if TYPE_CHECKING:
    from ray.tune.schedulers import TrialScheduler
    from ray.tune.search import Searcher

DEFAULT_SEARCHER = "mfbo"
DEFAULT_SCHEDULER = "race"

ENTRY_POINT_GROUP = "cellzoo.searchers"
SCHEDULER_ENTRY_POINT_GROUP = "cellzoo.schedulers"
OPTUNA_PREFIX = "optuna:"

_SEARCHERS = {
    "gla": "gla:GroupLearning",
    "gla-printed": "gla:PrintedGroupLearning",
    "gp": "gp:GaussianProcess",
    "grid": "baselines:Grid",
    "mfbo": "mfbo:MultiFidelity",
    "random": "baselines:Random",
    "tpe": "tpe:TreeParzen",
}
_SCHEDULERS = {
    "asha": "schedulers:asha",
    "hyperband": "schedulers:Hyperband",
    "median": "schedulers:median",
    "none": "schedulers:none",
    "pbt": "schedulers:PopulationBased",
    "race": "race:Race",
}
_SEED_NAMES = ("seed", "random_state_seed", "random_state", "random_seed")


@dataclass(frozen=True)
class Description:
    name: str
    summary: str
    default: bool
    options: dict[str, Any]
    """Its own options, with their defaults."""


def names() -> list[str]:
    """Every searcher, plug-ins included. `optuna:NAME` names any of Optuna's samplers besides."""
    return sorted({*_SEARCHERS, *entry_points(group=ENTRY_POINT_GROUP).names})


def scheduler_names() -> list[str]:
    """Every scheduler, plug-ins included."""
    return sorted({*_SCHEDULERS, *entry_points(group=SCHEDULER_ENTRY_POINT_GROUP).names})


def create(
    name: str,
    *,
    seed: int = 0,
    budget: int | None = None,
    points_to_evaluate: Sequence[Mapping[str, Any]] | None = None,
    conditions: Mapping[str, tuple[str, Any]] | None = None,
    max_epochs: int | None = None,
    compute: float | None = None,
    cpu_s: float | None = None,
    cost_ratios: Mapping[str, float] | None = None,
    **options: Any,
) -> "Searcher":
    """Make a searcher for any `ray.tune.Tuner`.

    Args:
        name: One of `names()`, or `optuna:NAME` for one of Optuna's samplers.
        seed: The same seed and results, in the same order, give the same suggestions.
        budget: The trials planned. Like the other budgets here, it is a hint and not a limit.
        points_to_evaluate: Configurations to try first, whole or partial.
        conditions: `{key: (parent, value)}`: the key counts only while its parent has that value.
        max_epochs: The epochs of a full training.
        compute: The full trainings planned, counted by epochs.
        cpu_s: The CPU-seconds planned.
        cost_ratios: By key, a training's cost at the top of that range over that at its bottom.
        options: The searcher's own, as `describe(name)` lists them.

    Raises:
        ValueError: For an unknown searcher or option, with the closest names.

    Example:
        >>> searcher = create("optuna:QMCSampler", seed=0, points_to_evaluate=[{"rate": 1e-3}])
    """
    factory = _searcher_class(name)
    check_options(name, factory, options, SHARED_OPTIONS)
    shared: dict[str, Any] = {
        "seed": seed,
        "budget": budget,
        "points_to_evaluate": points_to_evaluate,
    }
    shared |= {"conditions": conditions} | {k: v for k, v in options.items() if k in SHARED_OPTIONS}
    own = {key: value for key, value in options.items() if key not in SHARED_OPTIONS}
    if takes_shared_options(factory):
        plans: dict[str, Any] = {"max_epochs": max_epochs, "compute": compute, "cpu_s": cpu_s}
        plans["cost_ratios"] = cost_ratios
        return call_factory(name, factory, plans, shared | own)

    from cellzoo_searchers.adapter import Adapter

    return Adapter(partial(_build_foreign, name, factory, own), **shared)


def create_scheduler(
    name: str,
    *,
    max_epochs: int,
    metric: str | None = None,
    mode: str | None = None,
    trials: int | None = None,
    compute: float | None = None,
    starts: int = 0,
    revisits: bool = True,
    **options: Any,
) -> "TrialScheduler":
    """Make a scheduler that reads `training_iteration` as the number of epochs done.

    Args:
        name: One of `scheduler_names()`.
        max_epochs: The epochs of a full training.
        metric, mode: Give them here or to the `Tuner`, not to both.
        trials, compute: The trials and the full trainings planned. They are hints, not limits.
        starts: How many of the first trials are starting points.
        revisits: Whether the searcher comes back close to a good trial that was stopped early,
            as `mfbo` does in a space with a continuous range.
        options: The scheduler's own, as `describe_scheduler(name)` lists them.

    Example:
        >>> scheduler = create_scheduler("race", max_epochs=27, compute=16)
    """
    factory = _scheduler_factory(name)
    check_options(name, factory, options)
    offered: dict[str, Any] = {
        "metric": metric,
        "mode": mode,
        "max_epochs": max_epochs,
        "trials": trials,
    }
    offered |= {"compute": compute, "starts": starts, "revisits": revisits}
    offered |= {"max_t": max_epochs, "time_attr": "training_iteration"}  # Ray's names
    scheduler = call_factory(name, factory, offered, options)
    if (metric or mode) and "metric" not in inspect.signature(factory).parameters:
        scheduler.set_search_properties(metric, mode)
    return scheduler


def describe(name: str) -> Description:
    return _description(name, _searcher_class(name), name == DEFAULT_SEARCHER)


def describe_scheduler(name: str) -> Description:
    return _description(name, _scheduler_factory(name), name == DEFAULT_SCHEDULER)


def _description(name: str, factory: Callable[..., object], default: bool) -> Description:
    summary = (inspect.getdoc(factory) or "").partition("\n")[0]
    return Description(name, summary, default, list_options(factory))


def _scheduler_factory(name: str) -> Callable[..., "TrialScheduler"]:
    if name in _SCHEDULERS:
        _warn_of_hidden_plug_in(SCHEDULER_ENTRY_POINT_GROUP, name)
        return _load(_SCHEDULERS[name])
    check_name("scheduler", name, scheduler_names())
    return _load_plug_in(SCHEDULER_ENTRY_POINT_GROUP, name)


def _searcher_class(name: str) -> Callable[..., Any]:
    if name in _SEARCHERS:
        _warn_of_hidden_plug_in(ENTRY_POINT_GROUP, name)
        return _load(_SEARCHERS[name])
    if name.startswith(OPTUNA_PREFIX):
        return _load("optuna_samplers:find_sampler")(name.removeprefix(OPTUNA_PREFIX))
    if name not in names():
        check_name("searcher", name, [*names(), f"{OPTUNA_PREFIX}TPESampler"])
    return _load_plug_in(ENTRY_POINT_GROUP, name)


def _load(place: str) -> Any:
    return EntryPoint(place, f"{__package__}.{place}", ENTRY_POINT_GROUP).load()


@cache
def _warn_of_hidden_plug_in(group: str, name: str) -> None:
    for entry in entry_points(group=group, name=name):
        message = f"{name} is built in, so {entry.value} is not used. Give that another name."
        warnings.warn(message, stacklevel=2)


def _load_plug_in(group: str, name: str) -> Any:
    entry, *rivals = {e.value: e for e in entry_points(group=group, name=name)}.values()
    if rivals:
        raise ValueError(
            f"both {entry.value} and {rivals[0].value} are registered as {name}.\n"
            "Rename or uninstall one of them."
        )
    try:
        return entry.load()
    except (ImportError, AttributeError) as error:
        package = entry.dist.name if entry.dist else entry.module
        raise ValueError(
            f"{name} cannot be loaded from {entry.value}: {error}.\nReinstall or remove {package}."
        ) from error


def _build_foreign(name: str, factory: Any, options: dict[str, Any], seed: int) -> "Searcher":
    if name.startswith(OPTUNA_PREFIX):
        return _load("optuna_samplers:StudySearcher")(factory, seed, options)
    offered = {**dict.fromkeys(_SEED_NAMES, seed), "metric": "loss", "mode": "min"}
    built = call_factory(name, factory, offered, options)
    if not hasattr(built, "suggest"):
        raise ValueError(f"{name} is not a searcher.\nName a subclass of ray.tune.search.Searcher.")
    return built
