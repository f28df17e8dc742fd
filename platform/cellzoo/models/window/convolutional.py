"""Convolutional families (Khan et al. 2024). Their output is a sigmoid, as in the paper."""

from cellzoo.models.family import register_family
from cellzoo.models.space import Int, LogInt
from cellzoo.models.window.layers import (
    CONVOLUTION_SPACE,
    FIRST_HISTORY,
    HEAD_SPACE,
    HISTORY_SPACE,
    STACK_SPACE,
    LayeredFamily,
    shape_parameters,
)

_SPACE = {
    **HISTORY_SPACE,
    **CONVOLUTION_SPACE,
    **HEAD_SPACE,
    "window": LogInt(16, 160),
    "output_activation": "sigmoid",
}
_FIRST = {**FIRST_HISTORY, "channels": 16, "pool_size": 2}


@register_family("cnn")
class Cnn(LayeredFamily):
    """Convolution and pooling over a trailing window, then dense layers."""

    network_name = "cnn"
    space = {**_SPACE, "dense_layers": Int(1, 2), "dense_size": Int(5, 50)}
    shape = (*shape_parameters(space), "window")
    first_trial = {**_FIRST, "dense_layers": 2, "dense_size": 32, "learning_rate": 0.005}


@register_family("cnn-lstm")
class CnnLstm(LayeredFamily):
    """Convolution and pooling over a trailing window, then an LSTM."""

    network_name = "cnn-lstm"
    space = {**_SPACE, **STACK_SPACE, "hidden_size": Int(5, 50), "layers": Int(1, 2)}
    shape = shape_parameters(space)
    first_trial = {**_FIRST, "hidden_size": 32, "layers": 1, "learning_rate": 0.01}


@register_family("cnn-bilstm")
class CnnBiLstm(CnnLstm):
    """Convolution and pooling over a trailing window, then a bidirectional LSTM."""

    network_name = "cnn-bilstm"
