"""Named plug-ins, found in one of our packages or through entry points."""

import pkgutil
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import entry_points
from typing import Generic, TypeVar

from cellzoo.errors import unknown_name

T = TypeVar("T")
Item = TypeVar("Item")

ENTRY_POINT_GROUP = "cellzoo.families"


class Registry(Generic[T]):
    """Items that register themselves when a module of `package`, or a plug-in, is imported.

    A look-up first tries the module named after the item, so it imports no more than it needs.
    A name is never used as an import path: names come from files that we do not trust.
    """

    def __init__(self, kind: str, package: str) -> None:
        self._kind = kind
        self._package = package
        self._items: dict[str, T] = {}

    def register(self, name: str) -> Callable[[Item], Item]:
        def add(item: Item) -> Item:
            self._items[name] = item  # type: ignore[assignment]
            return item

        return add

    def get(self, name: str) -> T:
        if name not in self._items and (module := name.replace("-", "_")) in self._modules():
            import_module(f"{self._package}.{module}")
        if name not in self._items and name not in self.names():
            raise unknown_name(self._kind, name, self._items)
        return self._items[name]

    def names(self) -> list[str]:
        for module in self._modules():
            import_module(f"{self._package}.{module}")
        for plug_in in entry_points(group=ENTRY_POINT_GROUP):
            plug_in.load()
        return sorted(self._items)

    def _modules(self) -> list[str]:
        return [info.name for info in pkgutil.iter_modules(import_module(self._package).__path__)]
