"""Ways to choose the next point in the unit cube, with and without a model."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from cellzoo_searchers.space import Point, Space

Merit = Callable[[Point], Point]
"""How much each row is worth trying."""

_SPREADS = (0.3, 0.15, 0.06)
_TOO_NEAR = 0.3
# A probe moves up to so many parameters, each to its far bound with this chance, or else anywhere.
_MOST_MOVED, _BOUND_CHANCE = 3, 0.8
# What one standard deviation of the predicted score is worth, as a distance in the cube.
_PROBE_CAUTION = 0.6


def expected_improvement(mean: Point, deviation: Point, best: float) -> Point:
    margin = (best - mean) / deviation
    return deviation * (margin * ndtr(margin) + np.exp(-(margin**2) / 2) / np.sqrt(2 * np.pi))


def fill_gaps(space: Space, tried: Point, rng: np.random.Generator) -> Point:
    """A point in a wide gap of every axis, which finds a narrow window on any one of them."""
    candidates = space.snapped(rng.random((24, len(space))))
    gaps = np.abs(candidates[:, None] - tried[-500:]).min(axis=1)
    widest = (gaps + 0.02 * rng.random(gaps.shape)).argmax(axis=0)
    return candidates[widest, np.arange(len(space))]


def probe(
    space: Space,
    predict: Callable[[Point], tuple[Point, Point]],
    best: Point,
    known: Point,
    rng: np.random.Generator,
) -> Point:
    """`best` with a few parameters far off. Of a dozen such, one that is unlike the `known` points
    and not predicted to be poor."""
    shape = (12, len(space))
    far = np.where(
        (rng.random(shape) < _BOUND_CHANCE) & space.ordered, best < 0.5, rng.random(shape)
    )
    moved = rng.random(shape).argsort(axis=1) < rng.integers(1, _MOST_MOVED + 1)
    candidates = space.snapped(np.where(moved, far, best))
    room = cdist(candidates, np.vstack([best, known])).min(axis=1)
    return candidates[(room - _PROBE_CAUTION * predict(candidates)[0]).argmax()]


def search_globally(space: Space, merit: Merit, leaders: Point, rng: np.random.Generator) -> Point:
    """Candidates, best first: from the whole cube and its bounds, then ever nearer to the best."""
    candidates = rng.random((128, len(space)))
    at_bound = rng.random(candidates.shape) < np.linspace(0, 1, 128)[:, None] * space.ordered
    candidates = np.where(at_bound, candidates.round(), candidates)
    for spread in _SPREADS:
        near = leaders[rng.integers(len(leaders), size=64)]
        near += spread * rng.standard_normal(near.shape) * (rng.random(near.shape) < 0.7)
        jump = np.where(space.ordered, (spread == _SPREADS[0]) / len(space), spread)
        redrawn = rng.random(near.shape) + space.ordered * rng.uniform(-0.4, 0.4, near.shape)
        near = np.where(rng.random(near.shape) < jump, redrawn, near)
        candidates = space.snapped(np.vstack([candidates, near]))
        ranked = candidates[np.argsort(-merit(candidates))]
        leaders = candidates = ranked[:4]
    return ranked


def search_locally(
    space: Space, merit: Merit, centre: Point, radii: Point, tried: Point, rng: np.random.Generator
) -> Point:
    """Candidates, best first, in a box around `centre` whose half-widths are about `radii`."""
    steps = rng.uniform(-1, 1, (256, len(space))) * radii * np.exp(rng.uniform(-0.5, 0.5))
    chance = rng.random(steps.shape)
    categories = np.where(chance < 0.3, rng.random(steps.shape), centre)
    candidates = space.snapped(np.where(space.ordered, centre + steps * (chance < 0.8), categories))
    room = cdist(candidates / radii, tried / radii).min(axis=1)
    candidates = candidates[room >= np.quantile(room, _TOO_NEAR)]
    return candidates[np.argsort(-merit(candidates))]
