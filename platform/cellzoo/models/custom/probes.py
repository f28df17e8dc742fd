"""Stored inputs and outputs, which show whether a plug-in's code is still what trained a model."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from cellzoo.data.signals import Floats, Signals
from cellzoo.errors import CellzooError

#: What the names of a checkpoint's probe arrays start with.
_PREFIX = "probe:"
_SIGNALS, _ESTIMATES = f"{_PREFIX}signals", f"{_PREFIX}estimates"
_ROWS = 400
#: As a fraction, so 0.05 points. Other processors round 32-bit sums differently.
_TOLERANCE = 5e-4


class _Estimator(Protocol):
    period_s: float | None

    @property
    def further_inputs(self) -> tuple[str, ...]: ...

    def estimate(self, signals: Signals) -> dict[str, Floats]: ...


def make_probe(estimator: _Estimator) -> dict[str, np.ndarray]:
    """A made-up drive and charge, over the voltages of all chemistries, and the estimates.

    Nothing, if the estimator cannot take that log or draws random numbers.
    """
    half = np.linspace(0, 1, _ROWS // 2)
    load = -1 + np.random.default_rng(0).uniform(-2, 1, len(half))
    current = np.concatenate([load, np.ones(len(half))])
    voltage = np.concatenate([4.2 - 1.4 * half, 2.8 + 1.4 * half]) + 0.02 * current
    time = np.arange(_ROWS) * (estimator.period_s or 1.0)
    warmth = 25 + 10 * np.sin(np.arange(_ROWS) / 30)
    table = np.stack([time, voltage, current, warmth, np.full(_ROWS, 0.9)])
    try:
        first, second = _estimate(estimator, table), _estimate(estimator, table)
    except Exception:  # It cannot take this log, which must not stop it from being saved.
        return {}
    return {_SIGNALS: table, _ESTIMATES: first} if _agree(first, second) else {}


def check_probe(
    estimator: _Estimator,
    arrays: Mapping[str, np.ndarray],
    plug_ins: Mapping[str, str],
    source: str,
) -> None:
    """Refuse an estimator that no longer gives what `make_probe` stored among `arrays`."""
    if _SIGNALS not in arrays:
        return
    stored, found = arrays[_ESTIMATES], _estimate(estimator, arrays[_SIGNALS])
    named = ", ".join(f"{name!r} in {package}" for name, package in plug_ins.items())
    if not _agree(found, stored):
        raise CellzooError(
            f"{source} no longer gives the estimates that it gave when it was saved: the code of "
            f"{named} has changed.",
            "Install the version that trained it, or train it again.",
        )


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    return one.shape == other.shape and np.allclose(one, other, 0, _TOLERANCE, equal_nan=True)


def _estimate(estimator: _Estimator, table: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        extras = dict.fromkeys(estimator.further_inputs, table[2])
        estimates = estimator.estimate(replace(Signals(*table.copy()), extras=extras))
    # Not all of its columns: a later version may add some.
    return np.array([estimates[name] for name in ("soc", "soh") if name in estimates], float)
