"""Input features: signals, their running means, and their scaling."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import BaseModel

from cellzoo.data.dataset import Trace
from cellzoo.data.signals import Floats, Sample, Signals
from cellzoo.errors import CellzooError

#: Each feature, and the signal that it comes from. `mean_*` is the mean over the last `mean_s`
#: seconds, and `short_mean_*` over a tenth of that. Any other name is that of a further column.
SOURCES = {
    "voltage": "voltage",
    "current": "current",
    "temperature": "temperature",
    "c_rate": "current",
    "soh": "soh",
    "mean_voltage": "voltage",
    "mean_current": "current",
    "short_mean_voltage": "voltage",
    "short_mean_current": "current",
}


def _read(given: Signals | Sample, feature: str) -> Any:
    return getattr(given, SOURCES[feature]) if feature in SOURCES else given.extras[feature]


def signals_with_soh(trace: Trace) -> Signals:
    """A trace's signals and its true SOH, for estimators that take SOH as an input."""
    if trace.soh is None:
        raise CellzooError(
            f"trace {trace.name} has no SOH, which this model takes as an input.",
            "Use an ageing dataset, such as sample-aged, or leave `soh` out of the inputs.",
        )
    return replace(trace.signals, soh=np.full(len(trace), trace.soh))


class Features(BaseModel):
    """Standardised features on an even grid."""

    names: list[str]
    capacity_ah: float
    mean_rows: int
    centre: list[float]
    scale: list[float]

    @classmethod
    def fit(
        cls,
        names: Sequence[str],
        traces: Sequence[Trace],
        *,
        capacity_ah: float,
        period_s: float,
        mean_s: float,
    ) -> Self:
        """Fit the scaling. A usual feature that is missing or constant in `traces` is left out."""
        for name in SOURCES.keys() & traces[0].signals.extras.keys() & set(names):
            raise CellzooError(
                f"the input {name} is both a column of the dataset and a feature of cellzoo's.",
                "Rename that column in the logs.",
            )
        features = cls(
            names=list(names),
            capacity_ah=capacity_ah,
            mean_rows=max(1, round(mean_s / period_s)),
            centre=[0.0] * len(names),
            scale=[1.0] * len(names),
        )
        values = np.concatenate([features.of_trace(trace) for trace in traces], dtype=float)
        spread = values.std(axis=0)
        # A further column may be in any unit, such as a strain in metres.
        is_further = np.array([name not in SOURCES for name in names])
        varies = spread > 1e-6 * np.where(is_further, np.abs(values).max(axis=0), 1)
        for index in np.flatnonzero(is_further & ~varies).tolist():
            raise CellzooError(
                f"the column {names[index]} does not vary in the training traces.",
                "Take it out of `inputs`.",
            )
        useful = np.flatnonzero(varies).tolist()
        if not useful:
            raise CellzooError(
                f"none of the inputs {list(names)} varies in the training traces.", "Add others."
            )
        features.names = [names[index] for index in useful]
        features.centre = values.mean(axis=0)[useful].tolist()
        features.scale = spread[useful].tolist()
        return features

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(SOURCES.get(name, name) for name in self.names))

    def span_rows(self, name: str) -> int:
        """How many rows a feature averages."""
        if name not in SOURCES:
            return 1
        if name.startswith("short_mean_"):
            return max(1, self.mean_rows // 10)
        return self.mean_rows if name.startswith("mean_") else 1

    def gain(self, name: str) -> float:
        return 1 / self.capacity_ah if name == "c_rate" else 1.0

    def of_trace(self, trace: Trace) -> np.ndarray:
        return self.of(signals_with_soh(trace) if "soh" in self.names else trace.signals)

    def of(self, signals: Signals) -> np.ndarray:
        """A float32 row of features for each sample."""
        table = np.empty((len(signals), len(self.names)), np.float32)
        for index, name in enumerate(self.names):
            values = _running_mean(_read(signals, name), self.span_rows(name))
            table[:, index] = (values * self.gain(name) - self.centre[index]) / self.scale[index]
        return table


def _running_mean(values: Floats, span: int) -> Floats:
    """The mean of the last `span` values, or of all so far."""
    if span == 1:
        return values
    sums = np.cumsum(values)
    sums[span:] = sums[span:] - sums[:-span]
    return sums / np.minimum(np.arange(1, len(values) + 1), span)


class FeatureStream:
    """`Features.of`, one sample at a time."""

    def __init__(self, features: Features) -> None:
        self._features = features
        self._recent = [deque[float](maxlen=features.span_rows(name)) for name in features.names]
        self._gain = np.array([features.gain(name) for name in features.names])

    def push(self, sample: Sample) -> np.ndarray:
        features = self._features
        for name, recent in zip(features.names, self._recent, strict=True):
            recent.append(_read(sample, name))
        means = np.array([math.fsum(recent) / len(recent) for recent in self._recent])
        return ((means * self._gain - features.centre) / features.scale).astype(np.float32)
