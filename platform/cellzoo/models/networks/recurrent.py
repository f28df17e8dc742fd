"""A recurrent stack over the window, then a dense output."""

import torch

from cellzoo.models.network import Network, register_network
from cellzoo.models.space import Params


@register_network("recurrent")
class Recurrent(Network):
    def __init__(self, params: Params, feature_count: int) -> None:
        super().__init__(params, feature_count)
        units = params["hidden_size"]
        self.stack = torch.nn.LSTM(feature_count, units, params["layers"], batch_first=True)
        self.output = torch.nn.Linear(units, 1)

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        return self.output(self.stack(windows)[0][:, -1]).squeeze(-1)

    def flops(self, window: int) -> int:
        return 2 * (
            window * sum(p.numel() for p in self.stack.parameters()) + self.output.in_features
        )
