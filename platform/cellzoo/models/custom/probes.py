"""Stored inputs and outputs, which show whether a plug-in's code is still what trained a model."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cellzoo.data.signals import Signals
from cellzoo.errors import CellzooError

if TYPE_CHECKING:
    from cellzoo.models.estimator import Estimator

#: What the names of a checkpoint's probe arrays start with.
_PREFIX = "probe:"
_SIGNALS, _ESTIMATES = f"{_PREFIX}signals", f"{_PREFIX}estimates"
_ROWS = 400
#: As a fraction, so 0.05 points. Other processors round 32-bit sums differently.
_TOLERANCE = 5e-4


def make_probe(estimator: "Estimator") -> dict[str, np.ndarray]:
    """A made-up drive and charge, over the voltages of all chemistries, and the estimates."""
    half = np.linspace(0, 1, _ROWS // 2)
    load = -1 + np.random.default_rng(0).uniform(-2, 1, len(half))
    current = np.concatenate([load, np.ones(len(half))])
    voltage = np.concatenate([4.2 - 1.4 * half, 2.8 + 1.4 * half]) + 0.02 * current
    time = np.arange(_ROWS) * (estimator.period_s or 1.0)
    warmth = 25 + 10 * np.sin(np.arange(_ROWS) / 30)
    table = np.stack([time, voltage, current, warmth, np.full(_ROWS, 0.9)])
    try:
        return {_SIGNALS: table, _ESTIMATES: _estimate(estimator, table)}
    except CellzooError:  # It refuses this log, so it cannot be probed.
        return {}


def check_probe(
    estimator: "Estimator",
    arrays: Mapping[str, np.ndarray],
    plug_ins: Mapping[str, str],
    source: str,
) -> None:
    """Refuse an estimator that no longer gives what `make_probe` stored among `arrays`."""
    if _SIGNALS not in arrays:
        return
    stored, found = arrays[_ESTIMATES], _estimate(estimator, arrays[_SIGNALS])
    named = ", ".join(f"{name!r} in {package}" for name, package in plug_ins.items())
    if stored.shape != found.shape or not np.allclose(found, stored, 0, _TOLERANCE, equal_nan=True):
        raise CellzooError(
            f"{source} no longer gives the estimates that it gave when it was saved: the code of "
            f"{named} has changed.",
            "Install the version that trained it, or train it again.",
        )


def _estimate(estimator: "Estimator", table: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        extras = dict.fromkeys(estimator.further_inputs, table[2])
        estimates = estimator.estimate(replace(Signals(*table.copy()), extras=extras))
    # Not all of its columns: a later version may add some.
    return np.array([estimates[name] for name in ("soc", "soh") if name in estimates], float)
