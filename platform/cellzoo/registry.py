"""Named plug-ins: ours from a fixed catalogue, and others' through entry points."""

import pkgutil
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.metadata import entry_points
from typing import Generic, TypeVar

from cellzoo.errors import unknown_name

T = TypeVar("T")
Item = TypeVar("Item")

ENTRY_POINT_GROUP = "cellzoo.families"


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
            self._items[name] = item  # type: ignore[assignment]
            return item

        return add

    def get(self, name: str) -> T:
        if name not in self._items and name in self._catalogue:
            import_module(self._catalogue[name])
        if name not in self._items and name not in (names := self.names()):
            raise unknown_name(self._kind, name, names)
        return self._items[name]

    def names(self) -> list[str]:
        if self._package:
            for module in pkgutil.iter_modules(import_module(self._package).__path__):
                import_module(f"{self._package}.{module.name}")
        for plug_in in entry_points(group=ENTRY_POINT_GROUP):
            plug_in.load()
        return sorted({*self._catalogue, *self._items})
