"""The user's code that some classes reach, and a digest of it.

The digest is of the compiled code and the values that it reads, so it is of what runs, even in a
notebook. Comments, docstrings and the rest of a script, such as its number of trials, do not count.
"""

import dis
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from importlib import import_module
from importlib.util import resolve_name
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import torch

from cellzoo.models.custom.sources import is_users_module

# What Python itself keeps on a class.
_BOOKKEEPING = ("_abc_impl", "_is_protocol")


class UsersCode:
    """What `roots` reach. Their own packages count as the user's, even if they are installed.

    Attributes:
        digest: SHA-256, in hexadecimal.
        files: Where its functions were written.
        imported: The user's modules that its functions import as they run.
    """

    def __init__(self, *roots: type) -> None:
        self.files: set[str] = set()
        self.imported: dict[str, ModuleType] = {}
        self._packages = {root.__module__.partition(".")[0] for root in roots} - {
            "cellzoo",
            "torch",
        }
        # It holds the objects too, so that no other takes the same address.
        self._seen: dict[int, tuple[int, Any]] = {}
        self.digest = hashlib.sha256(repr(self._describe(roots)).encode()).hexdigest()

    def _is_own(self, module: str | None) -> bool:
        return bool(module and (is_users_module(module) or module.split(".")[0] in self._packages))

    def _describe(self, value: Any) -> Any:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes):
            return repr(value)
        if isinstance(value, tuple):
            return ["tuple", *map(self._describe, value)]
        if isinstance(value, set | frozenset):
            return ["set", *map(self._describe, sorted(value, key=repr))]
        if id(value) in self._seen:
            return "again", self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        return [self._describe(part) for part in self._list_parts(value)]

    def _list_parts(self, value: Any) -> Iterator[Any]:
        match value:
            case list():
                yield from value
            case Mapping():
                yield from value.items()
            case torch.Tensor():
                yield tuple(value.shape), value.detach().cpu().double().numpy()
            case np.ndarray() if value.dtype != object:
                yield value.shape, hashlib.sha256(value.tobytes()).digest()
            case ModuleType():
                yield _public(vars(value)) if self._is_own(value.__name__) else value.__name__
            case type() if self._is_own(value.__module__):
                yield value.__name__, value.__bases__, _public(vars(value))
            case FunctionType() if self._is_own(value.__globals__.get("__name__")):
                yield from self._list_function_parts(value)
            case staticmethod() | classmethod() | MethodType():
                yield value.__func__
            case property():
                yield value.fget, value.fset
            case partial():
                yield value.func, value.args, value.keywords
            case cached_property():
                yield value.func
            case _ if inspect.isroutine(value) or isinstance(value, type):
                # A library's decorator, such as torch.no_grad(), may hold the user's function.
                yield value.__module__ if isinstance(value, type) else None
                yield getattr(value, "__qualname__", ""), getattr(value, "__wrapped__", None)
            case _ if isinstance(value, torch.nn.Module) and not self._is_own(value.__module__):
                yield repr(value)
            case _ if self._is_own(type(value).__module__):
                yield type(value), _public(getattr(value, "__dict__", {}))
            case _:
                yield type(value), "" if " at 0x" in (text := repr(value)) else text

    def _list_function_parts(self, function: FunctionType) -> Iterator[Any]:
        self.files.add(function.__code__.co_filename)
        yield function.__defaults__, function.__kwdefaults__
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # an empty cell
                yield cell.cell_contents
        yield from self._list_steps(function.__code__, function.__globals__)

    def _list_steps(self, code: CodeType, names: dict[str, Any]) -> Iterator[Any]:
        yield code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for index, step in enumerate(steps):
            if isinstance(step.argval, CodeType):
                yield from self._list_steps(step.argval, names)
            elif step.opname == "KW_NAMES":
                yield code.co_consts[step.arg or 0]
            elif step.opname != "NOP":
                yield step.opname, step.argval
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in names:
                yield names[step.argval]
            elif step.opname == "IMPORT_NAME":
                level = steps[index - 2].argval
                yield from self._find_imported("." * level + step.argval, names.get("__package__"))

    def _find_imported(self, name: str, package: str | None) -> Iterator[ModuleType]:
        with suppress(ImportError):
            name = resolve_name(name, package)
            import_module(name)
        while name:
            if name in sys.modules and is_users_module(name):
                self.imported[name] = sys.modules[name]
                yield sys.modules[name]
            name = name.rpartition(".")[0]


def _public(namespace: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    """Its entries by name, less Python's own, such as `__doc__`."""
    return tuple(
        (key, namespace[key])
        for key in sorted(namespace)
        if key not in _BOOKKEEPING
        and (not key.startswith("__") or isinstance(namespace[key], FunctionType))
    )
