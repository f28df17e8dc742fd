"""Searchers and schedulers by name. Each is imported only when it is asked for."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any

from cellzoo_searchers.checks import check_name

if TYPE_CHECKING:
    from ray.tune.schedulers import TrialScheduler
    from ray.tune.search import Searcher

DEFAULT_SEARCHER = "gp"
DEFAULT_SCHEDULER = "asha"

ENTRY_POINT_GROUP = "cellzoo.searchers"

_SEARCHERS = {
    "gla": "gla:GroupLearning",
    "gla-printed": "gla:PrintedGroupLearning",
    "gp": "gp:GaussianProcess",
    "grid": "baselines:Grid",
    "random": "baselines:Random",
    "tpe": "tpe:TreeParzen",
}
_SCHEDULERS = {"asha": "schedulers:asha", "none": "schedulers:none"}
_SHARED_OPTIONS = {"seed", "budget", "points_to_evaluate", "conditions", "space", "metric", "mode"}


@dataclass(frozen=True)
class Description:
    name: str
    summary: str
    default: bool
    options: dict[str, Any]
    """Its own options, with their defaults."""


def names() -> list[str]:
    """Every searcher, plug-ins included."""
    return sorted({*_SEARCHERS, *entry_points(group=ENTRY_POINT_GROUP).names})


def scheduler_names() -> list[str]:
    return sorted(_SCHEDULERS)


def create(
    name: str,
    *,
    seed: int = 0,
    budget: int | None = None,
    points_to_evaluate: Sequence[Mapping[str, Any]] | None = None,
    conditions: Mapping[str, tuple[str, Any]] | None = None,
    **options: Any,
) -> "Searcher":
    """Make a searcher for any `ray.tune.Tuner`. See `SpaceSearcher` for the arguments.

    Raises ValueError, with the closest names, for an unknown searcher or option.
    """
    searcher_class = _searcher_class(name)
    for option in options:
        check_name(f"{name} option", option, {*_options(searcher_class), *_SHARED_OPTIONS})
    return searcher_class(
        seed=seed,
        budget=budget,
        points_to_evaluate=points_to_evaluate,
        conditions=conditions,
        **options,
    )


def create_scheduler(
    name: str,
    *,
    max_epochs: int,
    metric: str | None = None,
    mode: str | None = None,
    **options: Any,
) -> "TrialScheduler":
    """Make a scheduler that reads `training_iteration` as the number of epochs done.

    Give `metric` and `mode` here or to the `Tuner`, not to both.
    """
    factory = _scheduler_factory(name)
    for option in options:
        check_name(f"{name} option", option, _options(factory))
    return factory(metric, mode, max_epochs, **options)


def describe(name: str) -> Description:
    return _description(name, _searcher_class(name), name == DEFAULT_SEARCHER)


def describe_scheduler(name: str) -> Description:
    return _description(name, _scheduler_factory(name), name == DEFAULT_SCHEDULER)


def _description(name: str, factory: Callable[..., object], default: bool) -> Description:
    summary = (inspect.getdoc(factory) or "").partition("\n")[0]
    return Description(name, summary, default, _options(factory))


def _scheduler_factory(name: str) -> Callable[..., "TrialScheduler"]:
    check_name("scheduler", name, _SCHEDULERS)
    return _load(_SCHEDULERS[name])


def _searcher_class(name: str) -> Callable[..., "Searcher"]:
    if name in _SEARCHERS:
        return _load(_SEARCHERS[name])
    check_name("searcher", name, names())
    return entry_points(group=ENTRY_POINT_GROUP)[name].load()


def _load(place: str) -> Any:
    return EntryPoint(place, f"{__package__}.{place}", ENTRY_POINT_GROUP).load()


def _options(factory: Callable[..., object]) -> dict[str, Any]:
    return {
        name: parameter.default
        for name, parameter in inspect.signature(factory).parameters.items()
        if parameter.default is not parameter.empty and name not in _SHARED_OPTIONS
    }
