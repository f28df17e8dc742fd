"""A network for each cluster of operating conditions, and a gate that picks or blends them."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from cellzoo.data.columns import SOC
from cellzoo.data.signals import Rows, Sample, Signals
from cellzoo.models.cblm.gate import Gate
from cellzoo.models.estimator import Estimates, Estimator, State, Stepper, register_estimator
from cellzoo.models.window.trailing import TrailingEstimator, TrailingStepper


@register_estimator("clustered")
class ClusteredEstimator(Estimator):
    """The experts, one for each of the gate's centroids, share their features and their window."""

    def __init__(self, gate: Gate, experts: Sequence[TrailingEstimator]) -> None:
        self.gate = gate
        self.experts = list(experts)
        self.features = experts[0].features
        self.period_s = experts[0].period_s
        self.inputs = experts[0].inputs

    def estimate(self, signals: Signals) -> Estimates:
        return self.estimate_rows(signals, np.arange(len(signals)))

    def estimate_rows(self, signals: Signals, rows: Rows) -> Estimates:
        table = self.features.of(signals)
        soc = np.zeros(len(rows))
        for expert, weights in zip(self.experts, self.gate.weights(table)[rows].T, strict=True):
            if (used := np.flatnonzero(weights)).size:
                soc[used] += weights[used] * expert.soc_at(table, rows[used])
        return {SOC: soc.clip(0, 1)}

    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        return _ClusteredStepper(self)

    @property
    def parameter_count(self) -> int:
        return sum(expert.parameter_count for expert in self.experts) + self._coordinates

    @property
    def flops(self) -> int:
        """At worst: blending may run every expert. A distance takes three for each coordinate."""
        running = len(self.experts) if self.gate.switching == "blend" else 1
        return running * self.experts[0].flops + 3 * self._coordinates

    @property
    def _coordinates(self) -> int:
        return len(self.experts) * len(self.features.names)

    def state(self) -> State:
        parts: dict[str, Estimator] = {str(n): expert for n, expert in enumerate(self.experts)}
        return State(self.gate.model_dump(), parts=parts)

    @classmethod
    def from_state(cls, state: State) -> Self:
        gate = Gate.model_validate(state.settings)
        parts = [state.parts[str(number)] for number in range(len(gate.centroids))]
        experts = [part for part in parts if isinstance(part, TrailingEstimator)]
        if not parts or len(experts) < len(parts):
            raise ValueError("each cluster needs a network")
        return cls(gate, experts)


class _ClusteredStepper(Stepper):
    memory = ("_windows", "_gate_state")

    def __init__(self, estimator: ClusteredEstimator) -> None:
        self._estimator = estimator
        self._windows = TrailingStepper(estimator.experts[0])
        self._gate_state: np.ndarray | None = None

    def step(self, sample: Sample) -> dict[str, float]:
        window, gate = self._windows.push(sample), self._estimator.gate
        (weights,), self._gate_state = gate.advance(window[:, -1], self._gate_state)
        pairs = zip(self._estimator.experts, weights, strict=True)
        soc = sum(weight * expert.predict_soc(window)[0] for expert, weight in pairs if weight)
        return {SOC: min(float(soc), 1.0)}
