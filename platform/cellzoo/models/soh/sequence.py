"""A registered network that reads a row of features as a sequence of equal steps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch

from cellzoo.data.signals import Floats
from cellzoo.models.network import Network, networks
from cellzoo.models.predictor import Predictor


@dataclass(frozen=True, eq=False)
class SequenceNetwork(Predictor):
    kind = "sequence"

    network: str
    params: dict[str, Any]
    steps: int
    features_per_step: int
    #: The network's weights end to end, in the order of their names.
    weights: np.ndarray
    #: The network learned labels less `centre`, over `scale`.
    centre: float
    scale: float

    @cached_property
    def module(self) -> Network:
        # Building a network draws random weights, which must not disturb a training's draws.
        with torch.random.fork_rng(devices=[]):
            network = networks.get(self.network)(self.params, self.features_per_step)
        torch.nn.utils.vector_to_parameters(torch.tensor(self.weights), weights_by_name(network))
        return network.eval()

    def predict_chunk(self, table: Floats) -> Floats:
        sequences = torch.from_numpy(table).float().view(-1, self.steps, self.features_per_step)
        with torch.inference_mode():
            return self.centre + self.scale * self.module(sequences).numpy().astype(float)

    @property
    def flops(self) -> int:
        return self.module.flops(self.steps)


def weights_by_name(network: Network) -> list[torch.nn.Parameter]:
    return [weight for _, weight in sorted(network.named_parameters(), key=lambda item: item[0])]
