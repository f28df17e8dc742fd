"""A family's space with a user's changes, checked before anything is trained."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from cellzoo.errors import CellzooError, unknown_name
from cellzoo.filters import FILTER_LIMITS, FILTER_NAMES, FILTER_SPACE
from cellzoo.models.family import Family
from cellzoo.models.space import Space, corner_values, is_number


def default_space(family: type[Family]) -> dict[str, Any]:
    """The family's own parameters, and those of the output filter that any SOC family can have."""
    return {**family.space, **(FILTER_SPACE if family.task == "soc" else {})}


def valid_names(family: type[Family]) -> Mapping[str, Sequence[Any]]:
    return {**FILTER_NAMES, **family.names}


def resolve_space(family: type[Family], changes: Space) -> dict[str, Any]:
    space = default_space(family)
    for key, change in changes.items():
        if key not in space:
            raise unknown_name(f"parameter of {family.name}:", key, space)
        for value in corner_values(change):
            _check_value(family, key, value, corner_values(space[key]))
    return {**space, **changes}


def _check_value(family: type[Family], key: str, value: Any, defaults: tuple[Any, ...]) -> None:
    names = valid_names(family)
    limits = {"epochs": (1, math.inf), **FILTER_LIMITS, **family.limits}
    items = value if isinstance(value, list) else [value]
    if key in names:
        if isinstance(value, list) != isinstance(defaults[0], list) or not items:
            raise _unlike(key, value, defaults[0])
        for item in items:
            if item not in names[key]:
                raise unknown_name(f"value of {key}:", str(item), map(str, names[key]))
    elif all(isinstance(default, bool) for default in defaults):
        if not isinstance(value, bool):
            raise _unlike(key, value, "true or false")
    elif all(map(is_number, defaults)):
        whole = all(isinstance(default, int) for default in defaults)
        if not is_number(value) or (whole and not isinstance(value, int)):
            raise _unlike(key, value, defaults[0])
    low, high = limits.get(key, (-math.inf, math.inf))
    if any(is_number(item) and not low <= item <= high for item in items):
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise CellzooError(f"{key} cannot be {value}.", f"It must be {allowed}.")


def _unlike(key: str, value: Any, example: Any) -> CellzooError:
    return CellzooError(
        f"{key} cannot be {value!r}.",
        f"Give a value like {example}; to search several, write `{key}: {{choice: [...]}}`.",
    )
