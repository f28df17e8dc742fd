"""Recurrent families."""

from cellzoo.models.family import register_family
from cellzoo.models.space import Int
from cellzoo.models.windowed import WINDOW_SPACE, WindowFamily


@register_family("lstm")
class Lstm(WindowFamily):
    """An LSTM over a trailing window."""

    network_name = "recurrent"
    space = {**WINDOW_SPACE, "hidden_size": Int(8, 64), "layers": 1}
    shape = ("inputs", "hidden_size", "layers")
