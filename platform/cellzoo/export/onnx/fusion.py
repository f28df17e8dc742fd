"""`FusionEstimator.estimate` as a graph. The filter's own code writes its part."""

from dataclasses import astuple
from typing import Any

import numpy as np

from cellzoo.data.columns import SOC, SOC_STD
from cellzoo.export.onnx.graph import DOUBLE, FLOAT, Value
from cellzoo.models.legacy.fusion_v1.estimator import (
    DENSE_STRIDES,
    LOG_PRECISION_RANGE,
    FusionEstimator,
)
from cellzoo.models.legacy.fusion_v1.features import (
    CENTRE_DEGC,
    CENTRE_V,
    VARIANCE_FLOOR,
    FeatureSettings,
)
from cellzoo.models.legacy.fusion_v1.kalman import Belief, bias_posterior


def fusion_estimates(estimator: FusionEstimator, signals: dict[str, Value]) -> dict[str, Value]:
    graph, settings = signals["voltage"].graph, estimator.filter_settings
    tick_h, stride = estimator.period_s / 3600, estimator.stride
    rate = signals["current"] / estimator.features.capacity_ah
    ticks = graph.range(rate.length())
    is_due = (ticks < DENSE_STRIDES * stride) | (graph("Mod", ticks, stride, fmod=1) < 0.5)
    due = is_due.true_rows()

    values = _features(estimator.features, signals, rate, due).to(FLOAT)
    for weights, biases in estimator.layers[:-1]:
        values = values @ weights.T + biases
        values = values * graph("Sigmoid", values)
    weights, biases = estimator.layers[-1]
    outputs = (values @ weights.T + biases).to(DOUBLE)

    charge, moved = rate.cumsum() * tick_h, graph("Abs", rate).cumsum() * tick_h
    before = graph.join(due[:1], due[:-1])
    steps = [total[due] - total[before] for total in (ticks * tick_h, charge, moved)]
    precision = graph("Exp", outputs.column(2).clip(*LOG_PRECISION_RANGE))
    readings = [
        outputs.column(0).clip(0, 1),
        outputs.column(1),
        precision * graph("Max", steps[0], tick_h),
    ]
    start = astuple(Belief())

    def update(*given: Any) -> list[Any]:
        belief = Belief(*given[: len(start)])
        belief.update(settings, *given[len(start) :])
        return [getattr(belief, name) for name in Belief.__slots__]

    soc, variance, exposure, information, evidence = graph.scan(update, start, [*steps, *readings])
    bias, spread = bias_posterior(settings, variance, exposure, information, evidence, graph)
    last = is_due.to(DOUBLE).cumsum() - 1
    at_reading = soc - charge[due] - bias * (exposure - due * tick_h)
    counted = at_reading[last] + charge - bias[last] * ticks * tick_h
    return {SOC: counted.clip(0, 1), SOC_STD: graph("Sqrt", spread)[last]}


def _features(
    settings: FeatureSettings, signals: dict[str, Value], rate: Value, due: Value
) -> Value:
    graph, gains = rate.graph, 1 - settings.decays
    voltage = signals["voltage"] - CENTRE_V
    warmth = signals["temperature"] - CENTRE_DEGC if settings.reads_temperature else rate * 0
    moments = graph.columns(voltage, rate, voltage * rate, rate * rate).reshape(0, 4, 1)
    (sums,) = graph.scan(
        lambda sums, new: [sums + gains * (new - sums)], [np.zeros((4, len(gains)))], [moments]
    )
    filled = 1 - settings.decays ** (due + 1).reshape(0, 1)
    sums = sums[due]
    mean_voltage, mean_rate, product, square = (sums.column(i) / filled for i in range(4))
    variance = graph("Max", square - mean_rate * mean_rate, 0) + VARIANCE_FLOOR
    resistance = (product - mean_voltage * mean_rate) / variance
    slowest = filled.column(-1)
    return graph.columns(
        *(4 * voltage[due], rate[due], 0.05 * warmth[due], slowest, 0.5 * graph.log(slowest)),
        *(4 * mean_voltage, mean_rate, 10 * resistance, graph("Sqrt", variance)),
        4 * resistance * mean_rate,
    )
