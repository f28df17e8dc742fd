"""Which templates hold an estimator's own code, and what they read."""

from typing import Any

from cellzoo.data.resample import SLACK
from cellzoo.errors import CellzooError
from cellzoo.export import unsupported
from cellzoo.models.features import SOURCES
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.legacy.fusion_v1 import estimator as fusion
from cellzoo.models.legacy.fusion_v1 import features, kalman
from cellzoo.models.model import Model

# Raise a `state_version` when a field changes its place or its meaning, and migrate the old one.
_RESAMPLED = {"body": "resampled.c.j2", "slack": SLACK, "real": "double", "state_version": 1}


def describe_core(model: Model, weight_bits: int) -> dict[str, Any]:
    estimator = model.estimator
    if estimator.further_inputs:
        raise CellzooError(
            f"this model reads {', '.join(estimator.further_inputs)}, which the C cannot be given.",
            "Export it to ONNX, whose graph takes each further column as an input.",
        )
    if isinstance(estimator, GaugeEstimator):
        from cellzoo.export.c.gauge import describe_gauge

        own = describe_gauge(model, weight_bits)
        return {"body": "gauge.c.j2", "core": "gauge", "real": "float", "state_version": 2, **own}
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
