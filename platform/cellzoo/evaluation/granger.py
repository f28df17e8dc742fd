"""Granger's test: does one series' past help to predict another, beyond that one's own past?

It says nothing of accuracy: an estimate that is 20 points off passes as well as a right one.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import BaseModel
from scipy import stats

from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError
from cellzoo.evaluation.evaluate import Outcome

MOST_LAGS = 100


class GrangerTest(BaseModel):
    lags: int
    #: None where the cause adds no column to fit, or the effect leaves nothing to explain.
    f_statistic: float | None
    p_value: float | None
    degrees_of_freedom: tuple[int, int]


class GrangerPair(BaseModel):
    """Both directions between an estimate and its reference."""

    estimate_to_reference: GrangerTest
    reference_to_estimate: GrangerTest


def granger_test(causes: Sequence[Floats], effects: Sequence[Floats], lags: int) -> GrangerTest:
    """The F-test on pairs of series, pooled so that no lag reaches from one pair into the next."""
    if not 1 <= lags <= MOST_LAGS:
        raise CellzooError(f"lags cannot be {lags}.", f"Choose from 1 to {MOST_LAGS}.")
    if sum(max(0, len(effect) - lags) for effect in effects) <= 2 * lags + 1:
        raise CellzooError(f"there are too few samples for {lags} lag(s).", "Choose fewer lags.")
    cause, effect = _lagged(causes, lags), _lagged(effects, lags)
    present, own_past = effect[:, -1], effect[:, :-1]
    alone, own_rank = _fit(own_past, present)
    together, rank = _fit(np.hstack([own_past, cause[:, :-1]]), present)
    freedom = (rank - own_rank, len(present) - rank - 1)
    if freedom[0] <= 0 or alone <= 1e-20 * len(present):
        return GrangerTest(lags=lags, f_statistic=None, p_value=None, degrees_of_freedom=freedom)
    statistic = (max(0.0, alone - together) / freedom[0]) / (max(together, 1e-300) / freedom[1])
    return GrangerTest(
        lags=lags,
        f_statistic=statistic,
        p_value=stats.f.sf(statistic, *freedom),
        degrees_of_freedom=freedom,
    )


def run_granger_tests(outcomes: Sequence[Outcome], lags: int) -> GrangerPair:
    estimates = [outcome.estimate for outcome in outcomes]
    references = [outcome.case.reference for outcome in outcomes]
    return GrangerPair(
        estimate_to_reference=granger_test(estimates, references, lags),
        reference_to_estimate=granger_test(references, estimates, lags),
    )


def _lagged(series: Sequence[Floats], lags: int) -> Floats:
    """A row for each sample that has `lags` before it. Centring stands in for a constant term."""
    table = np.concatenate([sliding_window_view(s, lags + 1) for s in series if len(s) > lags])
    return table - table.mean(axis=0)


def _fit(columns: Floats, target: Floats) -> tuple[float, int]:
    """The residual sum of squares, and the number of independent columns."""
    weights, _, rank, _ = np.linalg.lstsq(columns, target)
    return float(np.sum((target - columns @ weights) ** 2)), int(rank)
