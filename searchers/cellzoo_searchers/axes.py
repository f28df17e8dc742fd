"""One searched parameter, and its map to and from the interval [0, 1].

A *code* is a plain number that stands for a value exactly: the value itself in a range, its index
in a choice. Codes can be hashed and saved whatever the values are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ray.tune.search import sample

from cellzoo_searchers.checks import is_number


@dataclass(frozen=True)
class Range:
    """Numbers from `low` to `high`, both included; only multiples of `step`, if there is one."""

    low: float
    high: float
    log: bool = False
    step: float | None = None

    ordered = True

    @property
    def size(self) -> float:
        if self.step:
            return round((self.high - self.low) / self.step) + 1
        return math.inf if self.high > self.low else 1

    def code_at(self, position: float) -> float:
        start, end = self._ends()
        value = start + position * (end - start)
        value = math.exp(value) if self.log else value
        if self.step:
            value = round(round(value / self.step) * self.step, 12)
        elif not 0 < position < 1:
            value = self.high if position >= 1 else self.low
        return min(max(value, self.low), self.high)

    def position(self, code: float) -> float:
        start, end = self._ends()
        value = math.log(code) if self.log else code
        return (value - start) / (end - start) if end > start else 0.5

    def value(self, code: float) -> Any:
        return code

    def code(self, value: Any) -> float | None:
        if not (is_number(value) and self.low <= value <= self.high):
            return None
        if not self.step:
            return float(value)
        nearest = self.code_at(self.position(float(value)))
        return nearest if math.isclose(nearest, value) else None

    def levels(self, count: float = math.inf) -> Sequence[float]:
        """Up to `count` codes, evenly spread from end to end."""
        if count >= self.size:
            return [round(self.low + i * (self.step or 0), 12) for i in range(int(self.size))]
        first, last = self.position(self.low), self.position(self.high)
        shares = [i / (count - 1) for i in range(int(count))] if count > 1 else [0.5]
        return sorted({self.code_at(first + share * (last - first)) for share in shares})

    def _ends(self) -> tuple[float, float]:
        # Half a step beyond each bound gives the end values as much room as the others.
        margin = (self.step or 0) / 2
        start, end = self.low - margin, self.high + margin
        return (math.log(start), math.log(end)) if self.log else (start, end)


@dataclass(frozen=True)
class Choice:
    """Listed values. Numbers are `ordered`, so that a searcher can move along them."""

    values: tuple[Any, ...]
    ordered: bool

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Choice":
        distinct: list[Any] = []
        for value in values:
            if not any(same(value, other) for other in distinct):
                distinct.append(value)
        ordered = all(map(is_number, distinct))
        return cls(tuple(sorted(distinct) if ordered else distinct), ordered)

    @property
    def size(self) -> float:
        return len(self.values)

    def code_at(self, position: float) -> float:
        return min(max(int(position * self.size), 0), self.size - 1)

    def position(self, code: float) -> float:
        return (code + 0.5) / self.size

    def value(self, code: float) -> Any:
        return self.values[int(code)]

    def code(self, value: Any) -> float | None:
        return next((i for i, other in enumerate(self.values) if same(value, other)), None)

    def levels(self, count: float = math.inf) -> Sequence[float]:
        """Every code: values that the user listed are never thinned out."""
        return range(len(self.values))


Axis = Range | Choice


def same(first: Any, second: Any) -> bool:
    """Equality that tells True from 1, but not a list from a tuple, which JSON cannot."""
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(same, first, second))
    if is_number(first) and is_number(second):
        return bool(first == second)
    return first is second or (type(first) is type(second) and (first == second) is True)


def axis_from_domain(name: str, domain: sample.Domain) -> Axis:
    if isinstance(domain, sample.Categorical) and domain.categories:
        return Choice.of(domain.categories)
    sampler, step = domain.get_sampler(), None
    if isinstance(sampler, sample.Quantized):
        step, sampler = sampler.q, sampler.sampler
    if not isinstance(domain, sample.Float | sample.Integer) or isinstance(sampler, sample.Normal):
        raise ValueError(
            f"{name} cannot be searched: it has no bounds or no values.\n"
            "Use tune.choice, uniform, loguniform, randint, lograndint or their q- forms."
        )
    low, high = domain.lower, domain.upper
    if isinstance(domain, sample.Integer):
        step = step or 1
        # Ray leaves out the upper bound of integers, unless they go in larger steps.
        high -= step == 1
    if step:
        low = round(math.ceil(round(low / step, 9)) * step, 12)
        high = round(math.floor(round(high / step, 9)) * step, 12)
    else:
        low, high = float(low), float(high)
    if not -math.inf < low <= high < math.inf:
        raise ValueError(f"{name} has no values between its bounds.\nGive the lower one first.")
    return Range(low, high, isinstance(sampler, sample.LogUniform), step)


axis_of = axis_from_domain
