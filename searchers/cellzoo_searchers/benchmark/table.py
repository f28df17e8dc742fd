"""A table of recorded trainings, which stands in for training in the benchmark."""

import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator
from ray import tune

from cellzoo_searchers.benchmark.problem import Problem, Training
from cellzoo_searchers.checks import check_name
from cellzoo_searchers.space import Point, Space

SHIPPED = Path(__file__).with_name("tables")
FEWEST_ROWS = 30

_DOMAINS: dict[str, Callable[[list[Any]], Any]] = {
    "choice": tune.choice,
    "uniform": lambda ends: tune.uniform(*ends),
    "loguniform": lambda ends: tune.loguniform(*ends),
    "int": lambda ends: tune.randint(ends[0], ends[-1] + 1),
    "logint": lambda ends: tune.lograndint(ends[0], ends[-1] + 1),
}


class Row(BaseModel):
    """One training, with the fields of `Training`."""

    model_config = ConfigDict(allow_inf_nan=False)

    params: dict[str, Any]
    losses: list[float]
    cpu_s: list[float] = Field(min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.cpu_s) - len(self.losses) not in (0, 1):
            raise ValueError("there must be a cost for each loss")
        if np.any(np.diff([0, *self.cpu_s]) < 0) or np.any(np.diff(self.losses) > 0):
            raise ValueError("costs must not fall, and losses must not rise")
        return self


class Table(BaseModel):
    """Whole trainings of configurations drawn at random from `space`. A lower loss is better."""

    format_version: int = 1
    name: str
    metric: str
    space: dict[str, dict[str, list[Any]]]
    """`{key: {kind: values}}`: a choice, or uniform, loguniform, int or logint between two ends."""
    conditions: dict[str, tuple[str, Any]] = {}
    source: dict[str, Any] = {}
    """How the table was made. The benchmark does not read it."""
    rows: list[Row] = Field(min_length=FEWEST_ROWS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.reference_cpu_s > 0 and math.isfinite(self.target)):
            raise ValueError("too few trainings have a cost and a result")
        if not self._points.size:
            raise ValueError("no parameter is searched")
        return self

    @property
    def reference_cpu_s(self) -> float:
        return self.reference_trials * float(np.mean([row.cpu_s[-1] for row in self.rows]))

    @property
    def reference_trials(self) -> int:
        """The size of the random search to beat: 100, or a third of a table under 300 rows."""
        return min(100, len(self.rows) // 3)

    @property
    def target(self) -> float:
        """The median, over all possible draws, of the best of `reference_trials` rows."""
        losses = sorted(min(row.losses, default=math.inf) for row in self.rows)
        draws = math.comb(len(losses), self.reference_trials)
        return next(
            loss
            for rank, loss in enumerate(losses, start=1)
            if 2 * math.comb(len(losses) - rank, self.reference_trials) <= draws
        )

    def problem(self) -> Problem:
        """A new search. A configuration gets the nearest row that this search has not had yet."""
        space, points = self._space, self._points
        used = np.zeros(len(self.rows), dtype=bool)

        def look_up(config: dict[str, Any]) -> Training | None:
            if used.all():
                return None
            offsets = points - _point(space, config)
            distances = np.where(space.ordered, offsets**2, offsets != 0).sum(axis=1)
            index = np.where(used, np.inf, distances).argmin()
            used[index] = True
            return Training(self.rows[index].losses, self.rows[index].cpu_s)

        epochs = max(len(row.losses) for row in self.rows)
        return Problem(self._domains, look_up, epochs, self.conditions)

    @cached_property
    def _domains(self) -> dict[str, Any]:
        domains = {}
        for key, description in self.space.items():
            ((kind, values),) = description.items()
            check_name("kind of range", kind, _DOMAINS)
            if len(values) != 2 and kind != "choice":
                raise ValueError(f"{key} needs two ends")
            domains[key] = _DOMAINS[kind](values)
        return domains

    @cached_property
    def _space(self) -> Space:
        return Space(self._domains, self.conditions)

    @cached_property
    def _points(self) -> Point:
        return np.array([_point(self._space, row.params) for row in self.rows])


def shipped_tables() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.json"))}


def _point(space: Space, config: dict[str, Any]) -> Point:
    return space.point(space.codes_at(np.full(len(space), 0.5), space.read(config)))
