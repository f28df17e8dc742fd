"""The parameters of layered networks, and the base of the families that search them."""

import math
from typing import ClassVar

from cellzoo.models.space import Choice, Int, LogInt, Params, Space
from cellzoo.models.window.family import WINDOW_SPACE, WindowFamily
from cellzoo.models.window.layered import ACTIVATIONS


def _later_sizes(key: str) -> Space:
    """The sizes of layers 2 to 5, each of which can be searched. 0 is "as the layer before"."""
    return {f"{key}_{number}": 0 for number in range(2, 6)}


def search_history(inputs: list[str]) -> Space:
    """`WINDOW_SPACE`, searching what a network sees of the past and how long it trains.

    That length is searched through `stride`. With the same epochs in all trials, their curves can
    be compared early on.
    """
    means = ["mean_voltage", "mean_current", "short_mean_voltage", "short_mean_current"]
    return {
        **WINDOW_SPACE,
        "inputs": Choice(inputs, inputs + means),
        "window": LogInt(8, 80),
        "thinning": Choice(1, 2, 4, 8, 16),
        "stride": LogInt(2, 20),
    }


HISTORY_SPACE = search_history(WINDOW_SPACE["inputs"])
FIRST_HISTORY: Params = {
    **{key: WINDOW_SPACE[key] for key in ("inputs", "window", "stride")},
    "thinning": 1,
}
CONVOLUTION_SPACE: Space = {
    "conv_layers": 1,
    "channels": Int(8, 32),
    "kernel_size": 3,
    "pool_size": Choice(2, 4, 8),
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
    structure = {"inputs", "thinning", *CONVOLUTION_SPACE, *STACK_SPACE, *HEAD_SPACE} - {"dropout"}
    return tuple(key for key in space if key in structure)


class LayeredFamily(WindowFamily):
    cost_powers: ClassVar = {
        **dict.fromkeys(("epochs", "layers"), 1.0),
        **dict.fromkeys(("window", "hidden_size"), 0.7),
        "stride": -1.0,
        "pool_size": -0.5,
    }
    names: ClassVar = {**WindowFamily.names, **LAYER_NAMES}
    limits: ClassVar = {**WindowFamily.limits, **LAYER_LIMITS}
