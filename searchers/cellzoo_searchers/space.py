"""A Ray Tune search space as a unit cube."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ray.tune.search.sample import Domain

from cellzoo_searchers.axes import Axis, Choice, Range, axis_from_domain, same
from cellzoo_searchers.checks import check_name, is_number

Point = NDArray[np.float64]
"""A place in the unit cube."""

Codes = tuple[float | None, ...]
"""A configuration: one code for each axis, or None where the axis does not count."""

Conditions = Mapping[str, tuple[str, Any]]

_MOST_STOPS = 1000  # a range with more values than this is as good as continuous


class Space:
    """The searched axes of a Ray Tune configuration. Nested keys are named `outer/inner`.

    An axis named in `conditions` counts only while its parent has the given value. Otherwise it
    sits in the middle of its range, so that every configuration has the same shape.
    """

    def __init__(self, config: Mapping[str, Any], conditions: Conditions | None = None) -> None:
        leaves = dict(_leaves(config))
        self._paths = {"/".join(map(str, path)): path for path in leaves}
        self._constants: dict[str, Any] = {}
        axes: dict[str, Axis] = {}
        for name, path in self._paths.items():
            leaf = leaves[path]
            if isinstance(leaf, Domain):
                axes[name] = axis_from_domain(name, leaf)
            elif _is_grid(leaf):
                axes[name] = Choice.of(leaf["grid_search"])
            else:
                self._constants[name] = leaf
        self._conditions = dict(conditions or {})
        self.names = sorted(axes, key=self._depth)
        self.axes = [axes[name] for name in self.names]
        self.ordered = np.array([axis.ordered for axis in self.axes], dtype=bool)
        self._stops = {
            index: np.array([axis.position(code) for code in axis.levels()])
            for index, axis in enumerate(self.axes)
            if axis.size <= _MOST_STOPS or not axis.ordered
        }

    def __len__(self) -> int:
        return len(self.axes)

    def codes_at(self, point: Point, fixed: Mapping[str, float] | None = None) -> Codes:
        """The configuration nearest to `point`, apart from the codes in `fixed`."""
        codes: list[float | None] = []
        for name, axis, position in zip(self.names, self.axes, point.tolist(), strict=True):
            code = fixed[name] if fixed and name in fixed else axis.code_at(position)
            codes.append(code if self.counts(name, codes) else None)
        return tuple(codes)

    def point(self, codes: Codes) -> Point:
        pairs = zip(self.axes, codes, strict=True)
        return np.array([0.5 if code is None else axis.position(code) for axis, code in pairs])

    def snapped(self, points: Point) -> Point:
        """Each row of `points`, moved to the nearest point that stands for a configuration."""
        points = np.clip(points, 0, 1)
        for index, stops in self._stops.items():
            points[:, index] = stops[
                np.searchsorted((stops[1:] + stops[:-1]) / 2, points[:, index])
            ]
        parents = {parent for parent, _ in self._conditions.values()}
        if parents:
            # Rows that agree in their parents agree in which axes count.
            columns = points[:, [name in parents for name in self.names]]
            _, examples, kinds = np.unique(columns, axis=0, return_index=True, return_inverse=True)
            idle = [[code is None for code in self.codes_at(points[row])] for row in examples]
            points[np.array(idle)[kinds.ravel()]] = 0.5
        return points

    def config(self, codes: Codes) -> dict[str, Any]:
        values = self._constants | self.searched_values(codes)
        config: dict[str, Any] = {}
        for name, (*outer, key) in self._paths.items():
            branch = config
            for part in outer:
                branch = branch.setdefault(part, {})
            branch[key] = values[name]
        return config

    def read(self, config: Mapping[str, Any]) -> dict[str, float]:
        """The code of each searched value in a whole or partial configuration."""
        codes = {}
        for name, value in self._named_values(config):
            check_name("parameter", name, self._paths)
            if name in self._constants:
                if same(value, self._constants[name]):
                    continue
            elif (code := self.axes[self.names.index(name)].code(value)) is not None:
                codes[name] = code
                continue
            raise ValueError(
                f"{name} = {value!r} is outside the search space.\n"
                "Widen the space, or leave the value out."
            )
        return codes

    def nearest_codes(self, config: Mapping[str, Any]) -> Codes:
        """The configuration nearest to another searcher's, whose numbers may be off our steps."""
        given, fixed = dict(self._named_values(config)), {}
        for name, axis in zip(self.names, self.axes, strict=True):
            value: Any = given.get(name)
            value = value.item() if isinstance(value, np.generic) else value
            code = axis.code(value) if name in given else None
            if code is None and isinstance(axis, Range) and is_number(value):
                code = axis.code_at(axis.position(min(max(value, axis.low), axis.high)))
            if code is None:
                raise ValueError(
                    f"the searcher suggested {name} = {value!r}, outside the search space.\n"
                    "It must give a value from its range for every parameter."
                )
            fixed[name] = code
        return self.codes_at(np.zeros(len(self)), fixed)

    def searched_values(self, codes: Codes) -> dict[str, Any]:
        """The value of each axis, by its flat name."""
        return {
            name: copy.deepcopy(axis.value(axis.code_at(0.5) if code is None else code))
            for name, axis, code in zip(self.names, self.axes, codes, strict=True)
        }

    def counts(self, name: str, codes: Sequence[float | None]) -> bool:
        """Whether an axis counts, given the codes of the axes before it."""
        if name not in self._conditions:
            return True
        parent, wanted = self._conditions[name]
        if parent in self._constants:
            return same(self._constants[parent], wanted)
        index = self.names.index(parent)
        return (code := codes[index]) is not None and same(self.axes[index].value(code), wanted)

    def combinations(self, levels: Sequence[Sequence[float]], start: Codes = ()) -> Iterator[Codes]:
        """Every distinct configuration that takes its codes from `levels`."""
        index = len(start)
        if index == len(self):
            yield start
            return
        for code in levels[index] if self.counts(self.names[index], start) else [None]:
            yield from self.combinations(levels, (*start, code))

    def _depth(self, name: str) -> int:
        """Sorting by this puts parents before their children."""
        for depth in range(len(self._conditions) + 1):
            if name not in self._conditions:
                return depth
            name = self._conditions[name][0]
            check_name("parent parameter", name, self._paths)
        raise ValueError(f"{name} is conditional on itself.\nRemove one of its conditions.")

    def _named_values(
        self, config: Mapping[str, Any], prefix: str = ""
    ) -> Iterator[tuple[str, Any]]:
        for key, value in config.items():
            name = f"{prefix}{key}"
            if isinstance(value, Mapping) and name not in self._paths:
                yield from self._named_values(value, f"{name}/")
            else:
                yield name, value


def _is_grid(value: Any) -> bool:
    return isinstance(value, Mapping) and list(value) == ["grid_search"]


def _leaves(
    config: Mapping[str, Any], path: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in config.items():
        if isinstance(value, Mapping) and value and not _is_grid(value):
            yield from _leaves(value, (*path, key))
        elif isinstance(value, list | tuple) and any(isinstance(item, Domain) for item in value):
            raise ValueError(f"{key} is a list of ranges.\nGive each range a key of its own.")
        else:
            yield (*path, key), value
