"""Charge counting, from a start that is read off the open-circuit voltage."""

from itertools import accumulate
from typing import Self

import numpy as np

from cellzoo.data.columns import SOC
from cellzoo.data.signals import Sample, Signals
from cellzoo.models.coulomb.tables import Circuit
from cellzoo.models.estimator import Estimates, Estimator, State, Stepper, register_estimator


@register_estimator("coulomb")
class CoulombEstimator(Estimator):
    """At the start, each RC pair is taken to carry the share `settled` of the present current."""

    def __init__(self, circuit: Circuit, settled: float) -> None:
        self.circuit = circuit
        self.settled = settled
        self.period_s = circuit.period_s
        self.inputs = circuit.inputs
        self.soc_per_ampere = circuit.period_s / 3600 / circuit.capacity_ah

    def start(self, voltage: float, current: float, temperature: float) -> float:
        shares = np.array([1.0] + [self.settled] * len(self.circuit.decays))
        rates = shares * current / self.circuit.capacity_ah
        return self.circuit.soc_at(voltage, rates, temperature)

    def estimate(self, signals: Signals) -> Estimates:
        start = self.start(signals.voltage[0], signals.current[0], signals.temperature[0])
        charges = (signals.current[1:] * self.soc_per_ampere).tolist()
        return {SOC: np.fromiter(accumulate(charges, _counted, initial=start), float)}

    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        return _CoulombStepper(self)

    @property
    def parameter_count(self) -> int:
        return self.circuit.table[..., :-1].size

    @property
    def flops(self) -> int:
        return 2

    def state(self) -> State:
        return self.circuit.state(settled=self.settled)

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(Circuit.from_state(state), state.settings["settled"])


def _counted(soc: float, charge: float) -> float:
    return min(max(soc + charge, 0.0), 1.0)


class _CoulombStepper(Stepper):
    memory = ("_soc",)

    def __init__(self, estimator: CoulombEstimator) -> None:
        self._estimator = estimator
        self._soc: float | None = None

    def step(self, sample: Sample) -> dict[str, float]:
        if self._soc is None:
            self._soc = self._estimator.start(sample.voltage, sample.current, sample.temperature)
        else:
            self._soc = _counted(self._soc, sample.current * self._estimator.soc_per_ampere)
        return {SOC: self._soc}
