"""Which templates hold an estimator's own code, and what they read."""

import math
from typing import Any

import numpy as np

from cellzoo.data.resample import SLACK
from cellzoo.errors import CellzooError
from cellzoo.export import unsupported
from cellzoo.export.gauge import compute_log_priors, round_to_bytes, split_weights
from cellzoo.models.features import SOURCES
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.legacy.fusion_v1 import estimator as fusion
from cellzoo.models.legacy.fusion_v1 import features, kalman
from cellzoo.models.model import Model

_RESAMPLED = {"body": "resampled.c.j2", "slack": SLACK}


def describe_core(model: Model, weight_bits: int) -> dict[str, Any]:
    estimator = model.estimator
    if estimator.further_inputs:
        raise CellzooError(
            f"this model reads {', '.join(estimator.further_inputs)}, which the C cannot be given.",
            "Export it to ONNX, whose graph takes each further column as an input.",
        )
    if isinstance(estimator, GaugeEstimator):
        return {"body": "gauge.c.j2", "core": "gauge", **_describe_gauge(estimator, weight_bits)}
    if isinstance(estimator, fusion.FusionEstimator):
        modules = {"fusion": fusion, "features": features, "kalman": kalman}
        return {**_RESAMPLED, "core": "fusion", **modules}
    if estimator.kind != "window":
        raise unsupported(model, "C")
    from cellzoo.models.window.layered import Gru, Lstm

    network = estimator.network  # type: ignore[attr-defined]
    if type(network) not in (Lstm, Gru):
        raise unsupported(model, "C")
    weights = {key.replace(".", "_"): w.numpy() for key, w in network.state_dict().items()}
    own = {"network": network, "weights": weights, "sources": SOURCES}
    return {**_RESAMPLED, "core": "recurrent", **own}


def _describe_gauge(estimator: GaugeEstimator, weight_bits: int) -> dict[str, Any]:
    (matrices, error_weights), scales = split_weights(estimator), None
    if weight_bits == 8:
        rounded = [round_to_bytes(matrix) for matrix in matrices]
        matrices = [levels for levels, _ in rounded]
        scales = np.concatenate([by_row for _, by_row in rounded])
    sizes = {name: math.prod(at.STATE[name].shape) for name in at.STATE.names or ()}
    del sizes["covariance"]
    return {
        "constants": _collect_constants(),
        "fields_by_name": sizes,
        "states": at.STATES,
        "log_priors": compute_log_priors(estimator),
        "most_units": max(max(weights.shape) for weights, _ in estimator.layers),
        "weights": np.concatenate([matrix.ravel() for matrix in matrices]),
        "error_weights": error_weights,
        "biases": np.concatenate([biases for _, biases in estimator.layers]),
        "scales": scales,
    }


def _collect_constants() -> dict[str, Any]:
    """The numbers and tuples that the gauge's modules name, under the same names."""
    from cellzoo.models.gauge import circuit, hypotheses, kalman, loop, rests, start

    named = {
        name: value
        for module in (at, circuit, kalman, hypotheses, rests, start, loop)
        for name, value in vars(module).items()
        if name.isupper() and name[0] != "_" and isinstance(value, int | float | tuple)
    }
    turn = math.pi / start.SCAN_STEPS
    return named | {"PI": math.pi, "SCAN_COSINE": math.cos(turn), "SCAN_SINE": math.sin(turn)}
