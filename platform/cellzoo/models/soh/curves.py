"""Partial charges as rows of features, and the training table of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, get_args

import numpy as np
from pydantic import BaseModel

from cellzoo.data.ageing.partial_charge import ChargeCurve, Feature, PartialCharge
from cellzoo.data.dataset import Dataset, Trace
from cellzoo.data.signals import Floats, Signals
from cellzoo.errors import CellzooError
from cellzoo.models.space import Params

CURVE_NAMES = {"curve": get_args(Feature)}
CURVE_LIMITS = {
    **dict.fromkeys(("low_v", "high_v", "smoothing"), (0, math.inf)),
    "step_v": (1e-4, math.inf),
}

_FEWEST_CHARGES = 3
# A curve shifts with the current, so a charge this far from those in training is passed over.
_CURRENT_MARGIN = 0.25


class CurveFeatures(BaseModel):
    """The standardised curve of each charge that is like those in training."""

    partial_charge: PartialCharge
    current_range_a: tuple[float, float]
    #: No charge in that range of current lasts longer.
    longest_charge_s: float
    centre: list[float]
    scale: list[float]

    def of(self, signals: Signals) -> tuple[list[int], Floats]:
        """The rows at which curves are complete, and a row of features for each."""
        low_a, high_a = self.current_range_a
        curves = self.partial_charge.curves(signals)
        curves = [curve for curve in curves if low_a <= _current_a(curve, signals) <= high_a]
        table = np.reshape([curve.values for curve in curves], (len(curves), len(self.centre)))
        return [curve.row for curve in curves], (table - self.centre) / self.scale

    @property
    def requirement(self) -> str:
        (low_a, high_a), charge = self.current_range_a, self.partial_charge
        return (
            f"from {charge.low_v:.3g} V to {charge.high_v:.3g} V at {low_a:.2g} to {high_a:.2g} A"
        )


@dataclass(frozen=True)
class CurveTable:
    features: CurveFeatures
    rows: Floats
    labels: Floats

    @classmethod
    def of(cls, params: Params, traces: Sequence[Trace], capacity_ah: float) -> Self:
        """From the charges among `traces`. Those that do not cover the range are left out."""
        charges = [trace for trace in traces if trace.kind == "charge" and trace.soh is not None]
        low_v, high_v = params["low_v"], params["high_v"]
        partial_charge = PartialCharge(
            low_v, high_v, params["step_v"], tuple(params["curve"]), params["smoothing"]
        )
        found = [
            (curve.values.ravel(), _current_a(curve, trace.signals), trace.soh)
            for trace in charges
            for curve in partial_charge.curves(trace.signals)
        ]
        if len(found) < _FEWEST_CHARGES:
            raise CellzooError(
                f"only {len(found)} of {len(charges)} training charges pass from {low_v:.3g} V to "
                f"{high_v:.3g} V; they run {_usual_range([t.signals for t in charges])}.",
                "Set low_v and high_v inside that range.",
            )
        rows, currents_a, labels = map(np.array, zip(*found, strict=True))
        lowest_a = (1 - _CURRENT_MARGIN) * currents_a.min()
        centre, spread = rows.mean(axis=0), rows.std(axis=0)
        scale = np.where(spread > 1e-9, spread, 1.0)
        features = CurveFeatures(
            partial_charge=partial_charge,
            current_range_a=(lowest_a, (1 + _CURRENT_MARGIN) * currents_a.max()),
            longest_charge_s=min(2 * 3600 * capacity_ah / lowest_a, 3 * 24 * 3600),
            centre=centre.tolist(),
            scale=scale.tolist(),
        )
        return cls(features, (rows - centre) / scale, labels)


def check_ageing(dataset: Dataset) -> None:
    if len({t.soh for t in dataset.select("train", "charge") if t.soh is not None}) < 2:
        raise CellzooError(
            f"{dataset.name} has no training charges at different states of health.",
            "Use an ageing dataset, such as sample-aged.",
        )


def _current_a(curve: ChargeCurve, signals: Signals) -> float:
    """The row before the last, as the constant-voltage phase may have begun in that one."""
    return float(signals.current[curve.row - 1])


def _usual_range(charges: Sequence[Signals]) -> str:
    loaded = [s.voltage[s.current >= 0.5 * s.current.max()] for s in charges]
    low_v, high_v = np.median([(volts.min(), volts.max()) for volts in loaded], axis=0)
    return f"from about {low_v:.2f} V to {high_v:.2f} V"
