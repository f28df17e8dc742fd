"""The ways in which cells differ, and what to expect of one that was never measured.

A type of cell is a weighted sum of the rows of `DIRECTIONS`. Its weights are its *traits*. Each
direction is about as large as cells differ in it, so a trait that no data show is about 0 ± 1.
"""

from collections.abc import Sequence

import numpy as np

from cellzoo.data.signals import Floats
from cellzoo.models.gauge import layout as at
from cellzoo.models.generic.datasheet import Datasheet

SHIFT_SOCS = np.linspace(0, 1, at.SHIFTS)
#: The sloping curve is that of a cell with these limits. Other limits are another window on it,
#: whose ends move by so much SOC for each volt.
_USUAL_LIMITS_V, _SOC_PER_V = (2.5, 4.2), (0.04, 0.7)
_WAVES = 8


def _shift(socs: Floats) -> Floats:
    return np.pad(socs, (0, at.EFFECTS - at.SHIFTS))


def _scale(feature: int, size: float, terms: np.ndarray) -> Floats:
    effects = np.zeros(at.EFFECTS)
    effects[at.FIRST_SCALE + feature * at.TERMS :][: at.TERMS] = size * terms
    return effects


def _list_directions() -> tuple[list[Floats], list[Floats]]:
    """Those that an OCV curve settles, and those of the polarisation."""

    def currents(*shares: float) -> Floats:
        return np.pad(np.tile(shares, 2), (0, at.TERMS - at.CHARGING_TERM))

    every = np.arange(at.TERMS) < at.FIRST_HYSTERESIS_TERM
    slow = currents(-1, -1, 0, 1, 1, 1)
    saturating = np.pad(np.repeat([-1, 1], at.CURRENTS), (0, at.TERMS - at.CHARGING_TERM))
    always = at.VARIED_CONDITIONS
    of_curve = [
        _shift(0.06 * (1 - SHIFT_SOCS)),
        _shift(0.008 * SHIFT_SOCS),
        *(_shift(0.06 / n**1.1 * np.sin(n * np.pi * SHIFT_SOCS)) for n in range(1, _WAVES + 1)),
    ]
    others = [
        0.01 * np.eye(at.EFFECTS)[at.ADDED_V],
        _scale(always, 0.5, 1.0 * ~every),
        _scale(at.BY_TEMPERATURE, 0.3, 1.0 * ~every),
        _scale(always, 0.5, every),
        _scale(always, 0.3, currents(1, 0, 0, 0, 0, 0)),
        _scale(always, 0.4, currents(0, 1, 1, 0, 0, 0)),
        _scale(always, 0.4, currents(0, 0, 0, 1, 0, 0)),
        _scale(always, 0.5, currents(0, 0, 0, 0, 1, 1)),
        _scale(always, 0.3, saturating),
        _scale(at.BY_TEMPERATURE, 0.15, every),
        _scale(at.BY_TEMPERATURE, 0.12, slow),
        _scale(at.BY_TEMPERATURE, 0.15, saturating),
        _scale(at.BY_EMPTINESS, 0.3, every),
        _scale(at.BY_SOC, 0.05, every),
        _scale(at.BY_SOC, 0.08, slow),
    ]
    return of_curve, others


DIRECTIONS = np.vstack(_list_directions())
CURVE_TRAITS = len(_list_directions()[0])


def shift_to_limits(sheet: Datasheet) -> Floats:
    """The effects of the voltage limits. LFP's curve is so steep at both ends that it has none."""
    if sheet.is_flat:
        return np.zeros(at.EFFECTS)
    ends = np.subtract((sheet.low_v, sheet.high_v), _USUAL_LIMITS_V) * _SOC_PER_V
    return _shift(np.interp(SHIFT_SOCS, (0, 1), ends))


def expect_traits(
    sheet: Datasheet,
    known: Sequence[Datasheet],
    traits: Floats,
    other_chemistry: float,
    spread: float,
    least_spread: float,
) -> tuple[Floats, Floats]:
    """The mean and covariance of a new cell's traits, from those of the types with its kind of
    curve. Other chemistries count too, since the named one may be wrong or a blend."""
    weights = np.array(
        [
            (other.is_flat == sheet.is_flat)
            * (1.0 if other.chemistry == sheet.chemistry else other_chemistry)
            for other in known
        ]
    )
    weights /= weights.sum()
    mean = weights @ traits
    seen = (weights * (traits - mean).T) @ (traits - mean)
    # The fewer the types, the less they show of how cells differ.
    unseen = least_spread**2 + np.sum(weights**2)
    return mean, spread**2 * seen + unseen * np.eye(len(mean))
