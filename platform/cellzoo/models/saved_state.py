"""A running gauge as bytes: a version, the model's identity, its memory and a checksum.

The memory is JSON. Reading it runs no code, and only fills objects that the model itself has made.
"""

import hashlib
import json
import struct
import zlib
from collections import deque
from typing import Any

import numpy as np

from cellzoo.errors import CellzooError
from cellzoo.models.estimator import Estimator, Stepper
from cellzoo.models.installed import Installed

#: Raise it when what a stepper saves changes its form. Earlier forms must go on loading.
VERSION = 2
_MAGIC = b"CZGS"
_HEADER, _CHECKSUM = struct.Struct("<4sI16s"), struct.Struct("<I")
_AFRESH = "Start afresh, with `model.stream()`."


def identify(model: Installed) -> bytes:
    """A digest of all that decides the estimates: the estimator, and the battery's size."""
    digest = hashlib.sha256(repr((int(model.series), float(model.current_scale))).encode())

    def add(estimator: Estimator) -> None:
        state = estimator.state()
        digest.update(json.dumps([estimator.kind, state.settings], sort_keys=True).encode())
        for name in sorted(state.arrays):
            digest.update(np.asarray(state.arrays[name]).tobytes())
        for name in sorted(state.parts):
            add(state.parts[name])

    add(model.estimator)
    return digest.digest()[:16]


def seal(memory: Any, identity: bytes) -> bytes:
    content = _HEADER.pack(_MAGIC, VERSION, identity) + json.dumps(memory).encode()
    return content + _CHECKSUM.pack(zlib.crc32(content))


def read(state: bytes) -> tuple[bytes, Any]:
    """The identity of the model that saved a state, and its memory."""
    is_bytes = isinstance(state, bytes | bytearray | memoryview)
    state = bytes(state) if is_bytes else b""
    if not state.startswith(_MAGIC):
        raise CellzooError(
            "this is not a gauge's state.", "Pass the bytes that `gauge.state()` returned."
        )
    content, checksum = state[: -_CHECKSUM.size], state[-_CHECKSUM.size :]
    if len(content) < _HEADER.size or checksum != _CHECKSUM.pack(zlib.crc32(content)):
        raise damaged("its checksum is wrong")
    _, version, owner = _HEADER.unpack_from(content)
    if not 1 <= version <= VERSION:
        raise CellzooError(
            f"the gauge's state has version {version}, and this cellzoo reads {VERSION}.",
            "Use the cellzoo that saved it. Or start afresh, with `model.stream()`.",
        )
    try:
        return owner, json.loads(content[_HEADER.size :])
    except (ValueError, RecursionError):
        raise damaged("it cannot be read") from None


def another_models() -> CellzooError:
    return CellzooError(
        "the state is another model's, or was saved with another capacity or series.",
        "Load that model as it was loaded then. If the state is of this battery, pass "
        "carry_over=True to keep its SOC and SOH.",
    )


def damaged(reason: str) -> CellzooError:
    return CellzooError(f"the gauge's state is damaged: {reason}.", _AFRESH)


def dump(value: Any) -> Any:
    """A value as JSON. An object gives the attributes that its `memory` names, unless it is a
    stepper with methods `dump` and `fill` of its own."""
    if isinstance(value, Stepper) and hasattr(value, "dump"):
        return value.dump()
    if isinstance(value, Stepper) and value.memory is None:
        raise CellzooError(
            f"this model's gauge cannot be saved: {type(value).__qualname__}, of "
            f"{type(value).__module__}, does not say what it remembers.",
            "Its author can name the attributes that `step` changes in `Stepper.memory`.",
        )
    if hasattr(value, "memory"):
        return [dump(_find(value, path)) for path in value.memory]
    if isinstance(value, np.ndarray):
        return (value.view(float) if value.dtype.names else value).tolist()
    if isinstance(value, list | tuple | deque):
        return [dump(item) for item in value]
    if value is None or isinstance(value, int | float | np.number | np.bool_):
        return value.item() if isinstance(value, np.generic) else value
    raise CellzooError(
        f"this model's gauge cannot be saved: it remembers a {type(value).__qualname__}.",
        "Its author can keep numbers and arrays instead; see `Stepper.memory`.",
    )


def fill(like: Any, saved: Any) -> Any:
    """The reverse of `dump`, for a value of the same make. Raises ValueError or TypeError."""
    if isinstance(like, Stepper) and hasattr(like, "fill"):
        like.fill(saved)
        return like
    if hasattr(like, "memory"):
        for path, item in zip(like.memory, saved, strict=True):
            owner, _, name = path.rpartition(".")
            object.__setattr__(_find(like, owner), name, fill(_find(like, path), item))
        return like
    if isinstance(like, np.ndarray):
        values = like.view(float) if like.dtype.names else like
        array = np.array(saved, values.dtype)
        # NaN marks an empty place, in the arrays that start with one.
        if array.shape != values.shape or (np.isfinite(values) & ~np.isfinite(array)).any():
            raise ValueError("an array has the wrong shape, or is not finite")
        return array.view(like.dtype)
    if isinstance(like, deque):
        return deque([fill(0.0, item) for item in saved], like.maxlen)
    if isinstance(like, list | tuple):
        return type(like)(fill(a, b) for a, b in zip(like, saved, strict=True))
    if like is None and saved is None:
        return None
    if not isinstance(saved, int | float) or not np.isfinite(saved):
        raise ValueError("a number is not finite")
    return saved


def _find(owner: Any, path: str) -> Any:
    for name in filter(None, path.split(".")):
        owner = getattr(owner, name)
    return owner
