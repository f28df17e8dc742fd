"""An open-circuit voltage, a resistor and RC pairs, each a table over SOC and temperature."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cellzoo.data.signals import Floats
from cellzoo.models.estimator import State


@dataclass(frozen=True)
class Circuit:
    """V = OCV + R0 * rate + the sum of Rk * (rate, averaged over time constant k).

    Rates are in C and resistances in volts per C. The knots of SOC are even, from 0 to 1.
    """

    period_s: float
    capacity_ah: float
    time_constants_s: list[float]
    temperatures_c: list[float]
    #: Shaped (temperature, SOC, quantity): OCV, R0, each Rk, then the fit's error in volts.
    table: Floats

    @property
    def inputs(self) -> tuple[str, ...]:
        return ("voltage", "current", "temperature")[: 2 + (len(self.temperatures_c) > 1)]

    @cached_property
    def socs(self) -> Floats:
        return np.linspace(0, 1, self.table.shape[1])

    @cached_property
    def decays(self) -> Floats:
        return np.exp(-self.period_s / np.array(self.time_constants_s))

    def at_temperature(self, temperature_c: float) -> Floats:
        """The table, shaped (SOC, quantity). Beyond the knots it is that of the nearest."""
        knots = self.temperatures_c
        above = bisect_right(knots, temperature_c)
        if above in (0, len(knots)):
            return self.table[max(above - 1, 0)]
        share = (temperature_c - knots[above - 1]) / (knots[above] - knots[above - 1])
        return self.table[above - 1] + share * (self.table[above] - self.table[above - 1])

    def at(self, soc: float, temperature_c: float) -> tuple[Floats, Floats]:
        """The quantities, and their slopes in SOC."""
        table = self.at_temperature(temperature_c)
        intervals = len(table) - 1
        below = min(max(int(soc * intervals), 0), intervals - 1)
        rise = table[below + 1] - table[below]
        return table[below] + (soc * intervals - below) * rise, rise * intervals

    def soc_at(self, voltage: float, rates: Floats, temperature_c: float) -> float:
        """The SOC that gives `voltage`, with these rates through the resistor and the pairs."""
        table = self.at_temperature(temperature_c)
        curve = table[:, 0] + table[:, 1:-1] @ rates
        return float(np.interp(voltage, np.maximum.accumulate(curve), self.socs))

    def state(self, **settings: float) -> State:
        own = {name: getattr(self, name) for name in _SETTINGS}
        return State({"circuit": own, **settings}, {"table": self.table})

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(**state.settings["circuit"], table=state.arrays["table"])


_SETTINGS = ("period_s", "capacity_ah", "time_constants_s", "temperatures_c")
