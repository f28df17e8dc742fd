"""Why a trial failed, in the terms of the code that its user wrote."""

import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from cellzoo.errors import CellzooError
from cellzoo.models.custom.sources import is_users_module

_MOST_WARNINGS = 5
_MOST_FRAMES = 12


@contextmanager
def noting_warnings() -> Iterator[None]:
    """Show a block's warnings, each once, and add them as notes to an error that ends it.

    Lightning's advice on loaders, loggers and the like is about our set-up, and is dropped.
    """
    seen: dict[str, None] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="(pytorch_)?lightning")
        show = warnings.showwarning

        def note(message: Warning | str, category: type[Warning], *place: object) -> None:
            seen[f"{category.__name__}: {message}"] = None
            show(message, category, *place)  # type: ignore[arg-type]

        warnings.showwarning = note  # type: ignore[assignment]
        try:
            yield
        except Exception as error:
            for text in list(seen)[:_MOST_WARNINGS]:
                error.add_note(text)
            raise


def describe_failure(error: Exception) -> str:
    """The user's own frames of the traceback, or else its last ones; the error; and its notes."""
    if isinstance(error, CellzooError | FloatingPointError):
        return "\n".join([str(error), *getattr(error, "__notes__", [])])
    frames = list(traceback.walk_tb(error.__traceback__))
    own = [(f, line) for f, line in frames if is_users_module(f.f_globals.get("__name__", ""))]
    stack = traceback.StackSummary.extract(own[-_MOST_FRAMES:] or frames[-3:]).format()
    lines = ["Traceback (most recent call last):\n", *stack]
    return "".join([*lines, *traceback.format_exception_only(error)]).strip()
