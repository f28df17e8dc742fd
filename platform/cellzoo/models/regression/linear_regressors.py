"""The six linear regressors of Korkmaz 2023."""

import math
from typing import Any

import numpy as np

from cellzoo.models.family import register_family
from cellzoo.models.predictor import Predictor
from cellzoo.models.regression.adapter import REGRESSOR_SPACE, RegressorFamily
from cellzoo.models.regression.predictors.linear import Linear
from cellzoo.models.space import LogUniform, Uniform

_ITERATIONS = 300


class LinearFamily(RegressorFamily):
    limits = {**RegressorFamily.limits, "alpha": (1e-12, math.inf), "l1_ratio": (0, 1)}

    def convert(self, fitted: Any) -> Predictor:
        return Linear(fitted.coef_, np.ravel(fitted.intercept_))


@register_family("linear")
class LeastSquares(LinearFamily):
    """Ordinary least squares."""

    def regressor(self) -> Any:
        from sklearn.linear_model import LinearRegression

        return LinearRegression()


@register_family("elastic-net")
class ElasticNet(LinearFamily):
    """Least squares with L1 and L2 penalties."""

    space = {**REGRESSOR_SPACE, "alpha": LogUniform(1e-6, 1e-2), "l1_ratio": Uniform(0.05, 0.95)}
    first_trial = {**LinearFamily.first_trial, "alpha": 1e-4, "l1_ratio": 0.5}

    def regressor(self) -> Any:
        from sklearn.linear_model import ElasticNet

        params = self.params
        return ElasticNet(params["alpha"], l1_ratio=params["l1_ratio"], max_iter=_ITERATIONS)


@register_family("lasso")
class Lasso(LinearFamily):
    """Least squares with an L1 penalty."""

    space = {**REGRESSOR_SPACE, "alpha": LogUniform(1e-6, 1e-2)}
    first_trial = {**LinearFamily.first_trial, "alpha": 1e-4}

    def regressor(self) -> Any:
        from sklearn.linear_model import Lasso

        return Lasso(self.params["alpha"], max_iter=_ITERATIONS)


@register_family("sgd")
class Sgd(LinearFamily):
    """Least squares with an L2 penalty, by stochastic gradient descent."""

    space = {
        **REGRESSOR_SPACE,
        "alpha": LogUniform(1e-6, 1e-2),
        "learning_rate": LogUniform(1e-3, 3e-2),
    }
    first_trial = {**LinearFamily.first_trial, "alpha": 1e-4, "learning_rate": 0.01}
    limits = {**LinearFamily.limits, "learning_rate": (1e-12, math.inf)}

    def regressor(self) -> Any:
        from sklearn.linear_model import SGDRegressor

        return SGDRegressor(
            alpha=self.params["alpha"],
            eta0=self.params["learning_rate"],
            max_iter=_ITERATIONS,
            tol=1e-4,
            random_state=self.seed,
        )


@register_family("bayesian-ridge")
class BayesianRidge(LinearFamily):
    """Ridge regression that infers its own penalty."""

    def regressor(self) -> Any:
        from sklearn.linear_model import BayesianRidge

        return BayesianRidge(max_iter=_ITERATIONS, tol=1e-4)


@register_family("ransac")
class Ransac(LinearFamily):
    """Least squares on the largest set of rows that agree with one plane."""

    def regressor(self) -> Any:
        from sklearn.linear_model import RANSACRegressor

        return RANSACRegressor(max_trials=_ITERATIONS, stop_probability=0.9, random_state=self.seed)

    def convert(self, fitted: Any) -> Predictor:
        return super().convert(fitted.estimator_)
