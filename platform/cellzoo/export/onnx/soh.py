"""`SohEstimator.estimate` as a graph: find the charges, read their curves, hold the readings."""

import math
from typing import Any

import numpy as np

from cellzoo.data.ageing.partial_charge import SHORTEST_PASS_S, SMOOTHING_ORDER, PartialCharge
from cellzoo.data.columns import SOH
from cellzoo.export.onnx.graph import DOUBLE, Value
from cellzoo.export.onnx.predictors import apply_predictor
from cellzoo.models.soh.estimator import SOH_UPDATES, SohEstimator
from cellzoo.models.soh.updates import SOH_RANGE, UpdateRule


def soh_estimates(estimator: SohEstimator, signals: dict[str, Value]) -> dict[str, Value]:
    voltage, current, features = signals["voltage"], signals["current"], estimator.features
    graph, partial_charge = voltage.graph, features.partial_charge

    def follow(rows: Value, reached: Value, volts: Value, amperes: Value) -> list[Value]:
        """Count a charge's rows, and those of them since it first reached the top."""
        is_reached = (reached > 0) | (volts >= partial_charge.high_v)
        charging = (amperes > 0).to(DOUBLE)
        return [(rows + 1) * charging, (reached + is_reached.to(DOUBLE)) * charging]

    rows, reached = graph.scan(follow, [0, 0], [voltage, current])
    # Row 0 stands in where there is no charge. Like any charge of one row, it is passed over.
    is_end = graph("Equal", reached, 1) | (graph.range(rows.length()) < 1)
    ends = is_end.true_rows()

    def read(end: Value, count: Value) -> list[Value]:
        charge = graph("Range", end + 1 - graph("Max", count, 1), end + 1, 1)
        return _taken_ah(partial_charge, voltage[charge], current[charge], estimator.period_s)

    taken_ah, passes = graph.scan(read, [], [ends, rows[ends]])
    low_a, high_a = features.current_range_a
    amperes = current[graph("Max", ends - 1, 0)]
    usable = (passes > 0) & (amperes >= low_a) & (amperes <= high_a)
    table = (_curves(partial_charge, taken_ah) - features.centre) / features.scale
    readings = usable.where(apply_predictor(estimator.predictor, table), 0)
    soh, updates = _held(estimator.rule, readings, usable.to(DOUBLE))
    last = is_end.to(DOUBLE).cumsum() - 1
    return {SOH: soh[last], SOH_UPDATES: updates[last]}


def _sorted(values: Value) -> Value:
    return values.graph.several("TopK", 2, values, values.graph("Shape", values), largest=0)[0]


def _taken_ah(span: PartialCharge, voltage: Value, current: Value, period_s: float) -> list[Value]:
    """The charge taken up in each step of voltage, and 1 if the rows pass through them all."""
    graph, count = voltage.graph, voltage.length()
    inside = (voltage > span.low_v).to(DOUBLE)
    entered = graph("ArgMax", inside, keepdims=0).to(DOUBLE)
    ranked, middle = _sorted((inside > 0).where(current, math.inf)), (inside.sum() - 1) / 2
    median = sum(ranked[graph(way, middle).clip(0, count - 1)] for way in ("Floor", "Ceil")) / 2
    loaded = graph("ArgMax", (current >= 0.9 * median).to(DOUBLE), keepdims=0).to(DOUBLE)
    kept = graph("Range", loaded, count, 1)
    volts, net_ah = _sorted(voltage[kept]), current[kept].cumsum() * period_s / 3600

    grid_v = np.linspace(span.low_v, span.high_v, span.steps + 1)
    below = ((volts <= grid_v[:, None]).to(DOUBLE).sum(1) - 1).clip(0, kept.length() - 1)
    above = graph("Min", below + 1, kept.length() - 1)
    share = (grid_v - volts[below]) / graph("Max", volts[above] - volts[below], 1e-12)
    at_grid = net_ah[below] + share.clip(0, 1) * (net_ah[above] - net_ah[below])
    passes = ((count - 1 - entered) * period_s >= SHORTEST_PASS_S) & (volts[0] <= span.low_v)
    return [at_grid[1:] - at_grid[:-1], passes.to(DOUBLE)]


def _curves(span: PartialCharge, taken_ah: Value) -> Value:
    from scipy.signal import savgol_filter  # A gauge exports without SciPy.

    graph, same = taken_ah.graph, np.eye(span.steps)
    grid_v = np.linspace(span.low_v, span.high_v, span.steps + 1)
    smoothing = savgol_filter(same, span.smoothing, SMOOTHING_ORDER) if span.smoothing else same
    ica = (taken_ah / np.diff(grid_v)) @ smoothing
    columns = {
        "ica": ica,
        "dva": 1 / graph("Max", ica, 0.01 / span.steps * ica.sum(1).reshape(0, 1)),
        "v": ica * 0 + (grid_v[1:] + grid_v[:-1]) / 2,
        "q": taken_ah @ np.tri(span.steps).T,
    }
    chosen = [columns[feature].reshape(0, 0, 1) for feature in span.features]
    return graph.join(*chosen, axis=2).reshape(0, -1)


def _held(rule: UpdateRule, readings: Value, usable: Value) -> tuple[Value, Value]:
    """`SohHistory` after each charge: the SOH in force, and the number of updates."""
    every = 1 if rule.update == "continuous" else rule.every

    def add(updates: Any, since: Any, taken: Any, slope: Any, reading: Any, counts: Any) -> Any:
        since = since + counts
        takes = (counts > 0) & ((updates < 1) | (since >= every))
        if rule.update == "extrapolated":
            slope = (takes & (updates > 0)).where((reading - taken) / since, slope)
        return updates + takes.to(DOUBLE), takes.where(0, since), takes.where(reading, taken), slope

    updates, since, taken, slope = readings.graph.scan(add, [0] * 4, [readings, usable])
    return (updates > 0).where((taken + slope * since).clip(*SOH_RANGE), rule.prior), updates
