"""Search for, score and share battery state-of-charge and state-of-health estimators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cellzoo import forwarding
from cellzoo.errors import CellzooError

if TYPE_CHECKING:
    from cellzoo.data.reader import read
    from cellzoo.zoo.resolve import load

forwarding.install()

__version__ = "0.1.0"
__all__ = ["CellzooError", "SearchSpec", "load", "read", "search"]

# Imported on first use, so that `cellzoo --help` loads neither pandas, torch nor ray.
_HOMES = {
    "read": "cellzoo.data.reader",
    "load": "cellzoo.zoo.resolve",
    "SearchSpec": "cellzoo.runs.spec",
}


def __getattr__(name: str) -> Any:
    if name == "search":
        return import_module("cellzoo.search")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'cellzoo' has no attribute {name!r}")
