"""Specs, the Ray Tune driver and run records. Calling this package runs a search."""

import sys
from types import ModuleType
from typing import Any


class _CallablePackage(ModuleType):
    # `cellzoo.search` is both this package and the function `cellzoo.search(spec)`.
    def __call__(self, spec: Any, **options: Any) -> Any:
        from cellzoo.search.driver import search

        return search(spec, **options)


sys.modules[__name__].__class__ = _CallablePackage
