"""The papers' networks: convolutions, a recurrent stack or both, then dense layers."""

from itertools import pairwise
from typing import ClassVar

import torch
from torch import Tensor, nn

from cellzoo.models.network import Network, register_network
from cellzoo.models.space import Params
from cellzoo.models.window.stack import Cell, RecurrentStack

ACTIVATIONS: dict[str, type[nn.Module]] = {
    "linear": nn.Identity,
    "relu": nn.ReLU,
    "leaky-relu": nn.LeakyReLU,
    "gelu": nn.GELU,
    "swish": nn.SiLU,
    "selu": nn.SELU,
    "tanh": nn.Tanh,
    "sigmoid": nn.Sigmoid,
    "prelu": nn.PReLU,
    "mish": nn.Mish,
}
_RECTIFIERS = ("relu", "leaky-relu", "prelu", "mish")


def layer_sizes(params: Params, key: str, layers: int) -> list[int]:
    """`key`, `key_2`, `key_3` and so on. A size that is 0 or absent is that of the layer before."""
    sizes: list[int] = []
    for number in range(1, layers + 1):
        sizes.append((params.get(f"{key}_{number}") or sizes[-1]) if sizes else params[key])
    return sizes


class Convolution(nn.Module):
    """Convolutions along time, each with a ReLU, then one max-pooling.

    Zeros go before the window and pooling drops what is left over at its old end, so the newest
    sample always counts, and every kernel and pool size suits every window.
    """

    def __init__(self, params: Params, feature_count: int) -> None:
        super().__init__()
        self.kernel_size: int = params["kernel_size"]
        self.pool_size: int = min(params["pool_size"], params["window"])
        self.width: int = params["channels"]
        widths = [feature_count] + [self.width] * params["conv_layers"]
        self.layers = nn.ModuleList(nn.Conv1d(*pair, self.kernel_size) for pair in pairwise(widths))

    def forward(self, windows: Tensor) -> Tensor:
        """Maps (batch, window, features) to (batch, window // pool_size, channels)."""
        maps = windows.transpose(1, 2)
        for layer in self.layers:
            maps = layer(nn.functional.pad(maps, (self.kernel_size - 1, 0))).relu()
        left_over = windows.shape[1] % self.pool_size
        return nn.functional.max_pool1d(maps[:, :, left_over:], self.pool_size).transpose(1, 2)


class LayeredNetwork(Network):
    """`convolution`, `stack`, `dense` with `activation`, then `output` with `output_activation`.

    Without a stack, the pooled maps are flattened, time first. Dropout follows each recurrent
    layer, or the flattening. Left out of `params`, the dense layers and activations are absent.
    """

    convolves: ClassVar[bool] = False
    cell: ClassVar[Cell | None] = None
    bidirectional: ClassVar[bool] = False

    def __init__(self, params: Params, feature_count: int) -> None:
        super().__init__(params, feature_count)
        self.dropout: float = params.get("dropout", 0.0)
        self.convolution = Convolution(params, feature_count) if self.convolves else None
        width = self.convolution.width if self.convolution else feature_count
        self.stack = None
        if self.cell:
            units = layer_sizes(params, "hidden_size", params["layers"])
            self.stack = RecurrentStack(
                self.cell, width, units, bidirectional=self.bidirectional, dropout=self.dropout
            )
        width = self.stack.width if self.stack else width * self._steps(params["window"])

        widths = [width, *layer_sizes(params, "dense_size", params.get("dense_layers", 0))]
        self.dense = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths))
        self.activation = ACTIVATIONS[params["activation"] if self.dense else "linear"]()
        self.output = nn.Linear(widths[-1], 1)
        output_activation = params.get("output_activation", "linear")
        self.output_activation = ACTIVATIONS[output_activation]()
        if output_activation in _RECTIFIERS:
            # An output that starts below zero has little or no gradient to leave by.
            nn.init.constant_(self.output.bias, 0.5)

    def forward(self, windows: Tensor) -> Tensor:
        values = self.convolution(windows) if self.convolution else windows
        values = self.stack(values) if self.stack else values.flatten(1)
        if self.dropout:
            values = torch.dropout(values, self.dropout, self.training)
        for layer in self.dense:
            values = self.activation(layer(values))
        return self.output_activation(self.output(values)).squeeze(-1)

    def flops(self, window: int) -> int:
        """Two for each use of a weight. Biases, activations and pooling are not counted."""
        uses = [
            (self.convolution, window),
            (self.stack, self._steps(window)),
            (self.dense, 1),
            (self.output, 1),
        ]
        return 2 * sum(
            times * weight.numel()
            for part, times in uses
            if part is not None
            for weight in part.parameters()
            if weight.ndim > 1
        )

    def _steps(self, window: int) -> int:
        return window // self.convolution.pool_size if self.convolution else window


@register_network("lstm")
class Lstm(LayeredNetwork):
    cell = "lstm"


@register_network("gru")
class Gru(LayeredNetwork):
    cell = "gru"


@register_network("bilstm")
class BiLstm(Lstm):
    bidirectional = True


@register_network("bigru")
class BiGru(Gru):
    bidirectional = True


@register_network("cnn")
class Cnn(LayeredNetwork):
    convolves = True


@register_network("cnn-lstm")
class CnnLstm(Lstm):
    convolves = True


@register_network("cnn-bilstm")
class CnnBiLstm(BiLstm):
    convolves = True
