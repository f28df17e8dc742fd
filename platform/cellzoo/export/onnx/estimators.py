"""Each kind of estimator as a graph over even ticks. Others raise NotImplementedError."""

from functools import singledispatch

import numpy as np

from cellzoo.data.columns import SOC, SOH
from cellzoo.export.onnx.fusion import fusion_estimates
from cellzoo.export.onnx.graph import DOUBLE, FLOAT, Value, integers
from cellzoo.export.onnx.predictors import apply_predictor
from cellzoo.export.onnx.soh import soh_estimates
from cellzoo.models.cblm.estimator import ClusteredEstimator
from cellzoo.models.cblm.gate import FADED, Gate
from cellzoo.models.custom.estimator import GraphEstimator
from cellzoo.models.estimator import Estimator
from cellzoo.models.features import SOURCES, Features
from cellzoo.models.joint.estimator import JointEstimator
from cellzoo.models.legacy.fusion_v1.estimator import FusionEstimator
from cellzoo.models.regression.estimator import RegressionEstimator
from cellzoo.models.soh.estimator import SohEstimator
from cellzoo.models.window.trailing import TrailingEstimator

Columns = dict[str, Value]

# Windows run this many at a time, so that memory does not grow with the window times the rows.
_CHUNK = 128


@singledispatch
def build_estimates(estimator: Estimator, signals: Columns) -> Columns:
    raise NotImplementedError


build_estimates.register(FusionEstimator, fusion_estimates)
build_estimates.register(SohEstimator, soh_estimates)


@build_estimates.register
def _window(estimator: TrailingEstimator, signals: Columns) -> Columns:
    return {SOC: _windowed(estimator, _table(estimator.features, signals))}


@build_estimates.register
def _regression(estimator: RegressionEstimator, signals: Columns) -> Columns:
    table = _table(estimator.features, signals)
    return {SOC: apply_predictor(estimator.predictor, table).clip(0, 1)}


@build_estimates.register
def _clustered(estimator: ClusteredEstimator, signals: Columns) -> Columns:
    table = _table(estimator.features, signals)
    experts = table.graph.columns(*(_windowed(expert, table) for expert in estimator.experts))
    return {SOC: (experts * _gate_weights(estimator.gate, table)).sum(1).clip(0, 1)}


@build_estimates.register
def _joint(estimator: JointEstimator, signals: Columns) -> Columns:
    health = build_estimates(estimator.soh, signals)
    return {**build_estimates(estimator.soc, {**signals, "soh": health[SOH]}), **health}


def _table(features: Features, signals: Columns) -> Value:
    columns = []
    for name in features.names:
        values, span = signals[SOURCES.get(name, name)], features.span_rows(name)
        graph = values.graph
        if span > 1:
            sums, ends = graph.join([0], values.cumsum()), graph.range(values.length()) + 1
            starts = graph("Max", ends - span, 0)
            values = (sums[ends] - sums[starts]) / (ends - starts)
        columns.append(values * features.gain(name))
    return (graph.columns(*columns) - features.centre) / features.scale


def _windowed(estimator: TrailingEstimator, table: Value) -> Value:
    graph, count = table.graph, table.length()
    offsets = np.arange(_CHUNK)[:, None] + np.arange(1.0 - estimator.window, 1)

    def chunk(first: Value) -> list[Value]:
        return [_apply_network(estimator, table[(first + offsets).clip(0, count - 1)])]

    (soc,) = graph.scan(chunk, [], [graph("Range", 0, count, _CHUNK)])
    return soc.reshape(-1)[graph.range(count)].clip(0, 1)


def _apply_network(estimator: TrailingEstimator, windows: Value) -> Value:
    if isinstance(estimator, GraphEstimator):
        return windows.graph.include(estimator.network.to_proto(), windows.to(FLOAT)).to(DOUBLE)
    from cellzoo.export.onnx.networks import apply_network  # It needs torch.

    return apply_network(getattr(estimator, "network", None), windows)  # type: ignore[arg-type]


def _gate_weights(gate: Gate, table: Value) -> Value:
    graph, one_hot = table.graph, table.graph.value(np.eye(len(gate.centroids)))
    apart = (table * gate.stretch).reshape(0, 1, -1) - gate.centroids
    distances = graph("Sqrt", (apart * apart).sum(2))

    def build_shares(values: Value) -> Value:
        return values / values.sum(1).reshape(0, 1)

    if gate.switching == "blend":
        shares = build_shares(graph("Max", distances, 1e-12) ** -2)
        (smoothed,) = graph.scan(
            lambda kept, new: [gate.retention * kept + (1 - gate.retention) * new],
            [shares[0]],
            [shares],
        )
        return build_shares(graph("Max", smoothed - FADED, 0))
    nearest = graph("ArgMin", distances, axis=1, keepdims=0).to(DOUBLE)
    if gate.switching == "threshold":
        least = graph("ReduceMin", distances, integers(1))
        leaves = (least < (1 - gate.margin) * distances).to(DOUBLE)
        (nearest,) = graph.scan(
            lambda held, new, left: [(left[held] > 0).where(new, held)],
            [nearest[0]],
            [nearest, leaves],
        )
    return one_hot[nearest]
