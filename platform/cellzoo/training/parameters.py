"""A family's space with a user's changes, checked before anything is trained."""

import math
import re
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

from cellzoo.errors import CellzooError, unknown_name
from cellzoo.filters import FILTER_LIMITS, FILTER_NAMES, FILTER_SPACE
from cellzoo.models.family import Family
from cellzoo.models.space import Params, Space, corner_values, is_number, middle

#: The most that a parameter of any family may be. `hidden_size_2` counts as `hidden_size`.
CEILINGS = {
    "window": 10_000,
    **dict.fromkeys(("hidden_size", "dense_size", "channels"), 2048),
    **dict.fromkeys(("layers", "dense_layers", "conv_layers", "time_scales"), 100),
    **dict.fromkeys(("kernel_size", "pool_size", "smoothing", "low_v", "high_v"), 1000),
    **dict.fromkeys(("epochs", "passes", "batch_size", "stride"), 100_000),
    **dict.fromkeys(("steps", "leaves"), 10_000_000),
}
#: For any other whole number.
MAX_COUNT = 1_000_000_000
MAX_LIST_ITEMS = 100
#: Sizes that are each allowed can together need more memory than a machine has.
MAX_PRODUCTS = {
    ("window", "batch_size", "hidden_size", "layers"): 2e9,
    ("window", "batch_size", "channels", "conv_layers"): 2e9,
    ("hidden_size", "hidden_size", "layers"): 5e7,
    ("dense_size", "dense_size", "dense_layers"): 2e8,
    ("channels", "channels", "kernel_size", "conv_layers"): 2e8,
    ("window", "channels", "dense_size"): 1e9,
}


def default_space(family: type[Family]) -> dict[str, Any]:
    """The family's own parameters, and those of the output filter that any SOC family can have."""
    return {**family.space, **(FILTER_SPACE if family.task == "soc" else {})}


def valid_names(family: type[Family]) -> Mapping[str, Sequence[Any]]:
    return {**FILTER_NAMES, **family.names}


def current_key(family: type[Family], key: str) -> str:
    """Today's name of a parameter that may have been renamed."""
    return getattr(family, "renamed", {}).get(key, key)


def rename_keys(family: type[Family], params: Params) -> dict[str, Any]:
    """`params`, or a space, under today's names."""
    renamed = {current_key(family, key): value for key, value in params.items()}
    for key in params:
        if (new := current_key(family, key)) != key and new in params:
            raise CellzooError(f"{key} is the old name of {new}, and both are given.", "Keep one.")
    return renamed


def upgrade_params(family: type[Family], params: Params) -> dict[str, Any]:
    """A trial's parameters as today's family takes them, though an earlier release chose them."""
    defaults = {key: middle(value) for key, value in default_space(family).items()}
    return {**defaults, **family.first_trial, **rename_keys(family, params)}


def resolve_space(family: type[Family], changes: Space) -> dict[str, Any]:
    """The family's default space with `changes`, which are checked against its limits."""
    space, changes = default_space(family), rename_keys(family, changes)
    for key, change in changes.items():
        if key not in space:
            raise unknown_name(f"parameter of {family.name}:", key, space)
        for value in corner_values(change):
            _check_value(family, key, value, corner_values(space[key]))
    space |= changes
    _check_products(space)
    return space


def _check_products(space: Space) -> None:
    largest: dict[str, float] = {}
    for key, value in space.items():
        sizes = filter(is_number, corner_values(value))
        largest[_stem(key)] = max([largest.get(_stem(key), 0), *sizes])
    for keys, most in MAX_PRODUCTS.items():
        if (product := math.prod(largest.get(key, 0) for key in keys)) > most:
            raise CellzooError(
                f"{' × '.join(keys)} can reach {product:.2g}, and the limit is {most:.0e}.",
                "Such a network would not fit in memory: lower one of them.",
            )


def _stem(key: str) -> str:
    return re.sub(r"_\d+$", "", key)


def _check_value(family: type[Family], key: str, value: Any, defaults: tuple[Any, ...]) -> None:
    names = valid_names(family)
    limits = {"epochs": (1, math.inf), **FILTER_LIMITS, **family.limits}
    items = value if isinstance(value, list) else [value]
    if len(items) > MAX_LIST_ITEMS:
        raise CellzooError(f"{key} lists {len(items):,} items.", f"The limit is {MAX_LIST_ITEMS}.")
    whole = all(type(default) is int for default in defaults)
    if key in names:
        if isinstance(value, list) != isinstance(defaults[0], list) or not items:
            raise _unlike(key, value, defaults[0])
        for item in items:
            if item not in names[key]:
                raise unknown_name(f"value of {key}:", str(item), map(str, names[key]))
    elif all(isinstance(default, bool) for default in defaults):
        if not isinstance(value, bool):
            raise _unlike(key, value, "true or false")
    elif all(map(is_number, defaults)) and not _is_like(value, whole):
        raise _unlike(key, value, defaults[0])
    low, high = limits.get(key, (-math.inf, math.inf))
    ceiling = min(high, CEILINGS.get(_stem(key), MAX_COUNT if whole else math.inf))
    for item in items:
        if isinstance(item, int | float) and not low <= item <= ceiling:
            allowed = f"at least {low:g}" if item < low else f"at most {ceiling:,.10g}"
            if high == ceiling < math.inf:
                allowed = f"from {low:g} to {high:,.10g}"
            raise CellzooError(f"{key} cannot be {reprlib.repr(value)}.", f"It must be {allowed}.")


def _is_like(value: Any, whole: bool) -> bool:
    return is_number(value) and (isinstance(value, int) or not whole)


def _unlike(key: str, value: Any, example: Any) -> CellzooError:
    return CellzooError(
        f"{key} cannot be {reprlib.repr(value)}.",
        f"Give a value like {example}; to search several, write `{key}: {{choice: [...]}}`.",
    )
