"""What the training inputs were like, and warnings for logs that are unlike them."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import BaseModel

from cellzoo.data.signals import Signals
from cellzoo.models.signature import CellSignature

# How far outside the training range a signal may go without a warning, and its unit.
_MARGINS = {"voltage": (0.05, "V"), "current": (0.0, "A"), "temperature": (3.0, "°C")}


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
        """Reasons not to trust estimates for `signals`."""
        found = []
        for name, (low, high) in self.ranges.items():
            margin, unit = _MARGINS[name]
            margin = max(margin, 0.05 * (high - low))
            values = getattr(signals, name)
            if outside := np.count_nonzero((values < low - margin) | (values > high + margin)):
                found.append(
                    f"{name} leaves the training range of {low:.3g} to {high:.3g} {unit} in "
                    f"{outside} of {len(values)} rows (it runs from {values.min():.3g} to "
                    f"{values.max():.3g}); estimates there are extrapolated."
                )
        if self.signature and (differences := self.signature.differences(signals)):
            found.append(
                f"this looks like another cell: {' and '.join(differences)}. Check the log's "
                "temperature and units, or fine-tune on this cell with `cellzoo search --from`."
            )
        return found
