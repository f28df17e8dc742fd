"""Convolutional families (Khan et al. 2024). Their output is a sigmoid, as in the paper."""

from cellzoo.models.family import register_family
from cellzoo.models.space import Int
from cellzoo.models.window.family import WINDOW_SPACE
from cellzoo.models.window.layers import (
    CONVOLUTION_SPACE,
    HEAD_SPACE,
    STACK_SPACE,
    LayeredFamily,
    shape_parameters,
)

_SPACE = {**WINDOW_SPACE, **CONVOLUTION_SPACE, **HEAD_SPACE, "output_activation": "sigmoid"}


@register_family("cnn")
class Cnn(LayeredFamily):
    """Convolution and pooling over a trailing window, then dense layers."""

    network_name = "cnn"
    space = {**_SPACE, "dense_layers": Int(1, 2), "dense_size": Int(5, 50)}
    shape = (*shape_parameters(space), "window")
    first_trial = {"channels": 16, "dense_layers": 2, "dense_size": 32, "learning_rate": 0.005}


@register_family("cnn-lstm")
class CnnLstm(LayeredFamily):
    """Convolution and pooling over a trailing window, then an LSTM."""

    network_name = "cnn-lstm"
    space = {**_SPACE, **STACK_SPACE, "hidden_size": Int(5, 50), "layers": Int(1, 2)}
    shape = shape_parameters(space)
    first_trial = {"channels": 16, "hidden_size": 32, "layers": 1, "learning_rate": 0.01}


@register_family("cnn-bilstm")
class CnnBiLstm(CnnLstm):
    """Convolution and pooling over a trailing window, then a bidirectional LSTM."""

    network_name = "cnn-bilstm"
