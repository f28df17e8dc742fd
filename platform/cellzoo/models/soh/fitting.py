"""What the families that estimate SOH share: their parameters, and the ridge regression."""

import math
from typing import get_args

import numpy as np

from cellzoo.models.family import TrainingData
from cellzoo.models.predictor import Predictor
from cellzoo.models.regression.predictors.linear import Linear
from cellzoo.models.soh.curves import CURVE_LIMITS, CURVE_NAMES, CurveTable
from cellzoo.models.soh.estimator import SohEstimator
from cellzoo.models.soh.updates import Update, UpdateRule
from cellzoo.models.space import Params, Space

_CURVE_SPACE: Space = {
    "low_v": 3.75,
    "high_v": 4.1,
    "step_v": 0.02,
    "curve": ["ica"],
    "smoothing": 0,
}
SOH_SPACE: Space = {**_CURVE_SPACE, "update": "continuous", "update_every": 10}
SOH_NAMES = {**CURVE_NAMES, "update": get_args(Update)}
SOH_LIMITS = {**CURVE_LIMITS, "update_every": (1, math.inf), "alpha": (1e-12, math.inf)}


def curve_table(params: Params, data: TrainingData) -> CurveTable:
    key = ("curves", *(str(params[name]) for name in _CURVE_SPACE))
    return data.cached(key, lambda: CurveTable.of(params, data.traces, data.cell.capacity_ah))


def ridge(table: CurveTable, alpha: float) -> Linear:
    """Minimise the mean squared error plus `alpha` times the squared weights."""
    from sklearn.linear_model import Ridge

    fitted = Ridge(alpha * len(table.rows)).fit(table.rows, table.labels)
    return Linear(fitted.coef_, np.ravel(fitted.intercept_))


def soh_estimator(
    params: Params, table: CurveTable, predictor: Predictor, period_s: float
) -> SohEstimator:
    prior = float(table.labels.mean())
    rule = UpdateRule(update=params["update"], every=params["update_every"], prior=prior)
    return SohEstimator(table.features, predictor, rule, period_s)
