"""A registered torch network over a trailing window of features."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import numpy as np
import torch

from cellzoo.data.signals import Rows, Sample
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import State, Stepper, register_estimator
from cellzoo.models.features import Features
from cellzoo.models.network import Network, load_weights, networks, read_weights, run_network
from cellzoo.models.space import Params
from cellzoo.models.window.trailing import TrailingEstimator, TrailingStepper, padded

__all__ = ["WindowEstimator", "WindowStepper", "padded", "sliding_windows"]


def sliding_windows(table: torch.Tensor, window: int) -> torch.Tensor:
    """All the windows of a table, as a view shaped (start, window, features)."""
    return table.unfold(0, window, 1).transpose(1, 2)


@contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small gain little from more, and on a busy machine lose many times over."""
    threads = torch.get_num_threads()
    if threads == 1:
        # Setting the number, even to what it is, discards PyTorch's prepared kernels.
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@register_estimator("window")
class WindowEstimator(TrailingEstimator):
    def __init__(
        self,
        network_name: str,
        params: Params,
        features: Features,
        period_s: float,
        weights: dict[str, np.ndarray],
    ) -> None:
        super().__init__(features, int(params["window"]), period_s)
        self.network_name = network_name
        self.params = dict(params)
        # Building a network draws random weights, which must not disturb a training's draws.
        with torch.random.fork_rng(devices=[]):
            self.network: Network = networks.get(network_name)(params, len(features.names))
        try:
            load_weights(self.network, weights)
        except RuntimeError as error:
            raise CellzooError(
                f"the weights do not fit the network {network_name!r}: its code has changed.",
                "Install the version that trained the model, or train it again.",
            ) from error
        self.network.eval()

    @property
    def weights(self) -> dict[str, np.ndarray]:
        return read_weights(self.network)

    def soc_at(self, table: np.ndarray, rows: Rows) -> np.ndarray:
        with _one_thread():
            return super().soc_at(table, rows)

    def predict_soc(self, windows: np.ndarray | torch.Tensor) -> np.ndarray:
        with torch.inference_mode():
            return run_network(self.network, windows).clip(0, 1).astype(float)

    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        return WindowStepper(self)

    @property
    def parameter_count(self) -> int:
        return sum(weight.numel() for weight in self.network.parameters())

    @property
    def flops(self) -> int:
        return self.network.flops(self.window)

    def state(self) -> State:
        settings = {
            "network": self.network_name,
            "params": self.params,
            "features": self.features.model_dump(),
            "period_s": self.period_s,
        }
        return State(settings, self.weights)

    @classmethod
    def from_state(cls, state: State) -> Self:
        saved = state.settings
        features = Features.model_validate(saved["features"])
        return cls(saved["network"], saved["params"], features, saved["period_s"], state.arrays)


class WindowStepper(TrailingStepper):
    def push(self, sample: Sample) -> torch.Tensor:
        return torch.from_numpy(super().push(sample))
