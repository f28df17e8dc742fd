"""Send the user's code to workers, which have neither their script nor their folders."""

import io
import linecache
import pickle
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from functools import lru_cache
from types import ModuleType
from typing import Any

from ray import cloudpickle

from cellzoo.errors import CellzooError
from cellzoo.models.custom.code import UsersCode
from cellzoo.models.custom.sources import is_users_module
from cellzoo.models.estimator import estimators
from cellzoo.models.family import Family
from cellzoo.models.network import networks
from cellzoo.models.predictor import predictors
from cellzoo.registry import Registry, is_built_in
from cellzoo.search.own_models import list_classes

_REGISTRIES: tuple[Registry[Any], ...] = (networks, estimators, predictors)
_LOCAL_FACTS = ("__builtins__", "__loader__", "__spec__")
# These would be sent by name.
_CACHED_FUNCTION: Any = type(lru_cache(print))


class _Pickler(cloudpickle.CloudPickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED_FUNCTION) and is_users_module(value.__module__):
            return _cache_again, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, ModuleType) and is_users_module(value.__name__):
            # It is made before it is filled, so modules may refer to each other.
            content = {key: item for key, item in vars(value).items() if key not in _LOCAL_FACTS}
            return _make_module, (value.__name__,), content
        return super().reducer_override(value)


def _cache_again(function: Any, options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def _make_module(name: str) -> ModuleType:
    return ModuleType(name)


def pack_families(families: Mapping[str, type[Family]]) -> bytes:
    """The families, with what they reach of the user's modules and what those have registered."""
    foreign = [family for family in families.values() if not is_built_in(family)]
    if not foreign:
        return pickle.dumps((families, [], {}, {}))
    registered = [
        {
            k: item
            for k, item in registry.list_plug_ins().items()
            if is_users_module(item.__module__)
        }
        for registry in _REGISTRIES
    ]
    code = UsersCode(*(root for family in foreign for root in list_classes(family)))
    lines = {file: linecache.getlines(file) for file in code.files}
    by_value, packed = cloudpickle.list_registry_pickle_by_value(), io.BytesIO()
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            is_module = isinstance(module, ModuleType) and vars(module).get("__name__") == name
            if is_module and is_users_module(name) and name not in by_value:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _Pickler(packed).dump((families, registered, code.imported, lines))
        except (pickle.PicklingError, TypeError, RuntimeError) as error:
            raise CellzooError(
                f"the code of {', '.join(f.name for f in foreign)} cannot be sent to the workers: "
                f"{error}.",
                "It reads a global such as an open file or a lock. Make that inside the class.",
            ) from error
    return packed.getvalue()


def unpack_families(packed: bytes) -> dict[str, type[Family]]:
    """On a worker: what the driver packed."""
    try:
        families, registered, modules, lines = pickle.loads(packed)
    except ModuleNotFoundError as error:
        raise CellzooError(f"the model's code needs {error.name}, which this node lacks.") from None
    sys.modules.update(modules)
    for registry, items in zip(_REGISTRIES, registered, strict=False):
        registry.adopt(items)
    for file, text in lines.items():
        # For tracebacks. An entry without a time is never checked against the disk.
        linecache.cache[file] = sum(map(len, text)), None, text, file
    return families
