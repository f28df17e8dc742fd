"""Curves of the part of a charge that lies in a voltage range: what SOH is estimated from."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from cellzoo.data.charge import find_runs
from cellzoo.data.signals import Floats, Signals
from cellzoo.errors import CellzooError, unknown_name

Feature = Literal["ica", "dva", "v", "q"]

_MOST_STEPS = 10_000
# Regenerative braking can sweep the whole range too, but in seconds.
SHORTEST_PASS_S = 120.0
SMOOTHING_ORDER = 2


@dataclass(frozen=True)
class ChargeCurve:
    #: The row at which voltage reached the top of the range. No later row was used.
    row: int
    #: One row for each voltage step, one column for each feature.
    values: Floats


@dataclass(frozen=True)
class PartialCharge:
    """For each step of a voltage grid: `ica` (dQ/dV, Ah/V), `dva` (dV/dQ, V/Ah), `v` (its middle)
    and `q` (Ah taken up from `low_v` to its top).

    `smoothing` is the width, in steps, of a quadratic Savitzky-Golay filter on dQ/dV; 0 is none.
    The curves shift with current and temperature, so compare only charges that are alike in both.
    """

    low_v: float = 3.85
    high_v: float = 4.15
    step_v: float = 0.02
    features: tuple[Feature, ...] = ("ica",)
    smoothing: int = 0

    def __post_init__(self) -> None:
        for feature in self.features or ("",):
            if feature not in get_args(Feature):
                raise unknown_name("partial-charge feature", feature, get_args(Feature))
        if not (self.step_v > 0 and 0.5 < (self.high_v - self.low_v) / self.step_v <= _MOST_STEPS):
            raise CellzooError(
                f"{self.low_v:g} V to {self.high_v:g} V is no range for {self.step_v:g} V steps.",
                f"Choose a rising range that holds 1 to {_MOST_STEPS:,} steps.",
            )
        if self.smoothing and not (self.smoothing % 2 and 3 <= self.smoothing <= self.steps):
            raise CellzooError(
                f"a curve of {self.steps} steps cannot be smoothed over {self.smoothing}.",
                "Choose 0, or an odd width from 3 to the number of steps.",
            )

    @property
    def steps(self) -> int:
        """The step is stretched a little if it does not divide the range."""
        return round((self.high_v - self.low_v) / self.step_v)

    def curves(self, signals: Signals) -> list[ChargeCurve]:
        """A curve for each uninterrupted charge that passes through the whole range."""
        curves = []
        for run in find_runs(signals.current > 0):
            if len(reached := np.flatnonzero(signals.voltage[run] >= self.high_v)):
                row = run.start + int(reached[0])
                if (taken_ah := self._taken_ah(signals[run.start : row + 1])) is not None:
                    curves.append(ChargeCurve(row, self._features(taken_ah)))
        return curves

    @property
    def _grid_v(self) -> Floats:
        return np.linspace(self.low_v, self.high_v, self.steps + 1)

    def _taken_ah(self, charge: Signals) -> Floats | None:
        """The charge taken up in each step, unless these rows do not pass through all of them."""
        inside = charge[np.flatnonzero(charge.voltage > self.low_v)]
        if inside.time[-1] - inside.time[0] < SHORTEST_PASS_S:
            return None
        # Voltage jumps when current comes on, and that is no passing through the range.
        charge = charge[int(np.argmax(charge.current >= 0.9 * np.median(inside.current))) :]
        if charge.voltage.min() > self.low_v:
            return None
        net_ah = np.cumsum(charge.current * np.diff(charge.time, prepend=charge.time[0])) / 3600
        # Sorting makes voltage rise without the bias that taking first crossings has under noise.
        return np.diff(np.interp(self._grid_v, np.sort(charge.voltage), net_ah))

    def _features(self, taken_ah: Floats) -> Floats:
        grid_v = self._grid_v
        ica = taken_ah / np.diff(grid_v)
        if self.smoothing:
            from scipy.signal import savgol_filter

            ica = savgol_filter(ica, self.smoothing, SMOOTHING_ORDER)
        columns = {
            "ica": ica,
            "dva": 1 / np.maximum(ica, 0.01 * ica.mean()),
            "v": (grid_v[1:] + grid_v[:-1]) / 2,
            "q": np.cumsum(taken_ah),
        }
        return np.column_stack([columns[feature] for feature in self.features])
