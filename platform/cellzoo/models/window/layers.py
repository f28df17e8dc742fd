"""The parameters of layered networks, and the base of the families that search them."""

import math
from typing import ClassVar

from cellzoo.models.space import Int, Space
from cellzoo.models.window.family import WindowFamily
from cellzoo.models.window.layered import ACTIVATIONS


def _later_sizes(key: str) -> Space:
    """The sizes of layers 2 to 5, each of which can be searched. 0 is "as the layer before"."""
    return {f"{key}_{number}": 0 for number in range(2, 6)}


CONVOLUTION_SPACE: Space = {
    "conv_layers": 1,
    "channels": Int(8, 32),
    "kernel_size": 3,
    "pool_size": 2,
}
STACK_SPACE: Space = {"layers": 1, "hidden_size": Int(8, 64), **_later_sizes("hidden_size")}
HEAD_SPACE: Space = {
    "dense_layers": 0,
    "dense_size": 32,
    **_later_sizes("dense_size"),
    "activation": "swish",
    "output_activation": "linear",
    "dropout": 0.0,
}
LAYER_NAMES = dict.fromkeys(("activation", "output_activation"), tuple(ACTIVATIONS))
LAYER_LIMITS = {
    **dict.fromkeys([*CONVOLUTION_SPACE, "layers", "hidden_size", "dense_size"], (1, math.inf)),
    **dict.fromkeys(
        ["dense_layers", *_later_sizes("hidden_size"), *_later_sizes("dense_size")], (0, math.inf)
    ),
    "dropout": (0, 0.95),
}


def shape_parameters(space: Space) -> tuple[str, ...]:
    """The parameters in `space` that give a network's weights their shape and meaning."""
    structure = {"inputs", *CONVOLUTION_SPACE, *STACK_SPACE, *HEAD_SPACE} - {"dropout"}
    return tuple(key for key in space if key in structure)


class LayeredFamily(WindowFamily):
    names: ClassVar = {**WindowFamily.names, **LAYER_NAMES}
    limits: ClassVar = {**WindowFamily.limits, **LAYER_LIMITS}
