"""What is registered: model families and searchers."""

from typing import Any

import pandas as pd

from cellzoo.api.frames import indexed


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
    import cellzoo_searchers as registry

    kinds = {
        "searcher": map(registry.describe, registry.names()),
        "scheduler": map(registry.describe_scheduler, registry.scheduler_names()),
    }
    rows = [
        {"kind": kind, "name": item.name, "default": item.default, "about": item.summary}
        | {"options": item.options}
        for kind, items in kinds.items()
        for item in items
    ]
    return indexed(rows, "name")
