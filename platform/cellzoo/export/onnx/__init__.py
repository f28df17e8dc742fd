"""A model as one ONNX graph, from a log's raw columns to an estimate for each row."""

import math

from onnx import ModelProto, helper

from cellzoo import __version__
from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.resample import long_gap_s
from cellzoo.export import refuse_filter, unsupported
from cellzoo.export.onnx.estimators import build_estimates
from cellzoo.export.onnx.graph import DOUBLE, Graph, Value
from cellzoo.export.onnx.resample import Grid
from cellzoo.models.model import Model

_COLUMNS = {"voltage": VOLTAGE, "current": CURRENT, "temperature": TEMPERATURE, "soh": SOH}
_OPSET, _IR_VERSION = 18, 8


def to_onnx(model: Model) -> ModelProto:
    """Inputs and outputs are vectors of doubles, named as a table's columns are.

    The graph takes one unbroken stretch. From a long gap on, where `predict` would start afresh,
    or from where time falls, its outputs are NaN.
    """
    refuse_filter(model)
    estimator, graph = model.estimator, Graph()
    if estimator.period_s is None:
        raise unsupported(model, "ONNX")
    time = Value(graph, TIME)
    read = {"voltage", "current", *estimator.inputs}
    given = {name: Value(graph, column) for name, column in _COLUMNS.items() if name in read}
    grid = Grid(time, estimator.period_s)
    try:
        estimates = build_estimates(estimator, {n: grid.means(v, n) for n, v in given.items()})
    except NotImplementedError:
        raise unsupported(model, "ONNX") from None
    gap_s = long_gap_s(model.info.data.period_s)
    broken = ((grid.steps > gap_s) | (grid.steps < 0)).to(DOUBLE).cumsum() > 0
    for column, values in estimates.items():
        by_row = broken.where(math.nan, values[grid.last_ticks])
        graph.nodes.append(helper.make_node("Identity", [by_row.name], [column]))
    outputs = [Value(graph, column) for column in estimates]
    proto = helper.make_model(
        graph.proto(model.info.family, [time, *given.values()], outputs, ["rows"]),
        producer_name="cellzoo",
        producer_version=__version__,
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", _OPSET)],
        doc_string=f"Positive current charges. Split a log at gaps of over {gap_s:g} s.",
    )
    helper.set_model_props(proto, {"cellzoo": model.info.model_dump_json()})
    return proto
