"""Estimates from a trailing window of features, whatever runs the network. It needs no torch."""

from abc import abstractmethod
from typing import Any

import numpy as np

from cellzoo.data.columns import SOC
from cellzoo.data.signals import Rows, Sample, Signals
from cellzoo.models.estimator import Estimates, Estimator, Stepper
from cellzoo.models.features import Features, FeatureStream

# Windows are gathered this many at a time, so memory does not grow with the window times the rows.
_CHUNK = 512


def padded(table: np.ndarray, window: int) -> np.ndarray:
    """Repeat the first row, so that the window which ends at row i starts at index i."""
    return np.concatenate([np.repeat(table[:1], window - 1, axis=0), table])


class TrailingEstimator(Estimator):
    def __init__(self, features: Features, window: int, period_s: float) -> None:
        self.features = features
        self.window = window
        self.period_s = period_s
        self.inputs = features.inputs

    @property
    @abstractmethod
    def weights(self) -> dict[str, np.ndarray]:
        """The network's `state_dict`."""

    @abstractmethod
    def predict_soc(self, windows: Any) -> np.ndarray:
        """From float32 (batch, window, features) to SOC, from 0 to 1."""

    def estimate(self, signals: Signals) -> Estimates:
        return self.estimate_rows(signals, np.arange(len(signals)))

    def estimate_rows(self, signals: Signals, rows: Rows) -> Estimates:
        return {SOC: self.soc_at(self.features.of(signals), rows)}

    def soc_at(self, table: np.ndarray, rows: Rows) -> np.ndarray:
        """The estimates at some rows of a table of features."""
        view = np.lib.stride_tricks.sliding_window_view
        windows = view(padded(table, self.window), self.window, axis=0).transpose(0, 2, 1)
        chunks = (rows[first : first + _CHUNK] for first in range(0, len(rows), _CHUNK))
        return np.concatenate([np.empty(0), *(self.predict_soc(windows[c]) for c in chunks)])

    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        return TrailingStepper(self)


class TrailingStepper(Stepper):
    memory = ("_features._recent", "_window")

    def __init__(self, estimator: TrailingEstimator) -> None:
        self._estimator = estimator
        self._features = FeatureStream(estimator.features)
        self._window: np.ndarray | None = None

    def push(self, sample: Sample) -> Any:
        """The window that ends at this sample, as a batch of one."""
        row = self._features.push(sample)[None]
        if self._window is None:
            self._window = padded(row, self._estimator.window)
        else:
            self._window = np.concatenate([self._window[1:], row])
        return self._window[None]

    def step(self, sample: Sample) -> dict[str, float]:
        return {SOC: float(self._estimator.predict_soc(self.push(sample))[0])}
