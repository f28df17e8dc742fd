"""Search spaces: for each parameter, a range or a fixed value."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cellzoo.errors import CellzooError, unknown_name


@dataclass(frozen=True, init=False)
class Choice:
    options: tuple[Any, ...]

    def __init__(self, *options: Any) -> None:
        object.__setattr__(self, "options", options)


@dataclass(frozen=True)
class Interval:
    """Both ends are included."""

    low: float
    high: float


class Uniform(Interval):
    pass


class LogUniform(Interval):
    pass


class Int(Interval):
    pass


class LogInt(Interval):
    pass


Space = Mapping[str, Any]
Params = Mapping[str, Any]

MAX_CHOICES = 1000

_INTERVALS = {"uniform": Uniform, "loguniform": LogUniform, "int": Int, "logint": LogInt}


def is_number(value: object) -> bool:
    """Whether it is a finite number that a float can hold."""
    is_real = isinstance(value, int | float) and not isinstance(value, bool)
    return is_real and abs(value) <= sys.float_info.max  # type: ignore[arg-type]


def is_plain(value: object) -> bool:
    """Whether it comes back from JSON as it is."""
    if isinstance(value, dict):
        return all(isinstance(key, str) and is_plain(item) for key, item in value.items())
    if isinstance(value, list):
        return all(map(is_plain, value))
    return value is None or isinstance(value, str | bool) or is_number(value)


def parse_range(key: str, written: Any) -> Any:
    """Turn what a spec says of one parameter into a range or a fixed value."""
    if not isinstance(written, dict):
        return written
    example = f"Write, for example, `{key}: {{uniform: [0.1, 0.5]}}`, or a plain value."
    if len(written) != 1:
        raise CellzooError(f"space.{key} must name one kind of range.", example)
    ((kind, values),) = written.items()
    if kind != "choice" and kind not in _INTERVALS:
        raise unknown_name(f"range in space.{key}:", str(kind), ["choice", *_INTERVALS])
    if not isinstance(values, list | tuple) or not values:
        raise CellzooError(f"space.{key}: {kind} needs a list of values.", example)
    if len(values) > MAX_CHOICES:
        raise CellzooError(
            f"space.{key} lists {len(values):,} values, and the limit is {MAX_CHOICES:,}.",
            "Give a range in place of the list.",
        )
    if kind == "choice":
        return Choice(*values)
    if len(values) != 2 or not all(map(is_number, values)) or values[0] >= values[1]:
        raise CellzooError(f"space.{key}: {kind} needs two numbers, the lower first.", example)
    if kind.startswith("log") and values[0] <= 0:
        raise CellzooError(f"space.{key}: {kind} cannot start at {values[0]}.", "Start above 0.")
    if kind.endswith("int"):
        if not all(isinstance(value, int) for value in values):
            raise CellzooError(f"space.{key}: {kind} needs whole numbers.", example)
        return _INTERVALS[kind](*values)
    return _INTERVALS[kind](*map(float, values))


def write_range(value: Any) -> Any:
    """The inverse of `parse_range`."""
    if isinstance(value, Choice):
        return {"choice": list(value.options)}
    for kind, interval in _INTERVALS.items():
        if isinstance(value, interval):
            return {kind: [value.low, value.high]}
    return value


def corner_values(value: Any) -> tuple[Any, ...]:
    """Every option of a choice, both ends of an interval, or the fixed value."""
    if isinstance(value, Choice):
        return value.options
    return (value.low, value.high) if isinstance(value, Interval) else (value,)


def contains(value: Any, candidate: Any) -> bool:
    if isinstance(value, Interval):
        return is_number(candidate) and value.low <= candidate <= value.high
    return candidate in corner_values(value)


def is_searched(value: Any) -> bool:
    return isinstance(value, Choice | Interval)


def nearest(value: Choice | Interval, candidate: Any) -> Any:
    """The value in a range that is closest to `candidate`, or None if none is like it."""
    if isinstance(value, Choice) and candidate in value.options:
        return value.options[value.options.index(candidate)]
    if not (is_number(candidate) and all(map(is_number, corner_values(value)))):
        return None
    if isinstance(value, Choice):
        return min(value.options, key=lambda option: abs(option - candidate))
    inside = min(max(candidate, value.low), value.high)
    return round(inside) if isinstance(value, Int | LogInt) else float(inside)


def middle(value: Any) -> Any:
    """The first option of a choice, the centre of an interval, or the fixed value."""
    if not isinstance(value, Interval):
        return corner_values(value)[0]
    if isinstance(value, LogUniform | LogInt):
        centre = math.sqrt(value.low * value.high)
    else:
        centre = (value.low + value.high) / 2
    return round(centre) if isinstance(value, Int | LogInt) else centre
