"""An import hook that makes the old names in `cellzoo.moved` work, with a warning."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from cellzoo.moved import BECAME_PACKAGES, EMPTIED_PACKAGES, MODULES, NAMES

_PREFIX = "cellzoo."
_IMPORT_MACHINERY = ("importlib", "importlib._bootstrap", "importlib._bootstrap_external")


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def add_old_names(module: ModuleType) -> None:
    """Old names of methods are set on their classes; the others are looked up on first use."""
    below = module.__name__.removeprefix(_PREFIX)
    names = NAMES.get(below, {})
    for old, new in names.items():
        owner, _, member = old.rpartition(".")
        if owner:
            cls = getattr(module, owner)
            setattr(cls, member, _OldMember(f"{module.__name__}.{owner}", member, new))
    fallback = vars(module).get("__getattr__")

    def look_up(name: str) -> Any:
        path = f"{below}.{name}"
        if name in names:
            home, _, new = names[name].rpartition(":")
            return _forward(path, import_module(_PREFIX + home) if home else module, new)
        if path in MODULES or path in EMPTIED_PACKAGES:
            return import_module(_PREFIX + path)
        if below in BECAME_PACKAGES and not name.startswith("_") and not find_spec(_PREFIX + path):
            return _forward(path, import_module(_PREFIX + BECAME_PACKAGES[below]), name)
        if fallback:
            return fallback(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = look_up


def _forward(old_path: str, home: ModuleType, name: str) -> Any:
    found = getattr(home, name)
    _warn(_PREFIX + old_path, f"{home.__name__}.{name}")
    return found


def _warn(old: str, new: str) -> None:
    """Python shows the warning only if it is laid to the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__") in (__name__, *_IMPORT_MACHINERY):
        # `warnings` itself skips the frozen frames.
        level += "importlib._bootstrap" not in frame.f_code.co_filename
        frame = frame.f_back
    warnings.warn(f"{old} is now {new}.", DeprecationWarning, stacklevel=level)


class _OldMember:
    def __init__(self, owner: str, old: str, new: str) -> None:
        self._owner, self._old, self._new = owner, old, new

    def __get__(self, instance: Any, cls: type) -> Any:
        _warn(f"{self._owner}.{self._old}", f"{self._owner}.{self._new}")
        return getattr(cls if instance is None else instance, self._new)


class _Finder(MetaPathFinder):
    _patched = {*NAMES, *BECAME_PACKAGES, *(path.rpartition(".")[0] for path in MODULES)}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        below = name.removeprefix(_PREFIX)
        if below in MODULES or below in EMPTIED_PACKAGES:
            return ModuleSpec(name, _OldPathLoader(), is_package=True)
        if below not in self._patched:
            return None
        for finder in sys.meta_path:
            if finder is not self and (spec := finder.find_spec(name, path, target)):
                spec.loader = _OldNamesLoader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _OldPathLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        present = MODULES.get(module.__name__.removeprefix(_PREFIX))
        if present is None:
            return add_old_names(module)
        _warn(module.__name__, _PREFIX + present)
        home = import_module(_PREFIX + present)
        is_package = hasattr(home, "__path__")
        sys.modules[module.__name__] = _OldPackage(module, home) if is_package else home


class _OldPackage(ModuleType):
    """A read-only view. Importing `old.package.compare` sets the attribute `compare` on the old
    package, and that must not replace the present package's function of that name."""

    def __init__(self, empty: ModuleType, home: ModuleType) -> None:
        vars(self).update(vars(empty), _home=home)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._home, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if not isinstance(value, ModuleType):
            setattr(self._home, name, value)


class _OldNamesLoader:
    """The module's own loader, and then its old names."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        add_old_names(module)
