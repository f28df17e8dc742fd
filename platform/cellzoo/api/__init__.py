"""The Python API. Users reach it through the top-level package, as in `cellzoo.load`.

The names here are those that lower layers call, as `cellzoo.api.NAME`, for a result's methods.
"""

from typing import TYPE_CHECKING

from cellzoo.lazy import offer

if TYPE_CHECKING:
    from cellzoo.api.display import summarise, to_html
    from cellzoo.api.figures import plot
    from cellzoo.api.frames import to_frame
    from cellzoo.api.models import export_model
    from cellzoo.api.runs import search

__all__ = ["export_model", "plot", "search", "summarise", "to_frame", "to_html"]
_, __getattr__, __dir__ = offer(
    __name__,
    {
        "display": "summarise to_html",
        "figures": "plot",
        "frames": "to_frame",
        "models": "export_model",
        "runs": "search",
    },
)
