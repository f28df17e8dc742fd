"""What the training inputs were like, and warnings for logs that are unlike them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from cellzoo.data.signals import Signals
from cellzoo.models.signature import CellSignature

Mask = NDArray[np.bool_]

UNITS = {"voltage": "V", "current": "A", "temperature": "°C"}
# How far outside the training range a signal may go without a warning.
_MARGINS = {"voltage": 0.05, "current": 0.0, "temperature": 3.0}
# What to suspect when over this share of a log is out of range.
_SYSTEMATIC_SHARE = 0.2
_SUSPECTS = {
    "voltage": " Check --series, and the cell's chemistry.",
    "current": " For a larger cell, or cells in parallel, pass --capacity AH.",
    "temperature": " If it is not in °C, pass --temperature-unit.",
}


@dataclass(frozen=True)
class Doubt:
    """A reason not to trust some estimates."""

    #: The word that marks the rows in a table of estimates.
    code: str
    message: str
    #: The rows that it concerns. None is all of them.
    rows: Mask | None = None


class InputProfile(BaseModel):
    #: The lowest and highest value of each signal that was measured.
    ranges: dict[str, tuple[float, float]]
    signature: CellSignature | None = None

    @classmethod
    def of(cls, stretches: Sequence[Signals]) -> Self:
        ranges = {}
        for name in _MARGINS:
            values = np.concatenate([getattr(signals, name) for signals in stretches])
            if np.isfinite(values).any():
                ranges[name] = (float(np.nanmin(values)), float(np.nanmax(values)))
        return cls(ranges=ranges, signature=CellSignature.of(stretches))

    def possible_ranges(self, capacity_ah: float) -> dict[str, tuple[float, float]]:
        """The bounds, in V, A and °C, beyond which a sample cannot be of the trained cell."""
        low_v, high_v = self.ranges.get("voltage", (0.0, math.inf))
        largest_a = max(100 * capacity_ah, *(5 * abs(a) for a in self.ranges.get("current", [0])))
        coldest, hottest = self.ranges.get("temperature", (25.0, 25.0))
        return {
            # The upper bound lies below the voltage of two empty cells in series.
            "voltage": (0.5 * low_v, 1.3 * high_v),
            "current": (-largest_a, largest_a),
            "temperature": (min(-70.0, coldest - 30), max(130.0, hottest + 30)),
        }

    def doubts(self, signals: Signals) -> list[str]:
        """The messages of `find_doubts`."""
        return [doubt.message for doubt in self.find_doubts(signals)]

    def find_doubts(self, signals: Signals) -> list[Doubt]:
        """Out-of-distribution checks: on each signal's range, and on the cell's signature."""
        found = []
        for name, (low, high) in self.ranges.items():
            margin = max(_MARGINS[name], 0.05 * (high - low))
            values = getattr(signals, name)
            if (outside := (values < low - margin) | (values > high + margin)).any():
                message = (
                    f"{name} leaves the training range of {low:.3g} to {high:.3g} {UNITS[name]} in "
                    f"{outside.sum():,} of {len(values):,} rows (it runs from "
                    f"{np.nanmin(values):.3g} to {np.nanmax(values):.3g}); estimates there are "
                    "extrapolated."
                )
                suspect = _SUSPECTS[name] if outside.mean() > _SYSTEMATIC_SHARE else ""
                found.append(Doubt(f"{name}_range", message + suspect, outside))
        if self.signature and (differences := self.signature.differences(signals)):
            message = (
                f"this looks like another cell: {' and '.join(differences)}. For another size of "
                "cell pass --capacity AH; check the log's temperature and units; or use the model "
                "`generic`. `cellzoo zoo match` says which gauge fits."
            )
            found.append(Doubt("another_cell", message))
        return found
