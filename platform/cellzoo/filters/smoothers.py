"""The five filters, each in a causal and a centred form."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cellzoo.data.signals import Floats, Rows
from cellzoo.filters import regression

# Windows are gathered this many values at a time, which keeps the work inside the CPU's cache.
_CHUNK_VALUES = 32_768


class Smoother(ABC):
    @abstractmethod
    def latest(self, windows: Floats) -> Floats:
        """The causal value at the end of each window. NaN stands for the time before the log."""

    @abstractmethod
    def centred(self, values: Floats, width: int) -> Floats:
        """The offline form, for an odd `width`."""

    @abstractmethod
    def flops(self, width: int) -> int:
        """Operations for one causal estimate, once the window is full."""

    def causal(self, values: Floats, width: int, rows: Rows) -> Floats:
        return _over_windows(self.latest, values, (width - 1, 0), rows)


class Gaussian(Smoother):
    """A weighted mean. The window's far end lies 2.5 standard deviations from the estimate."""

    def latest(self, windows: Floats) -> Floats:
        width = windows.shape[1]
        return self._mean(windows, np.arange(1 - width, 1) / width)

    def centred(self, values: Floats, width: int) -> Floats:
        half = width // 2
        distances = np.arange(-half, half + 1) / (width / 2)
        return _over_windows(lambda w: self._mean(w, distances), values, (half, half))

    def flops(self, width: int) -> int:
        return 2 * width

    @staticmethod
    def _mean(windows: Floats, distances: Floats) -> Floats:
        weights, known = np.exp(-0.5 * (2.5 * distances) ** 2), ~np.isnan(windows)
        return np.where(known, windows, 0) @ weights / (known @ weights)


class Median(Smoother):
    def latest(self, windows: Floats) -> Floats:
        return regression.row_medians(windows)

    def centred(self, values: Floats, width: int) -> Floats:
        return _over_windows(regression.row_medians, values, (width // 2, width // 2))

    def flops(self, width: int) -> int:
        return math.ceil(width * math.log2(width))


class SavitzkyGolay(Smoother):
    """The least-squares parabola through the window."""

    def latest(self, windows: Floats) -> Floats:
        known = ~np.isnan(windows)
        return regression.fit_windows(np.where(known, windows, 0), known.astype(float), 2)[:, 0]

    def centred(self, values: Floats, width: int) -> Floats:
        from scipy.signal import savgol_filter

        width = min(width, len(values) - 1 + len(values) % 2)
        return savgol_filter(values, width, 2) if width > 3 else values

    def flops(self, width: int) -> int:
        return 2 * width


@dataclass(frozen=True)
class RobustRegression(Smoother):
    """Cleveland's local regression, which gives outliers no weight."""

    degree: int

    def latest(self, windows: Floats) -> Floats:
        return regression.robust_latest(windows, self.degree)

    def centred(self, values: Floats, width: int) -> Floats:
        return regression.robust_centred(values, width, self.degree)

    def flops(self, width: int) -> int:
        sums = 2 * width * (3 * self.degree + 2)
        weighing = width * (2 * self.degree + 8) + Median().flops(width)
        return sums + regression.ROBUST_PASSES * (sums + weighing)


SMOOTHERS: dict[str, Smoother] = {
    "gaussian": Gaussian(),
    "savgol": SavitzkyGolay(),
    "rlowess": RobustRegression(degree=1),
    "rloess": RobustRegression(degree=2),
    "median": Median(),
}


def _over_windows(
    reduce: Callable[[Floats], Floats],
    values: Floats,
    reach: tuple[int, int],
    rows: Rows | None = None,
) -> Floats:
    """Reduce the window of each row, which reaches so many rows back and ahead."""
    rows = np.arange(len(values)) if rows is None else rows
    windows = sliding_window_view(np.pad(values, reach, constant_values=np.nan), sum(reach) + 1)
    chunks = np.array_split(rows, 1 + len(rows) * windows.shape[1] // _CHUNK_VALUES)
    return np.concatenate([reduce(windows[chunk]) for chunk in chunks])
