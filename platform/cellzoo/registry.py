"""Named plug-ins: ours from a fixed catalogue, and others' through entry points."""

import pkgutil
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points, packages_distributions
from typing import Any, Generic, TypeVar

from cellzoo.errors import CellzooError, CellzooWarning, unknown_name

T = TypeVar("T")
Item = TypeVar("Item")

ENTRY_POINT_GROUP = "cellzoo.families"

# The module of each name that another package has registered, in any registry.
_plug_in_modules: dict[str, str] = {}


class Registry(Generic[T]):
    """Items that register themselves when their module, or a plug-in, is imported.

    A name is never used as an import path: names come from files that we do not trust.

    Args:
        kind: What an item is called in messages.
        package: A package outside cellzoo whose modules all register items.
        catalogue: The module that defines each built-in name.
    """

    def __init__(
        self, kind: str, package: str = "", *, catalogue: Mapping[str, str] | None = None
    ) -> None:
        self._kind = kind
        self._package = package
        self._catalogue = catalogue or {}
        self._items: dict[str, T] = {}

    def register(self, name: str) -> Callable[[Item], Item]:
        def add(item: Item) -> Item:
            self._check_free(name, item)
            self._items[name] = item  # type: ignore[assignment]
            if not is_built_in(item):
                _plug_in_modules[name] = item.__module__
            return item

        return add

    def _check_free(self, name: str, item: object) -> None:
        """Only the module that took a name may take it again, as a notebook's rerun cell does."""
        module, known = getattr(item, "__module__", __name__), self._items.get(name)
        owner = self._catalogue.get(name, getattr(known, "__module__", module))
        is_ours = owner.partition(".")[0] == "cellzoo"
        if owner != module or (is_ours and known is not None and known is not item):
            taken = "is built in" if is_ours else f"is registered already, by {owner}"
            raise CellzooError(
                f"the {self._kind} {name!r} {taken}.", f"Give the one in {module} another name."
            )

    def list_plug_ins(self) -> dict[str, T]:
        """What other code has registered so far."""
        return {name: item for name, item in self._items.items() if not is_built_in(item)}

    def adopt(self, items: Mapping[str, T]) -> None:
        """Take another process's `list_plug_ins`, in place of any earlier ones of their names."""
        for name, item in items.items():
            self._items.pop(name, None)
            self.register(name)(item)

    def get(self, name: str) -> T:
        if name not in self._items and name in self._catalogue:
            import_module(self._catalogue[name])
        if name not in self._items and name not in (names := self.names()):
            fix = "If a plug-in defines it, install that package." if self._catalogue else ""
            raise unknown_name(self._kind, name, names, fix)
        return self._items[name]

    def names(self) -> list[str]:
        if self._package:
            for module in pkgutil.iter_modules(import_module(self._package).__path__):
                import_module(f"{self._package}.{module.name}")
        _load_plug_ins()
        return sorted({*self._catalogue, *self._items})


def is_built_in(item: object) -> bool:
    return getattr(item, "__module__", __name__).partition(".")[0] == "cellzoo"


def _load_plug_ins() -> None:
    for plug_in in entry_points(group=ENTRY_POINT_GROUP):
        try:
            plug_in.load()
        except Exception as error:  # One broken package must not take the other models with it.
            package = plug_in.dist.name if plug_in.dist else plug_in.module
            message = f"the plug-in {package} failed to load ({error!r}). Mend or uninstall it."
            warnings.warn(message, CellzooWarning, stacklevel=3)


def find_plug_ins(layout: Any) -> dict[str, str]:
    """The package of each plug-in name that a checkpoint's JSON layout mentions."""
    names = {text for text in _texts(layout) if text in _plug_in_modules}
    return {name: _find_package(_plug_in_modules[name]) for name in sorted(names)}


def check_plug_ins(needed: Mapping[str, str], source: str) -> None:
    """Refuse a checkpoint whose `find_plug_ins` names a package that is missing here."""
    if not _plug_in_modules.keys() >= set(needed):
        _load_plug_ins()
    for name, package in dict(needed).items():
        if name not in _plug_in_modules:
            raise CellzooError(
                f"{source} needs {name!r} from the plug-in package {package!r}, which is missing.",
                "Install that package from a source that you trust, or import it first.",
            )


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        for key, item in value.items():
            if key != "arrays":
                yield from _texts(item)


@cache
def _find_package(module: str) -> str:
    top = module.partition(".")[0]
    for plug_in in entry_points(group=ENTRY_POINT_GROUP):
        if plug_in.dist and plug_in.module.partition(".")[0] == top:
            return plug_in.dist.name
    return packages_distributions().get(top, [top])[0]
