"""Call the class or function that makes a searcher or scheduler, by what its signature takes."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

from cellzoo_searchers.checks import check_name

SHARED_OPTIONS = {"seed", "budget", "points_to_evaluate", "conditions", "space", "metric", "mode"}
# What a search tells the searchers and schedulers whose signatures ask for it.
_PLANS = {"max_epochs", "compute", "cpu_s", "cost_ratios", "trials", "starts", "revisits"}


def takes_shared_options(factory: Callable[..., object]) -> bool:
    """Whether it was written for this package, and not for Ray Tune or Optuna alone."""
    if "conditions" in inspect.signature(factory).parameters:
        return True
    if isinstance(factory, type):
        from cellzoo_searchers.base import SpaceSearcher

        return issubclass(factory, SpaceSearcher)
    return _takes_any_option(factory)


def _takes_any_option(factory: Callable[..., object]) -> bool:
    return any(p.kind is p.VAR_KEYWORD for p in inspect.signature(factory).parameters.values())


def call_factory(name: str, factory: Any, offered: dict[str, Any], options: dict[str, Any]) -> Any:
    """Call it with `options`, and with those of `offered` that its signature names."""
    accepted = inspect.signature(factory).parameters
    try:
        return factory(**{key: offered[key] for key in offered if key in accepted} | options)
    # Ray's classes check their options and their imports with `assert`.
    except (TypeError, AssertionError, ImportError) as error:
        raise ValueError(f"{name} cannot start: {error}\nCheck its options.") from error


def check_options(
    name: str, factory: Callable[..., object], options: Iterable[str], shared: Iterable[str] = ()
) -> None:
    if _takes_any_option(factory) and not takes_shared_options(factory):
        return
    for option in options:
        check_name(f"{name} option", option, {*list_options(factory), *shared})


def list_options(factory: Callable[..., object]) -> dict[str, Any]:
    return {
        name: None if parameter.default is parameter.empty else parameter.default
        for name, parameter in inspect.signature(factory).parameters.items()
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        and name not in SHARED_OPTIONS | _PLANS
    }
