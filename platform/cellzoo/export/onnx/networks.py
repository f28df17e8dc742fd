"""The layers of a `LayeredNetwork`, in single precision."""

from collections.abc import Callable

import numpy as np
from torch import Tensor, nn

from cellzoo.export.onnx.graph import DOUBLE, FLOAT, Value, integers
from cellzoo.models.network import Network
from cellzoo.models.window.layered import Convolution, LayeredNetwork
from cellzoo.models.window.stack import RecurrentStack

# Where each of ONNX's gates is in PyTorch's order.
_GATE_ORDER = {"lstm": [0, 3, 1, 2], "gru": [1, 0, 2]}
_HALF, _ONE, _ROOT_HALF = np.array([0.5, 1, 0.5**0.5], np.float32)

_ACTIVATIONS: dict[type[nn.Module], Callable[[Value], Value]] = {
    nn.Identity: lambda x: x,
    nn.ReLU: lambda x: x.graph("Relu", x),
    nn.LeakyReLU: lambda x: x.graph("LeakyRelu", x, alpha=0.01),
    nn.GELU: lambda x: x * _HALF * (x.graph("Erf", x * _ROOT_HALF) + _ONE),
    nn.SiLU: lambda x: x * x.graph("Sigmoid", x),
    nn.SELU: lambda x: x.graph("Selu", x),
    nn.Tanh: lambda x: x.graph("Tanh", x),
    nn.Sigmoid: lambda x: x.graph("Sigmoid", x),
    nn.Mish: lambda x: x * x.graph("Tanh", x.graph("Softplus", x)),
}


def apply_network(network: Network, windows: Value) -> Value:
    """Maps (batch, window, features) to (batch,)."""
    if not isinstance(network, LayeredNetwork):
        raise NotImplementedError
    values = windows.to(FLOAT)
    if network.convolution:
        values = _convolved(network.convolution, values)
    values = _final_state(network.stack, values) if network.stack else values.reshape(0, -1)
    for layer in network.dense:
        values = _activated(network.activation, _linear(layer, values))
    values = _activated(network.output_activation, _linear(network.output, values))
    return values.reshape(-1).to(DOUBLE)


def _array(weight: Tensor) -> np.ndarray:
    return weight.detach().numpy()


def _linear(layer: nn.Module, values: Value) -> Value:
    weight, bias = map(_array, layer.parameters())
    return values @ weight.T + bias


def _activated(activation: nn.Module, values: Value) -> Value:
    if isinstance(activation, nn.PReLU):
        return values.graph("PRelu", values, _array(activation.weight))
    return _ACTIVATIONS[type(activation)](values)


def _convolved(convolution: Convolution, windows: Value) -> Value:
    graph, maps, pool = windows.graph, windows.transpose(0, 2, 1), [convolution.pool_size]
    for layer in convolution.layers:
        padding = [convolution.kernel_size - 1, 0]
        maps = graph("Relu", graph("Conv", maps, *map(_array, layer.parameters()), pads=padding))

    def reversed_in_time(values: Value) -> Value:
        return graph("Slice", values, *map(integers, (-1, -(2**62), 2, -1)))

    # Pooling drops what is left over at the end, and that must be the old end.
    pooled = graph("MaxPool", reversed_in_time(maps), kernel_shape=pool, strides=pool)
    return reversed_in_time(pooled).transpose(0, 2, 1)


def _final_state(stack: RecurrentStack, windows: Value) -> Value:
    sequence, order = windows.transpose(1, 0, 2), _GATE_ORDER[stack.cell]
    options = {"linear_before_reset": 1} if stack.cell == "gru" else {}
    for layer, units in enumerate(stack.units):
        weights = [
            np.concatenate([np.split(_array(weight), len(order))[gate] for gate in order])
            for weight in stack.layer_weights(layer)
        ]
        from_input, from_state, *biases = (np.stack(weights[part::4]) for part in range(4))
        outputs, finals = windows.graph.several(
            stack.cell.upper(),
            2,
            *(sequence, from_input, from_state, np.hstack(biases)),
            hidden_size=units,
            direction="bidirectional" if stack.bidirectional else "forward",
            **options,
        )
        sequence = outputs.transpose(0, 2, 1, 3).reshape(0, 0, -1)
    return finals.transpose(1, 0, 2).reshape(0, -1)
