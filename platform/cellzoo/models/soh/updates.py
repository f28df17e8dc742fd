"""How readings of SOH, one for each charge, become the estimate in force."""

from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel

Update = Literal["continuous", "step", "extrapolated"]

SOH_RANGE = (0.0, 1.2)


class UpdateRule(BaseModel):
    """`continuous` takes every reading. `step` takes the first and then every `every`-th, as if
    only one charger could read SOH. `extrapolated` carries on the line through the last two taken.
    """

    update: Update
    every: int
    #: The estimate until the first reading.
    prior: float


@dataclass
class SohHistory:
    """What has been learned of one cell."""

    rule: UpdateRule
    charges: int = 0
    updates: int = 0
    _taken: float = 0.0
    _taken_at: int = 0
    _slope: float = 0.0

    def add(self, reading: float) -> None:
        rule = self.rule
        self.charges += 1
        since = self.charges - self._taken_at
        if rule.update == "continuous" or not self.updates or since >= rule.every:
            if rule.update == "extrapolated" and self.updates:
                self._slope = (reading - self._taken) / since
            self._taken, self._taken_at = reading, self.charges
            self.updates += 1

    @property
    def soh(self) -> float:
        if not self.updates:
            return self.rule.prior
        soh = self._taken + self._slope * (self.charges - self._taken_at)
        return min(max(soh, SOH_RANGE[0]), SOH_RANGE[1])
