"""The gauge as a scan over the rows, whose body is traced from the filter's source."""

from typing import Any

import numpy as np

from cellzoo.export.onnx.graph import Value
from cellzoo.export.onnx.tensors import Memory, Tensors
from cellzoo.export.onnx.tracing import Tracer
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import GaugeEstimator, GaugeStepper
from cellzoo.models.gauge.loop import take_row


def gauge_estimates(
    estimator: GaugeEstimator, steps: Value, signals: dict[str, Value]
) -> dict[str, Value]:
    tensors, fresh = Tensors(steps.graph), GaugeStepper(estimator)
    memory = Memory(tensors)

    def allocate(record: np.ndarray) -> dict[str, Any]:
        return {name: memory.allocate(record[0][name]) for name in record.dtype.names or ()}

    state, P = allocate(fresh.record), memory.allocate(fresh.covariance)
    kept = np.arange(len(memory.cells))
    first = tensors.join([memory.read(kept)])
    work, tuning = allocate(fresh.work), allocate(estimator.constants)
    circuit = {
        name: memory.allocate(value) if np.ndim(value) else value
        for name, value in estimator.circuit._asdict().items()
    }
    estimates = memory.allocate(np.zeros(at.ESTIMATES))

    with tensors.subgraph() as nodes:
        before, row = tensors.name(kept.shape), tensors.name((4,))
        memory.write(kept, before)
        measured = [tensors.take(row, np.array([place])) for place in range(4)]
        Tracer(tensors, memory).call(
            take_row, circuit, tuning, state, P, work, *measured, estimates
        )
        results = [tensors.join([memory.read(cells)]) for cells in (kept, estimates.whole)]
    degc = signals.get("temperature") or 0 * steps + estimator.assumed_degc
    rows = steps.graph.columns(steps, signals["voltage"], signals["current"], degc)
    _, table = tensors.scan(nodes, [before, row], results, first, rows)
    return {name: table.value.column(place) for place, name in enumerate(estimator.columns)}
