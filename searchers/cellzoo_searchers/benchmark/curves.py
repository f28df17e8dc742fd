"""Simulated learning curves of kinds that LCBench lacks. Each task's number draws its landscape."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ray import tune

from cellzoo_searchers.benchmark.problem import Problem, Training
from cellzoo_searchers.benchmark.task import Marks, Task
from cellzoo_searchers.space import Point, Space

Curve = NDArray[np.float64]

_SPACE = {
    "rate": tune.loguniform(1e-7, 10),
    "width": tune.lograndint(4, 1025),
    "decay": tune.loguniform(1e-8, 1),
    "batch": tune.lograndint(8, 1025),
    "dropout": tune.uniform(0, 0.9),
    "optimiser": tune.choice(["a", "b", "c"]),
}
_CUBE = Space(_SPACE)
_NOISE = 0.01


def _excess(point: Point, landscape: Point) -> float:
    """A bowl in the four ranges after the rate, with uneven weights and one interaction."""
    offsets = point[1:5] - (0.15 + 0.7 * landscape[1:5])
    weights = 10 ** (1.5 * landscape[5:9] - 1.3)
    category = 0.04 * landscape[9 + int(3 * point[5])]
    return float(weights @ offsets**2 + 0.3 * (offsets[0] - offsets[1]) ** 2 + category)


def _decades(point: Point, landscape: Point) -> float:
    """How far the rate is above its best, which moves with the batch and the optimiser."""
    return float(8 * (point[0] - 0.35 - 0.4 * landscape[0]) - point[3] + point[5])


def wide(point: Point, landscape: Point, progress: Curve) -> Curve:
    """Low rates and strong decay learn nothing, and high rates diverge: most trainings do."""
    decades = _decades(point, landscape)
    if decades > 0.8:
        return np.where(progress * decades < 1, 10 ** (3 * decades * progress), np.nan)
    floor = min(0.05 + _excess(point, landscape) + 0.03 * 10**decades, 1) if point[2] < 0.88 else 1
    return floor + (1 - floor) / (1 + 40 * 10**decades * progress) ** 1.3


def crossing(point: Point, landscape: Point, progress: Curve) -> Curve:
    """Wide networks and low rates start slowly and end best, so early ranks mislead."""
    decades = _decades(point, landscape) / 3
    floor = 0.1 + 0.5 * _excess(point, landscape) + 0.1 * (1 - point[1]) + 0.05 * 10**decades
    speed = 20 * 10 ** (decades - 0.6 * point[1])
    return floor + np.exp(-np.sqrt(speed * progress * 3))


def quadratic(point: Point, landscape: Point, progress: Curve) -> Curve:
    """The expected loss of noisy gradient descent on an ill-conditioned quadratic, exactly."""
    rate, width, decay, batch = 10 ** (point[:4] * [8, 2.4, 8, 2.1] + [-7, 0.6, -8, 0.9])
    rate *= 10 ** (2 * landscape[0] + landscape[9 + int(3 * point[5])] - 1)
    modes = np.geomspace(1, 2000, 40)
    curvature = modes ** -(0.8 + 0.6 * landscape[1])
    shares = modes**-0.7 / np.sum(modes**-0.7)
    learned = 1 / (1 + (modes / (width * (1 - point[4] * 0.9))) ** 2)
    contraction = rate * (curvature + decay)
    if contraction.max() >= 2:
        return np.where(progress < 0.2, 1e6, np.nan)
    left = np.abs(1 - contraction) ** (progress[:, None] * 1e5 / batch)
    reached = learned * curvature / (curvature + decay) * (1 - left)
    jitter = 20 * rate * curvature / (batch * (2 - contraction)) * (1 - left**2)
    overfit = 5e-4 * (1 + 3 * landscape[2]) * width * (1 - point[4]) ** 2 * reached**2
    return 0.02 + ((1 - reached) ** 2 + jitter + overfit) @ shares


#: Each kind's curve and epochs.
KINDS: dict[str, tuple[Callable[[Point, Point, Curve], Curve], int]] = {
    "wide": (wide, 27),
    "three-epochs": (wide, 3),
    "crossing": (crossing, 20),
    "quadratic": (quadratic, 30),
}


@dataclass(frozen=True)
class SimulatedTask(Task):
    """Each epoch's loss has 1 % of noise. A training fails at its first non-finite loss."""

    name: str
    kind: str
    number: int

    def problem(self) -> Problem:
        epochs = KINDS[self.kind][1]
        shares = (np.arange(1, epochs + 1) / epochs).tolist()

        def train(config: dict[str, Any]) -> Training:
            point = _CUBE.point(_CUBE.codes_at(np.zeros(len(_CUBE)), _CUBE.read(config)))
            losses = self._simulate(point).tolist()
            return Training(losses, shares[: len(losses) + 1])

        return Problem(_SPACE, train, epochs)

    def measure(self) -> Marks:
        rng = np.random.default_rng(self.number)
        points = _CUBE.snapped(rng.random((3000, len(_CUBE))))
        losses = np.array([self._final(point) for point in points])
        best, leader = losses.min(), points[losses.argmin()]
        for spread in np.geomspace(0.2, 0.005, 2000):
            (point,) = _CUBE.snapped(leader + spread * rng.standard_normal((1, len(leader))))
            if (loss := self._final(point)) < best:
                best, leader = loss, point
        return Marks.from_sample(losses, lambda i: _CUBE.config(_CUBE.codes_at(points[i])), best)

    @cached_property
    def _landscape(self) -> Point:
        return np.random.default_rng([self.number, 3]).random(12)

    def _final(self, point: Point) -> float:
        return float(self._simulate(point).min(initial=math.inf))

    def _simulate(self, point: Point) -> Curve:
        curve, epochs = KINDS[self.kind]
        losses = curve(point, self._landscape, np.arange(1, epochs + 1) / epochs)
        noise = np.random.default_rng(zlib.crc32(point.round(9).tobytes())).standard_normal(epochs)
        return np.minimum.accumulate((losses * (1 + _NOISE * noise))[np.isfinite(losses)])


def simulated_tasks(kind: str, split: str) -> list[Task]:
    numbers = range(8) if split == "design" else range(100, 108)
    return [SimulatedTask(f"{kind}-{number}", kind, number) for number in numbers]
