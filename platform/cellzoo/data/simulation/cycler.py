"""A simulated cycler: rests, CC-CV charges and drives, and noisy sensors."""

import numpy as np

from cellzoo.data.signals import Floats, Signals
from cellzoo.data.simulation.cell import RATED_AH, CellModel, CellState

_FULL_V = 4.2
_EMPTY_V = 2.9
_CUT_OFF_A = RATED_AH / 25
_MOST_DRAWN_A = 2.5 * RATED_AH
# Above the cell's own resistance, so that holding a voltage is stable.
_REGULATOR_OHM = 0.08


class Cycler:
    """Runs a cell from `start` and keeps each state, one every `period_s`."""

    def __init__(self, model: CellModel, start: CellState, period_s: float) -> None:
        self._model = model
        self._period_s = period_s
        self.states = [start]

    @property
    def now(self) -> CellState:
        return self.states[-1]

    def rest(self, duration_s: float) -> None:
        for _ in range(int(duration_s / self._period_s)):
            self._apply(0.0)

    def charge(self, current_a: float) -> None:
        """Constant current, then constant voltage."""
        self._apply(min(current_a, self._accepted_a()))
        while (accepted_a := self._accepted_a()) > _CUT_OFF_A:
            self._apply(min(current_a, accepted_a))

    def discharge(self, current_a: float) -> float:
        """Empty the cell, and return the Ah that it gave until the moment that it was empty."""
        start = self.now
        while self.now.voltage > _EMPTY_V:
            self._apply(-current_a)
        before, after = self.states[-2:]
        net_ah = np.interp(_EMPTY_V, [after.voltage, before.voltage], [after.net_ah, before.net_ah])
        return float(start.net_ah - net_ah)

    def drive(self, power_w: Floats, until_ah: float) -> None:
        """Follow a power for each second, until the cell is empty or its count is `until_ah`."""
        for power in power_w.reshape(-1, int(self._period_s)).mean(axis=1):
            if self.now.net_ah <= until_ah or self.now.voltage <= _EMPTY_V:
                return
            most_a = min(max(self._accepted_a(), 0.0), RATED_AH)
            self._apply(min(max(power / self.now.voltage, -_MOST_DRAWN_A), most_a))

    def measure(self, rng: np.random.Generator) -> Signals:
        """What the sensors read: 1 mV, 10 mA and 0.1 °C of noise, and steps of the same size."""

        def sensed(values: list[float], decimals: int) -> Floats:
            return np.round(rng.normal(values, 10.0**-decimals), decimals)

        return Signals(
            np.arange(len(self.states), dtype=np.float64) * self._period_s,
            sensed([state.voltage for state in self.states], 3),
            sensed([state.current for state in self.states], 2),
            sensed([state.temperature for state in self.states], 1),
        )

    def soc(self, full: CellState, capacity_ah: float) -> Floats:
        net_ah = np.array([state.net_ah for state in self.states]) - full.net_ah
        return np.round(1 + net_ah / capacity_ah, 5)

    def _accepted_a(self) -> float:
        return self.now.current + (_FULL_V - self.now.voltage) / _REGULATOR_OHM

    def _apply(self, current_a: float) -> None:
        self.states.append(self._model.step(self.now, current_a, self._period_s))
