"""A network over a trailing window of features."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import numpy as np
import torch

from cellzoo.data.columns import SOC
from cellzoo.data.signals import Rows, Sample, Signals
from cellzoo.models.estimator import Estimates, Estimator, State, Stepper, register_estimator
from cellzoo.models.features import Features, FeatureStream
from cellzoo.models.network import Network, networks
from cellzoo.models.space import Params

# Windows are gathered this many at a time, so memory does not grow with the window times the rows.
_CHUNK = 512


def padded(table: np.ndarray, window: int) -> np.ndarray:
    """Repeat the first row, so that the window which ends at row i starts at index i."""
    return np.concatenate([np.repeat(table[:1], window - 1, axis=0), table])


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
class WindowEstimator(Estimator):
    def __init__(
        self,
        network_name: str,
        params: Params,
        features: Features,
        period_s: float,
        weights: dict[str, np.ndarray],
    ) -> None:
        self.network_name = network_name
        self.params = dict(params)
        self.features = features
        self.period_s = period_s
        self.inputs = features.inputs
        self.window = int(params["window"])
        # Building a network draws random weights, which must not disturb a training's draws.
        with torch.random.fork_rng(devices=[]):
            self.network: Network = networks.get(network_name)(params, len(features.names))
        self.network.load_state_dict({key: torch.tensor(a) for key, a in weights.items()})
        self.network.eval()

    def estimate(self, signals: Signals) -> Estimates:
        return self.estimate_rows(signals, np.arange(len(signals)))

    def estimate_rows(self, signals: Signals, rows: Rows) -> Estimates:
        return {SOC: self.soc_at(self.features.of(signals), rows)}

    def soc_at(self, table: np.ndarray, rows: Rows) -> np.ndarray:
        """The estimates at some rows of a table of features."""
        windows = sliding_windows(torch.from_numpy(padded(table, self.window)), self.window)
        chunks = torch.from_numpy(rows).split(_CHUNK)
        with _one_thread():
            return np.concatenate([self.predict_soc(windows[chunk]) for chunk in chunks])

    def predict_soc(self, windows: torch.Tensor) -> np.ndarray:
        with torch.inference_mode():
            return self.network(windows).clamp(0, 1).numpy().astype(float)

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
        return State(settings, {key: w.numpy() for key, w in self.network.state_dict().items()})

    @classmethod
    def from_state(cls, state: State) -> Self:
        saved = state.settings
        features = Features.model_validate(saved["features"])
        return cls(saved["network"], saved["params"], features, saved["period_s"], state.arrays)


class WindowStepper(Stepper):
    memory = ("_features._recent", "_window")

    def __init__(self, estimator: WindowEstimator) -> None:
        self._estimator = estimator
        self._features = FeatureStream(estimator.features)
        self._window: np.ndarray | None = None

    def push(self, sample: Sample) -> torch.Tensor:
        """The window that ends at this sample, as a batch of one."""
        row = self._features.push(sample)[None]
        if self._window is None:
            self._window = padded(row, self._estimator.window)
        else:
            self._window = np.concatenate([self._window[1:], row])
        return torch.from_numpy(self._window[None])

    def step(self, sample: Sample) -> dict[str, float]:
        return {SOC: float(self._estimator.predict_soc(self.push(sample))[0])}
