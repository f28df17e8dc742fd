"""The subset of Python in which the filter is written, and Numba's settings for it.

Numba compiles these functions, and `cellzoo.export` translates them to C and to ONNX. They may use:

- parameters that are annotated as `float`, `int`, `bool`, an array or a record of `layout`;
- assignment, `if`, `return` of one number outside loops, and `for` over `range` or `prange`.
  With `prange`, a pass has no `if` statement and may not read what another writes, but it may
  add to a total or lower a minimum;
- `if len(array) > number`, of whose branches C gets only the one that applies;
- arithmetic, `** 2`, one comparison at a time, `and`, `or`, `not`, and `a if b else c`;
- `abs`, `min`, `max`, `int`, `len`, `np.float32`, and `exp`, `expm1`, `log`, `sqrt`, `sin` and
  `cos` from `math`;
- the numbers 0, 0.5, 1 and 2, the names in `layout`, and other functions of the subset. Any other
  constant belongs in `Tuning`, so that a bundle holds it.
"""

import hashlib
import pickle
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import prange

__all__ = ["entry", "inner", "prange"]

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they use vector instructions. NaN keeps its meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]


def inner(function: Function) -> Function:
    """A function that only other compiled ones call. From Python, use its `py_func`."""
    # Without wrappers for Python, the first compilation is shorter.
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def entry(function: Function) -> Function:
    """A function that Python calls. It is compiled at its first call, and then kept on disk."""
    # Numba's cache would miss a change in another file, but it files each name apart.
    function.__qualname__ += f"_{_VERSION}"
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # There is no folder to write to.
        return cast(Function, numba.njit(**_OPTIONS)(function))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return compiled(*arguments)
        except (EOFError, pickle.UnpicklingError):  # The cache was cut short, as by a power cut.
            compiled.recompile()
            return compiled(*arguments)

    return cast(Function, call)
