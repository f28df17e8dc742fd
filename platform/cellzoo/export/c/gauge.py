"""What the template of a `GaugeEstimator` reads: its translated filter, and its data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cellzoo.export.c.translation import Translation, Type
from cellzoo.export.gauge import round_to_bytes, split_weights
from cellzoo.models.faults import Fault
from cellzoo.models.gauge import cells, gaussian, loop, outlook, reading
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.versions import FIRST_STATE
from cellzoo.models.installed import TOLD_SOC_STD, TOLD_SOH_STD
from cellzoo.models.model import Model
from cellzoo.models.vehicle import LONGEST_HORIZON_S, Outlook, gauge_of, one_c_ampere


def describe_gauge(model: Model, weight_bits: int) -> dict[str, Any]:
    estimator = gauge_of(model)
    circuit = estimator.circuit._asdict()
    del circuit["weights"]
    modes = len(estimator.circuit.modes)
    work = _list_fields(at.add_modes(at.WORK, modes))
    work = {name: kind for name, kind in work.items() if modes or name not in at.FOR_MODES}
    tuning = {name: estimator.constants[0][name] for name in estimator.constants.dtype.names or ()}
    most_units = max(at.TABLE_SOCS * at.TABLE_TEMPERATURES, estimator.circuit.width)
    records = {
        "Circuit": {name: _type_of(value) for name, value in circuit.items()},
        "Constants": {name: _type_of(value) for name, value in tuning.items()},
        "State": _list_fields(at.add_modes(at.STATE, modes)),
        "Pack": _list_fields(at.PACK),
        "Extremes": _list_fields(at.EXTREMES),
        "Question": _list_fields(at.QUESTION),
        "Answer": _list_fields(at.ANSWER),
        "Work": work | dict.fromkeys(("values", "sums"), Type("float", (most_units,))),
    }
    for group, fields in at.SHARED_WORK.items():
        records["Work"] |= {n: replace(records["Work"][n], within=f"of.{group}.") for n in fields}
    states = at.STATES + modes
    P, factor = Type("float", (states, states)), Type("float", (states * (states + 1) // 2,))
    translation = Translation(records, by_hand=["apply_layer", "_scanned_soc"])
    for function in (
        loop.set_interval,
        loop.count_row,
        loop.report_soc,
        loop.report_health,
        loop.tell_soc,
    ):
        translation.add(function)
    translation.add(reading.take_reading, P)
    translation.add(gaussian.multiply_out, factor, P)
    translation.add(gaussian.factorise, P, factor)
    translation.add(loop.track_load)
    translation.add(outlook.answer_question)
    if model.series > 1:
        each, deltas, covariances = (
            Type("float", (model.series, *[at.DELTAS] * rank)) for rank in range(3)
        )
        translation.add(cells.take_cells, deltas, covariances, each, each)
        translation.add(cells.report_cells, deltas, covariances, each, each)

    (matrices, error_weights), scales = split_weights(estimator), None
    if weight_bits == 8:
        rounded = [round_to_bytes(matrix) for matrix in matrices]
        matrices = [levels for levels, _ in rounded]
        scales = np.concatenate([by_row for _, by_row in rounded])
    return {
        "translation": translation,
        "records": records,
        "values": {"circuit": circuit, "tuning": tuning},
        "shared_work": list(at.SHARED_WORK),
        "states": states,
        "deltas": at.DELTAS,
        "one_c_ampere": one_c_ampere(model),
        "longest_horizon_s": LONGEST_HORIZON_S,
        "usual_question": Outlook().to_question(model)[0].tolist(),
        "faults": {fault.name: fault.value for fault in Fault},
        "told": {"soc_std": TOLD_SOC_STD, "soh_std": TOLD_SOH_STD},
        "first_state": _place_first_state(),
        "weights": np.concatenate([matrix.ravel() for matrix in matrices]),
        "error_weights": error_weights,
        "biases": np.concatenate([biases for _, biases in estimator.layers]),
        "scales": scales,
    }


def _type_of(value: Any) -> Type:
    name = "int" if isinstance(value, int) else "float"
    return Type(f"const {name}" if np.ndim(value) else name, np.shape(value))


def _list_fields(record: np.dtype) -> dict[str, Type]:
    return {name: Type("float", record[name].shape) for name in record.names or ()}


def _place_first_state() -> dict[str, tuple[int, int]]:
    """Where each field began in a saved state of version 1, in doubles, and how many it had."""
    places, first = {}, 0
    for name, shape in FIRST_STATE.items():
        if name != "P":
            places[name] = first, math.prod(shape)
            first += math.prod(shape)
    return places | {"factor": (first, math.comb(FIRST_STATE["P"][0] + 1, 2))}
