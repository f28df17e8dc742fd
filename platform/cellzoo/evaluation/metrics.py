"""Error metrics. Estimates and references come as fractions; errors leave as percentage points."""

from typing import Literal, Self

import numpy as np
from pydantic import BaseModel

from cellzoo.data.signals import Floats

# Ratios and logarithms of SOC have no meaning at empty, so it is floored here, in points.
_FLOOR = 1.0


def rmse(estimate: Floats, reference: Floats) -> float:
    return float(100 * np.sqrt(np.mean((estimate - reference) ** 2)))


def mae(estimate: Floats, reference: Floats) -> float:
    return float(100 * np.mean(np.abs(estimate - reference)))


def max_error(estimate: Floats, reference: Floats) -> float:
    return float(100 * np.max(np.abs(estimate - reference)))


#: What a search can minimise, and what each is called in a sentence.
Metric = Literal["rmse", "mae", "max_error"]
METRICS = {"rmse": rmse, "mae": mae, "max_error": max_error}
METRIC_NAMES = {"rmse": "RMSE", "mae": "MAE", "max_error": "largest error"}


def rest_drift(estimate: Floats, reference: Floats, time: Floats, rests_s: Floats) -> float | None:
    """The largest rise of the absolute error within one rest, in points.

    `rests_s` has a row for each rest: its first and last time. None if no rest has two samples.
    """
    size = np.abs(estimate - reference)
    starts, stops = time.searchsorted(rests_s[:, 0]), time.searchsorted(rests_s[:, 1], "right")
    rests = [
        size[start:stop] for start, stop in zip(starts, stops, strict=True) if stop > start + 1
    ]
    return max((float(100 * np.max(r - np.minimum.accumulate(r))) for r in rests), default=None)


class Metrics(BaseModel):
    """Errors in percentage points; `mse` is in their square."""

    samples: int
    rmse: float
    mae: float
    mse: float
    max_error: float
    #: MSE over the reference's variance, RMSE over its range, and R². None if it is constant.
    nmse: float | None
    nrmse: float | None
    r2: float | None
    #: The mean of |error| / reference, in percent.
    relative_error: float
    poisson_deviance: float
    #: Of the signed error, estimate minus reference.
    quartiles: tuple[float, float, float]

    @classmethod
    def of(cls, estimate: Floats, reference: Floats) -> Self:
        estimate, reference = 100 * estimate, 100 * reference
        error = estimate - reference
        size = np.abs(error)
        mse = float(np.mean(error**2))
        span = float(np.ptp(reference))
        nmse = mse / float(np.var(reference)) if span else None
        actual, expected = np.maximum(reference, _FLOOR), np.maximum(estimate, _FLOOR)
        low, median, high = np.percentile(error, [25, 50, 75]).tolist()
        return cls(
            samples=len(error),
            rmse=mse**0.5,
            mae=float(size.mean()),
            mse=mse,
            max_error=float(size.max()),
            nmse=nmse,
            nrmse=mse**0.5 / span if span else None,
            r2=None if nmse is None else 1 - nmse,
            relative_error=float(100 * np.mean(size / actual)),
            poisson_deviance=float(
                2 * np.mean(actual * np.log(actual / expected) - actual + expected)
            ),
            quartiles=(low, median, high),
        )
