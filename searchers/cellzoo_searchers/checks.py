"""Checks of names and options. A ValueError gives the cause, then the fix on its own line."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real

MAX_COUNT = 100_000


def check_name(kind: str, name: str, known: Iterable[str]) -> None:
    choices = sorted(known)
    if name in choices:
        return
    by_lower = {choice.lower(): choice for choice in choices}
    if closest := get_close_matches(name.lower(), by_lower, n=3, cutoff=0.5):
        hint = f"Did you mean {' or '.join(by_lower[match] for match in closest)}?"
    else:
        hint = f"Choose from: {', '.join(choices)}." if choices else "There are none."
    raise ValueError(f"unknown {kind} {name!r}.\n{hint}")


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_count(option: str, value: int, least: int = 1, most: float = MAX_COUNT) -> int:
    if not (is_number(value) and isinstance(value, Integral) and value >= least):
        raise ValueError(f"{option} is {value!r}.\nGive a whole number of at least {least}.")
    if value > most:
        raise ValueError(f"{option} is {value!r}.\nGive at most {most:,}.")
    return int(value)


def check_number(option: str, value: float, low: float, high: float = math.inf) -> float:
    if not (is_number(value) and math.isfinite(value) and low <= value <= high):
        limits = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{option} is {value!r}.\nGive a number {limits}.")
    return float(value)
