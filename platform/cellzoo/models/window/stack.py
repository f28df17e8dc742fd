"""A stack of LSTM or GRU layers, each with its own number of units."""

from collections.abc import Callable, Sequence
from typing import Literal, Self

import torch
from torch import Tensor

from cellzoo.models.window.gru import gru_layer

Cell = Literal["lstm", "gru"]

_GATES = {"lstm": 4, "gru": 3}
_WEIGHTS = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")


def _is_plain_pass() -> bool:
    """Our GRU works in place, which neither a trace nor mixed precision can follow."""
    return not (torch.jit.is_tracing() or torch.is_autocast_enabled("cpu"))


class RecurrentStack(torch.nn.Module):
    """Maps (batch, time, features) to the top layer's final state, starting from zero.

    Weights have the names, gate order and starting values of `torch.nn.LSTM` and `torch.nn.GRU`.

    A bidirectional top layer gives each direction's state after the whole window, as Keras does.
    The usual `outputs[:, -1]` would take the backward state after just one sample.
    """

    def __init__(
        self,
        cell: Cell,
        feature_count: int,
        units: Sequence[int],
        *,
        bidirectional: bool,
        dropout: float,
    ) -> None:
        super().__init__()
        self.cell = cell
        self.units = list(units)
        self.bidirectional = bidirectional
        self.dropout = dropout
        self._directions = ("", "_reverse") if bidirectional else ("",)
        self.width = feature_count
        for layer, size in enumerate(units):
            rows, bound = _GATES[cell] * size, size**-0.5
            shapes = [(rows, self.width), (rows, size), (rows,), (rows,)]
            for direction in self._directions:
                for name, shape in zip(_WEIGHTS, shapes, strict=True):
                    weight = torch.nn.Parameter(torch.empty(shape).uniform_(-bound, bound))
                    self.register_parameter(f"{name}_l{layer}{direction}", weight)
            self.width = size * len(self._directions)

    def layer_weights(self, layer: int) -> list[Tensor]:
        """`weight_ih`, `weight_hh`, `bias_ih` and `bias_hh`, then those of the way back."""
        return [
            getattr(self, f"{name}_l{layer}{direction}")
            for direction in self._directions
            for name in _WEIGHTS
        ]

    def flatten_parameters(self) -> None:
        """Put each layer's weights in one block, which cuDNN would otherwise make at every call."""
        for layer, size in enumerate(self.units):
            weights = self.layer_weights(layer)
            kind = torch.nn.LSTM if self.cell == "lstm" else torch.nn.GRU
            # Torch's own layer knows the layout. It borrows the weights, and moves them in place.
            twin = kind(weights[0].shape[1], size, bidirectional=self.bidirectional, device="meta")
            for name, weight in zip(dict(twin.named_parameters()), weights, strict=True):
                setattr(twin, name, weight)
            twin.flatten_parameters()

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        super()._apply(fn, recurse)
        if not self.layer_weights(0)[0].is_cpu:
            self.flatten_parameters()
        return self

    def forward(self, windows: Tensor) -> Tensor:
        sequence = windows.transpose(0, 1)
        for layer in range(len(self.units)):
            if layer and self.dropout:
                sequence = torch.dropout(sequence, self.dropout, self.training)
            sequence, finals = self._run(layer, sequence)
        return torch.cat(list(finals), dim=1) if self.bidirectional else finals[0]

    def _run(self, layer: int, sequence: Tensor) -> tuple[Tensor, Sequence[Tensor]]:
        """A layer's output at every step, and each direction's final state."""
        weights = self.layer_weights(layer)
        if self.cell == "gru" and sequence.is_cpu and _is_plain_pass():
            forwards = gru_layer(sequence, weights[:4])
            if not self.bidirectional:
                return forwards, [forwards[-1]]
            backwards = gru_layer(sequence.flip(0), weights[4:])
            return torch.cat([forwards, backwards.flip(0)], dim=2), [forwards[-1], backwards[-1]]
        zeros = sequence.new_zeros(len(self._directions), sequence.shape[1], self.units[layer])
        # With biases, one layer, no dropout, and time as the first axis.
        options = (True, 1, 0.0, self.training, self.bidirectional, False)
        if self.cell == "gru":
            outputs, finals = torch.gru(sequence, zeros, weights, *options)
        else:
            outputs, finals, _ = torch.lstm(sequence, (zeros, zeros), weights, *options)
        return outputs, finals.unbind()
