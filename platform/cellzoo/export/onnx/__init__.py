"""A model as one ONNX graph, from a log's raw columns to an estimate for each row."""

import math

from onnx import ModelProto, helper

from cellzoo import __version__
from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.resample import long_gap_s
from cellzoo.errors import CellzooError
from cellzoo.export import refuse_filter, unsupported
from cellzoo.export.onnx.estimators import Columns, build_estimates
from cellzoo.export.onnx.graph import DOUBLE, Graph, Value
from cellzoo.export.onnx.resample import Grid
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.model import Model
from cellzoo.models.stream import accepted_ranges

__all__ = ["to_onnx"]

_COLUMNS = {"voltage": VOLTAGE, "current": CURRENT, "temperature": TEMPERATURE, "soh": SOH}
_OPSET, _IR_VERSION = 18, 8


def to_onnx(model: Model, *, weight_bits: int = 32) -> ModelProto:
    """Write a model as a graph, for the capacity and the cells in series that it was loaded with.

    Inputs and outputs are vectors of doubles, named as a table's columns are. A row that the
    battery cannot have given repeats the last estimate. `fusion` and `ekf` take a long gap as a
    sleep; other graphs give NaN from there on, as all do from where time falls.

    Args:
        model: A trained model.
        weight_bits: Only 32: 8-bit weights are for C.

    Example:
        >>> onnx.save(to_onnx(cellzoo.load("lg-hg2-fusion")), "gauge.onnx")
    """
    refuse_filter(model)
    if weight_bits != 32:
        raise CellzooError(
            f"an ONNX graph cannot have weights of {weight_bits!r} bits.",
            "Leave out --weight-bits, or export to C.",
        )
    estimator, graph, ranges = model.estimator, Graph(), accepted_ranges(model)
    inputs = [Value(graph, TIME), *(Value(graph, _COLUMNS.get(name, name)) for name in ranges)]
    time, signals, last = _accept_rows(model, inputs[0], dict(zip(ranges, inputs[1:], strict=True)))
    steps, gap_s = time - graph.join(time[:1], time[:-1]), long_gap_s(model.info.data.period_s)
    breaks, advice = steps < 0, ""
    if isinstance(estimator, GaugeEstimator):
        from cellzoo.export.onnx.gauge import gauge_estimates

        estimates = gauge_estimates(estimator, steps.at_least(0), signals)
    elif estimator.period_s is None:
        raise unsupported(model, "ONNX")
    else:
        grid = Grid(time, estimator.period_s)
        try:
            by_tick = build_estimates(estimator, {n: grid.means(v, n) for n, v in signals.items()})
        except NotImplementedError:
            raise unsupported(model, "ONNX") from None
        estimates = {column: values[grid.last_ticks] for column, values in by_tick.items()}
        breaks, advice = breaks | (steps > gap_s), f" Split a log at gaps of over {gap_s:g} s."
    rows = last.at_least(0)
    unknown = (last < 0) | (breaks.to(DOUBLE).cumsum()[rows] > 0)
    outputs = [
        graph.output(column, unknown.where(math.nan, values[rows]))
        for column, values in estimates.items()
    ]
    proto = helper.make_model(
        graph.proto(model.info.family, inputs, outputs, ["rows"]),
        producer_name="cellzoo",
        producer_version=__version__,
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", _OPSET)],
        doc_string=f"Positive current charges.{advice}",
    )
    size = {
        "series": model.series,
        "capacity_ah": model.capacity_ah or model.info.data.cell.capacity_ah,
    }
    facts = {"cellzoo": model.info.model_dump_json(), **{k: str(v) for k, v in size.items()}}
    helper.set_model_props(proto, facts)
    return proto


def _accept_rows(model: Model, time: Value, given: Columns) -> tuple[Value, Columns, Value]:
    """The possible rows, scaled to the trained cell, and for each row the last one's number."""
    graph, ranges = time.graph, accepted_ranges(model)
    given["voltage"] /= model.series
    given["current"] *= model.current_scale
    possible = abs(time) < math.inf
    for name, (low, high) in ranges.items():
        is_within = (given[name] >= low) & (given[name] <= high)
        if name == "temperature" and model.estimator.finds_faults:
            is_within = graph("Not", (given[name] < low) | (given[name] > high))
        possible = possible & is_within
    counts = possible.to(DOUBLE)
    # A scan needs a row. Where none is possible, zeros stand in for the first.
    kept = (possible | (graph.range(time.length()) + counts.sum() < 1)).true_rows()
    signals = {name: possible.where(values, 0)[kept] for name, values in given.items()}
    return possible.where(time, 0)[kept], signals, counts.cumsum() - 1
