"""What a user's network leaves: an estimator that stands alone."""

from collections.abc import Callable
from typing import Self

import numpy as np

from cellzoo.models.custom.graph import GraphNetwork
from cellzoo.models.estimator import State, register_estimator
from cellzoo.models.features import Features
from cellzoo.models.window.trailing import TrailingEstimator

_GRAPH, _WEIGHTS = "graph", "weights/"


@register_estimator("graph")
class GraphEstimator(TrailingEstimator):
    def __init__(
        self,
        network: GraphNetwork,
        features: Features,
        window: int,
        period_s: float,
        *,
        parameter_count: int,
        flops: int,
    ) -> None:
        super().__init__(features, window, period_s)
        self.network = network
        #: A trial on a GPU puts a copy of the torch module here, to validate on that device.
        self.run: Callable[[np.ndarray], np.ndarray] = network
        self._costs = {"parameter_count": int(parameter_count), "flops": int(flops)}

    @property
    def weights(self) -> dict[str, np.ndarray]:
        return self.network.weights

    def predict_soc(self, windows: np.ndarray) -> np.ndarray:
        return self.run(windows).clip(0, 1).astype(float)

    @property
    def parameter_count(self) -> int:
        return self._costs["parameter_count"]

    @property
    def flops(self) -> int:
        return self._costs["flops"]

    def state(self) -> State:
        settings = {
            "features": self.features.model_dump(),
            "window": self.window,
            "period_s": self.period_s,
            "costs": self._costs,
        }
        arrays = {_WEIGHTS + name: values for name, values in self.weights.items()}
        return State(settings, {_GRAPH: np.frombuffer(self.network.graph, np.uint8), **arrays})

    @classmethod
    def from_state(cls, state: State) -> Self:
        saved = state.settings
        weights = {k.removeprefix(_WEIGHTS): v for k, v in state.arrays.items() if k != _GRAPH}
        network = GraphNetwork(state.arrays[_GRAPH].tobytes(), weights)
        _ = network.session  # A graph that cannot run is refused now, not at the first estimate.
        features = Features.model_validate(saved["features"])
        return cls(network, features, int(saved["window"]), saved["period_s"], **saved["costs"])
