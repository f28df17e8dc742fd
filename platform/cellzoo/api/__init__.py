"""The Python API. Users reach it through the top-level package, as in `cellzoo.load`.

The names here are those that lower layers call, as `cellzoo.api.NAME`, for a result's methods.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cellzoo.api.display import summarise, to_html
    from cellzoo.api.figures import plot
    from cellzoo.api.frames import to_frame
    from cellzoo.api.models import export_model
    from cellzoo.api.runs import search

__all__ = ["export_model", "plot", "search", "summarise", "to_frame", "to_html"]

_HOMES = {
    "to_frame": "frames",
    "plot": "figures",
    "summarise": "display",
    "to_html": "display",
    "export_model": "models",
    "search": "runs",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
