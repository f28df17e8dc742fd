"""The base and the registry of networks that turn a window of features into one estimate."""

import torch

from cellzoo.models.catalogue import NETWORKS
from cellzoo.models.space import Params
from cellzoo.registry import Registry


class Network(torch.nn.Module):
    """Maps (batch, window, features) to (batch,). It is rebuilt from its two arguments alone."""

    def __init__(self, params: Params, feature_count: int) -> None:
        super().__init__()

    def flops(self, window: int) -> int:
        """Floating-point operations for one estimate. A multiply-add counts as two."""
        raise NotImplementedError


networks: Registry[type[Network]] = Registry("network", catalogue=NETWORKS)
register_network = networks.register
