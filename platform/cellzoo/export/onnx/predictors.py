"""Predictors as graphs."""

from itertools import pairwise

import numpy as np

from cellzoo.export.onnx.graph import Value
from cellzoo.models.predictor import Predictor
from cellzoo.models.regression.predictors.linear import Linear
from cellzoo.models.regression.predictors.perceptron import Perceptron


def apply_predictor(predictor: Predictor, table: Value) -> Value:
    """Maps (rows, features) to (rows,)."""
    if isinstance(predictor, Linear):
        return (table * predictor.weights.astype(float)).sum(1) + predictor.bias.astype(float)
    if not isinstance(predictor, Perceptron):
        return _apply_sequence_network(predictor, table)
    rest = predictor.weights.astype(float)
    for number, (inputs, outputs) in enumerate(pairwise(predictor.widths)):
        layer, rest = np.split(rest, [(inputs + 1) * outputs])
        layer = layer.reshape(-1, outputs)
        table = (table.graph("Max", table, 0) if number else table) @ layer[:-1] + layer[-1]
    return table.reshape(-1)


def _apply_sequence_network(predictor: Predictor, table: Value) -> Value:
    # Imported here, since they need torch, and most models do not.
    from cellzoo.export.onnx.networks import apply_network
    from cellzoo.models.soh.sequence import SequenceNetwork

    if not isinstance(predictor, SequenceNetwork):
        raise NotImplementedError
    sequences = table.reshape(0, predictor.steps, predictor.features_per_step)
    return predictor.centre + predictor.scale * apply_network(predictor.module, sequences)
