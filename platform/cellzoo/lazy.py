"""Let a package offer names without importing their modules until they are used."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def offer(
    package: str, names_by_module: Mapping[str, str]
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__all__`, `__getattr__` and `__dir__`. A module's names are joined by spaces."""
    homes = {name: module for module, names in names_by_module.items() for name in names.split()}

    def look_up(name: str) -> Any:
        if name in homes:
            return getattr(import_module(f"{package}.{homes[name]}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return sorted(homes), look_up, lambda: sorted({*vars(sys.modules[package]), *homes})
