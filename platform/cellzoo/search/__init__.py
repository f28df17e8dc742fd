"""Specs, the Ray Tune driver and run records. Calling this package runs a search."""

import os
import sys
from types import ModuleType
from typing import Any

from cellzoo.collector import collect_less_often

# Ray sets this in its workers, which import this package before torch and Lightning.
if "RAY_RAYLET_PID" in os.environ:
    collect_less_often()


class _CallablePackage(ModuleType):
    # `cellzoo.search` is both this package and the function `cellzoo.search(spec)`.
    def __call__(self, spec: Any, **options: Any) -> Any:
        from cellzoo.search.driver import search

        return search(spec, **options)


sys.modules[__name__].__class__ = _CallablePackage
