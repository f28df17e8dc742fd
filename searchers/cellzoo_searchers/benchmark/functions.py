"""Test functions whose least value, 0, lies at a place that each seed draws anew."""

from collections.abc import Callable
from typing import Any

import numpy as np
from ray import tune

from cellzoo_searchers.benchmark.problem import Problem, Training
from cellzoo_searchers.space import Point

DIMENSIONS = 6


def sphere(offset: Point) -> float:
    return float(offset @ offset)


def rosenbrock(offset: Point) -> float:
    x = 4 * offset + 1
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def rastrigin(offset: Point) -> float:
    x = 10.24 * offset
    return float(np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x)))


FUNCTIONS: dict[str, Callable[[Point], float]] = {
    "sphere": sphere,
    "rosenbrock": rosenbrock,
    "rastrigin": rastrigin,
}

PLACES = {"middle": (0.0, 0.05), "off-centre": (0.15, 0.35), "corner": (0.45, 0.5)}
"""How far the optimum is from the centre of the unit cube along each axis, to a random side."""


def shifted(function: str, place: str, seed: int) -> Problem:
    # The last number keeps these draws apart from those of a searcher with the same seed.
    rng = np.random.default_rng([seed, 0, 2])
    optimum = 0.5 + rng.choice([-1, 1], DIMENSIONS) * rng.uniform(*PLACES[place], DIMENSIONS)
    names = [f"x{index}" for index in range(DIMENSIONS)]

    def evaluate(config: dict[str, Any]) -> Training:
        offset = np.array([config[name] for name in names]) - optimum
        # Uneven durations make results come back out of order, as they do in real searches.
        return Training([FUNCTIONS[function](offset)], [rng.lognormal(0, 0.5)])

    return Problem({name: tune.uniform(0, 1) for name in names}, evaluate)
