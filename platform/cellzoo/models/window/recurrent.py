"""Recurrent families (Eleftheriadis et al. 2024; Kim and Lee 2024)."""

from cellzoo.models.family import register_family
from cellzoo.models.window.layers import (
    FIRST_HISTORY,
    HEAD_SPACE,
    HISTORY_SPACE,
    STACK_SPACE,
    LayeredFamily,
    shape_parameters,
)


class RecurrentFamily(LayeredFamily):
    space = {**HISTORY_SPACE, **STACK_SPACE, **HEAD_SPACE}
    shape = shape_parameters(space)
    first_trial = {**FIRST_HISTORY, "hidden_size": 32, "learning_rate": 0.01}


@register_family("lstm")
class Lstm(RecurrentFamily):
    """An LSTM over a trailing window."""

    network_name = "lstm"


@register_family("gru")
class Gru(RecurrentFamily):
    """A GRU over a trailing window."""

    network_name = "gru"


@register_family("bilstm")
class BiLstm(RecurrentFamily):
    """An LSTM that reads a trailing window both ways, and so stays causal."""

    network_name = "bilstm"


@register_family("bigru")
class BiGru(RecurrentFamily):
    """A GRU that reads a trailing window both ways, and so stays causal."""

    network_name = "bigru"
