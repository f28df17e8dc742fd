"""Drive cycles of our own making: random trips, and the power that they ask of one cell."""

from dataclasses import dataclass

import numpy as np

from cellzoo.data.signals import Floats


@dataclass(frozen=True)
class _Road:
    speed_m_s: tuple[float, float]
    cruise_s: tuple[float, float]
    acceleration_m_s2: tuple[float, float]
    stop_s: tuple[float, float]


_ROADS = {
    "city": _Road((9, 19), (8, 45), (1.0, 2.2), (3, 15)),
    "country": _Road((17, 26), (30, 120), (0.8, 1.8), (2, 20)),
    "highway": _Road((24, 31), (120, 400), (0.6, 1.2), (1, 6)),
}

_MASS_KG = 1500.0
_ROLLING_N = 150.0
_DRAG_N_S2_M2 = 0.36
_EFFICIENCY = 0.88
_REGENERATED_SHARE = 0.5
_AUXILIARY_W = 900.0
# A small pack, so that one discharge takes little more than an hour.
_CELLS = 750


def cell_power_w(road: str, duration_s: int, rng: np.random.Generator) -> Floats:
    """Power for each second, negative when drawn, on one of the roads or on `mixed` ones."""
    trips: list[Floats] = []
    while sum(map(len, trips)) <= duration_s:
        name = rng.choice(list(_ROADS), p=[0.65, 0.25, 0.1]) if road == "mixed" else road
        trips.append(_trip(_ROADS[name], rng))
    speed = np.concatenate(trips)[: duration_s + 1]
    force = _MASS_KG * np.diff(speed) + _ROLLING_N + _DRAG_N_S2_M2 * speed[1:] ** 2
    wheels = force * speed[1:]
    pack = np.where(wheels > 0, wheels / _EFFICIENCY, wheels * _REGENERATED_SHARE)
    return -(pack + _AUXILIARY_W) / _CELLS


def _trip(road: _Road, rng: np.random.Generator) -> Floats:
    """Speed for each second from one stop to the end of the next."""
    top = rng.uniform(*road.speed_m_s)
    rising_s, braking_s = top / rng.uniform(*road.acceleration_m_s2, size=2)
    moving_s = 2 * rising_s + rng.uniform(*road.cruise_s) + braking_s
    time = np.arange(int(moving_s + rng.uniform(*road.stop_s)), dtype=float)
    traffic = sum(
        rng.uniform(0, 0.0015) * period_s * np.sin(2 * np.pi * (time / period_s + rng.random()))
        for period_s in (7.0, 19.0, 47.0)
    )
    braking = np.clip((moving_s - time) / braking_s, 0, 1)
    return top * np.tanh(time / rising_s) * braking * (1 + traffic)
