"""What is registered: model families and searchers."""

import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from cellzoo.api.indexing import indexed
from cellzoo.errors import CellzooWarning


def list_families() -> pd.DataFrame:
    """List the model families, with each one's default search space as a spec would write it.

    Example:
        >>> cellzoo.list_families().loc["lstm", "space"]
    """
    from cellzoo.models.family import families

    return indexed([describe_family(name) for name in families.names()], "name")


def describe_family(name: str) -> dict[str, Any]:
    from cellzoo.models.family import families
    from cellzoo.models.space import write_range
    from cellzoo.training.parameters import default_space

    family = families.get(name)
    return {
        "name": family.name,
        "task": family.task,
        "about": (family.__doc__ or "").strip().partition("\n")[0],
        "space": {key: write_range(value) for key, value in default_space(family).items()},
    }


def list_searchers() -> pd.DataFrame:
    """List the searchers and schedulers, with their options."""
    rows = [
        {"kind": kind, "name": item.name, "default": item.default, "about": item.summary}
        | {"options": item.options}
        for kind, items in describe_searchers().items()
        for item in items
    ]
    return indexed(rows, "name")


def describe_searchers() -> dict[str, list[Any]]:
    import cellzoo_searchers as registry

    return {
        "searcher": _describe_all(registry.describe, registry.names()),
        "scheduler": _describe_all(registry.describe_scheduler, registry.scheduler_names()),
    }


def _describe_all(describe: Callable[[str], Any], names: list[str]) -> list[Any]:
    """A broken plug-in is named in a warning, and hides no other."""
    described = []
    for name in names:
        try:
            described.append(describe(name))
        except ValueError as error:
            warnings.warn(str(error), CellzooWarning, stacklevel=2)
    return described
