"""The weights of a `GaugeEstimator` in 8 bits."""

from dataclasses import replace

import numpy as np

from cellzoo.errors import CellzooError
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.model import Model


def quantise(model: Model) -> Model:
    """Return the model that C with ``weight_bits=8`` runs, so that it can be scored in Python.

    Each unit's weights are rounded to 255 even levels, with a scale of their own. Biases, the OCV
    curve, the two units that size the circuit's errors and all arithmetic keep their precision.
    Training leaves the weights on those levels, so the estimates hardly change.

    Args:
        model: Of the family `fusion` or `ekf`.

    Example:
        >>> cellzoo.evaluate(quantise(cellzoo.load("lg-hg2-fusion")), "lg-hg2")
    """
    estimator = model.estimator
    if not isinstance(estimator, GaugeEstimator):
        raise CellzooError(
            f"this {model.info.family} model cannot have 8-bit weights. Only the gauges that "
            "learn SOH can: `fusion` and `ekf`, but not their first designs.",
            "Export it with 32 bits, or train a `fusion` gauge.",
        )
    rounded = GaugeEstimator(estimator.circuit, estimator.tuning)  # with arrays of its own
    for weights in split_weights(rounded)[0]:
        levels, scales = round_to_bytes(weights)
        weights[:] = levels * scales[:, None]
    return replace(model, estimator=rounded)


def split_weights(estimator: GaugeEstimator) -> tuple[list[np.ndarray], np.ndarray]:
    """Views of each layer's weights that may be rounded, and of the two rows that may not.

    The errors' sizes come from a regression, whose large weights nearly cancel.
    """
    *hidden, last = (weights for weights, _ in estimator.layers)
    return [*hidden, last[: at.TERMS]], last[at.TERMS :]


def round_to_bytes(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Signed bytes, and the scale of each row."""
    scales = np.maximum(np.abs(weights).max(axis=1) / at.LARGEST_BYTE, 1e-30).astype(np.float32)
    return np.round(weights / scales[:, None]).astype(np.int8), scales
