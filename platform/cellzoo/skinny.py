"""Explain the imports that fail in cellzoo-skinny, which lacks the packages that train."""

import sys
from collections.abc import Sequence
from importlib.abc import MetaPathFinder
from types import FrameType, ModuleType

from cellzoo.errors import CellzooError


class MissingPackage(CellzooError, ModuleNotFoundError):
    """cellzoo's own code needs a package that is not installed."""

    @classmethod
    def of(cls, name: str) -> "MissingPackage":
        error = cls(
            f"this needs {name}, which is not installed.",
            "cellzoo-skinny only reads logs, and runs and exports gauges. Add that package, or get "
            "all: `pip uninstall cellzoo-skinny`, then `pip install .` in cellzoo's checkout.",
        )
        error.name = name
        return error


class _LastFinder(MetaPathFinder):
    """Python asks it only for a module that its own finders lack."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> None:
        frame: FrameType | None = sys._getframe(1)
        while frame and frame.f_code.co_filename.startswith("<frozen importlib._bootstrap"):
            frame = frame.f_back
        importer = frame.f_globals.get("__name__", "") if frame else ""
        is_ours = importer.partition(".")[0] in ("cellzoo", "cellzoo_searchers")
        if is_ours and path is None:
            later = sys.meta_path[sys.meta_path.index(self) + 1 :]
            if not any(finder.find_spec(name, path, target) for finder in later):
                raise MissingPackage.of(name)


def explain_missing_packages() -> None:
    if not any(isinstance(finder, _LastFinder) for finder in sys.meta_path):
        sys.meta_path.append(_LastFinder())
