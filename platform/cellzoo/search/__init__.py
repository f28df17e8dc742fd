"""Specs, the Ray Tune driver and run records. Calling this package runs a search."""

import inspect
import os
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import cellzoo
from cellzoo.collector import collect_less_often
from cellzoo.lazy import offer

__all__, __getattr__, __dir__ = offer(
    __name__, {"driver": "SearchInterrupted search_all", "repeats": "repeat_spec"}
)

# Ray sets this in its workers, which import this package before torch and Lightning.
if "RAY_RAYLET_PID" in os.environ:
    collect_less_often()


class _CallablePackage(ModuleType):
    """`cellzoo.search` is both this package and the function `cellzoo.api.search`."""

    @property
    def __call__(self) -> Callable[..., Any]:
        return cellzoo.api.search

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(cellzoo.api.search)


sys.modules[__name__].__class__ = _CallablePackage
