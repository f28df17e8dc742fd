"""Fit a circuit to labelled traces. With the time constants given, that is least squares."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize, sparse

from cellzoo.data.dataset import Trace
from cellzoo.data.signals import Floats
from cellzoo.models.coulomb.tables import Circuit
from cellzoo.models.decay import exponential_mean

_SOC_KNOTS = 21
_KNOT_SPACING_DEGC = 12.0
_MOST_ROWS = 60_000
_LEAST_RISE_V = 1e-3
# Penalties on differences between neighbouring knots, against a data term whose weights sum to 1.
_OCV_BEND = 1e-5
_RESISTANCE_BY_SOC, _RESISTANCE_BY_TEMPERATURE = 1e-4, 1e-6


def fit_circuit(
    traces: Sequence[Trace],
    capacity_ah: float,
    period_s: float,
    time_constants_s: Sequence[float],
    ocv_tie: float,
) -> Circuit:
    """OCV is held to rise with SOC, and resistances to be positive.

    `ocv_tie` holds OCV alike at all temperatures. Where it is weak, OCV takes up what the pairs
    cannot follow in the cold, which fits drives better and rests worse.
    """
    stride = 1 + sum(map(len, traces)) // _MOST_ROWS
    decays = np.exp(-period_s / np.array(time_constants_s))
    columns = np.hstack([_columns(trace, capacity_ah, decays)[:, ::stride] for trace in traces])
    (voltage, soc, temperature, weight), factors = columns[:4], columns[4:]
    # The circuit is least true under load, and a start is read at rest.
    weight = weight / (0.3 + np.abs(factors[1:]).mean(axis=0)) ** 2
    weight /= weight.sum()

    knots = _temperature_knots(temperature)
    shares = _shares(soc, temperature, knots)
    design = sparse.hstack([shares * factor[:, None] for factor in factors], format="csr")
    weighted = (design * weight[:, None]).T
    normal = (weighted @ design).toarray() + _penalty(len(knots), len(factors), ocv_tie)
    # The unknowns are OCV's rises from knot to knot, so that every bound is a simple one.
    to_values = np.eye(len(normal))
    size = shares.shape[1]
    to_values[:size, :size] = np.kron(np.eye(len(knots)), np.tri(_SOC_KNOTS))
    least = to_values[:, :size].sum(axis=1) * _LEAST_RISE_V
    factor = np.linalg.cholesky(normal)
    target = np.linalg.solve(factor, weighted @ voltage) - factor.T @ least
    values = least + to_values @ optimize.nnls(factor.T @ to_values, target, maxiter=50 * size)[0]

    squared = (design @ values - voltage) ** 2
    error = np.sqrt((shares.T @ squared + 5 * squared.mean()) / (shares.sum(axis=0) + 5))
    table = np.concatenate([values, error]).reshape(-1, len(knots), _SOC_KNOTS)
    return Circuit(period_s, capacity_ah, list(time_constants_s), knots, table.transpose(1, 2, 0))


def _columns(trace: Trace, capacity_ah: float, decays: Floats) -> Floats:
    """Voltage, SOC, temperature, a weight, then what multiplies each quantity of the table."""
    signals, ones = trace.signals, np.ones(len(trace))
    rate = signals.current / capacity_ah
    pairs = [exponential_mean(rate, decay) for decay in decays]
    # Charges are long and mostly rest, and would drown the drives.
    weight = ones * (0.1 if trace.kind == "charge" else 1.0)
    return np.array([signals.voltage, trace.soc, signals.temperature, weight, ones, rate, *pairs])


def _temperature_knots(temperature: Floats) -> list[float]:
    if not np.ptp(temperature) > 1:
        return [0.0]
    low, high = temperature.min(), temperature.max()
    return np.linspace(low, high, 2 + int((high - low) / _KNOT_SPACING_DEGC)).tolist()


def _shares(soc: Floats, temperature: Floats, knots: list[float]) -> sparse.csr_array:
    """Each row's share in each knot, for bilinear interpolation."""
    by_soc = soc.clip(0, 1) * (_SOC_KNOTS - 1)
    by_heat = np.interp(np.nan_to_num(temperature), knots, np.arange(len(knots)))
    shape, rows = (len(soc), len(knots) * _SOC_KNOTS), np.arange(len(soc))
    shares = sparse.csr_array(shape)
    for heat, heat_share in _neighbours(by_heat):
        for level, level_share in _neighbours(by_soc):
            places = (rows, heat * _SOC_KNOTS + level)
            shares += sparse.csr_array((heat_share * level_share, places), shape)
    return shares


def _neighbours(place: Floats) -> list[tuple[np.ndarray, Floats]]:
    return [(np.floor(place).astype(int), 1 - place % 1), (np.ceil(place).astype(int), place % 1)]


def _penalty(temperatures: int, quantities: int, ocv_tie: float) -> np.ndarray:
    """Smoothness, which also fills in the corners that the data never visit."""

    def roughness(size: int, order: int) -> Floats:
        differences = np.diff(np.eye(size), order, axis=0)
        return differences.T @ differences

    def by_soc(order: int) -> np.ndarray:
        return np.kron(np.eye(temperatures), roughness(_SOC_KNOTS, order))

    by_heat = np.kron(roughness(temperatures, 1), np.eye(_SOC_KNOTS))
    ocv = _OCV_BEND * by_soc(2) + ocv_tie * by_heat
    resistance = _RESISTANCE_BY_SOC * by_soc(1) + _RESISTANCE_BY_TEMPERATURE * by_heat
    is_ocv = np.diag(np.arange(quantities) == 0).astype(float)
    penalty = np.kron(is_ocv, ocv) + np.kron(np.eye(quantities) - is_ocv, resistance)
    return penalty + 1e-11 * np.eye(len(penalty))
