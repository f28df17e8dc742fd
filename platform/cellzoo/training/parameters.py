"""A family's space with a user's changes, checked before anything is trained."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

from cellzoo.errors import CellzooError, unknown_name
from cellzoo.filters import FILTER_LIMITS, FILTER_NAMES, FILTER_SPACE
from cellzoo.models.family import Family
from cellzoo.models.space import Params, Space, corner_values, is_number, middle
from cellzoo.training.limits import check_sizes


def default_space(family: type[Family]) -> dict[str, Any]:
    """The family's own parameters, and those of the output filter that any SOC family can have."""
    return {**family.space, **(FILTER_SPACE if family.task == "soc" else {})}


def valid_names(family: type[Family]) -> Mapping[str, Sequence[Any]]:
    return {**FILTER_NAMES, **family.names}


def current_key(family: type[Family], key: str) -> str:
    """Today's name of a parameter that may have been renamed."""
    return family.renamed.get(key, key)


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


def resolve_space(
    family: type[Family], changes: Space, columns: Sequence[str] = ()
) -> dict[str, Any]:
    """The family's default space with `changes`, which are checked against its limits.

    `columns` are the dataset's further ones, which `inputs` may name.
    """
    space, changes = default_space(family), rename_keys(family, changes)
    for key, change in changes.items():
        if key not in space:
            raise unknown_name(f"parameter of {family.name}:", key, space)
        for value in () if key in family.unchecked else corner_values(change):
            _check_value(family, key, value, corner_values(space[key]), columns)
    space |= changes
    check_sizes(space)
    return space


def _check_value(
    family: type[Family], key: str, value: Any, defaults: tuple[Any, ...], columns: Sequence[str]
) -> None:
    names = valid_names(family)
    limits = {"epochs": (1, math.inf), **FILTER_LIMITS, **family.limits}
    items = value if isinstance(value, list) else [value]
    whole = all(type(default) is int for default in defaults)
    if key in names:
        if isinstance(value, list) != isinstance(defaults[0], list) or not items:
            raise _unlike(key, value, defaults[0])
        is_inputs = key.endswith("inputs")
        known = [*names[key], *(columns if is_inputs else ())]
        fix = "Another column of the logs needs `cellzoo data add --keep-column`." * is_inputs
        for item in items:
            if item not in known:
                raise unknown_name(f"value of {key}:", str(item), map(str, known), fix)
    elif all(isinstance(default, bool) for default in defaults):
        if not isinstance(value, bool):
            raise _unlike(key, value, "true or false")
    elif all(map(is_number, defaults)) and not _is_like(value, whole):
        raise _unlike(key, value, defaults[0])
    low, high = limits.get(key, (-math.inf, math.inf))
    if any(is_number(item) and not low <= item <= high for item in items):
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:,.10g}"
        raise CellzooError(f"{key} cannot be {value}.", f"It must be {allowed}.")


def _is_like(value: Any, whole: bool) -> bool:
    return is_number(value) and (isinstance(value, int) or not whole)


def _unlike(key: str, value: Any, example: Any) -> CellzooError:
    return CellzooError(
        f"{key} cannot be {reprlib.repr(value)}.",
        f"Give a value like {example}; to search several, write `{key}: {{choice: [...]}}`.",
    )
