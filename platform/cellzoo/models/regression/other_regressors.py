"""The regressors of Korkmaz 2023 that are neither linear nor trees."""

import math
from typing import Any

import numpy as np

from cellzoo.models.family import register_family
from cellzoo.models.predictor import Predictor
from cellzoo.models.regression.adapter import REGRESSOR_SPACE, RegressorFamily, rows_up_to
from cellzoo.models.regression.predictors.kernel import Kernel
from cellzoo.models.regression.predictors.neighbours import Neighbours
from cellzoo.models.regression.predictors.perceptron import Perceptron
from cellzoo.models.space import Int, LogInt, LogUniform

_POSITIVE = (1e-12, math.inf)
_SVR_ITERATIONS_PER_ROW = 50


@register_family("knn")
class NearestNeighbours(RegressorFamily):
    """The mean SOC of the nearest training rows, which its bundle holds."""

    space = {**REGRESSOR_SPACE, "neighbours": LogInt(1, 50), "max_rows": 100_000}
    first_trial = {**RegressorFamily.first_trial, "neighbours": 5}
    limits = {**rows_up_to(2_000_000), "neighbours": (1, 1000)}

    def regressor(self) -> Any:
        from sklearn.neighbors import KNeighborsRegressor

        return KNeighborsRegressor(min(self.params["neighbours"], len(self.rows)))

    def convert(self, fitted: Any) -> Predictor:
        return Neighbours(self.rows, self.labels.astype(np.float32), fitted.n_neighbors)


@register_family("svr")
class SupportVectors(RegressorFamily):
    """Support-vector regression with a Gaussian kernel. Its bundle holds some training rows."""

    space = {
        **REGRESSOR_SPACE,
        "c": LogUniform(0.1, 10),
        "gamma": LogUniform(0.03, 1),
        "epsilon": LogUniform(0.005, 0.05),
        "max_rows": 5000,
    }
    first_trial = {**RegressorFamily.first_trial, "c": 1.0, "gamma": 0.2, "epsilon": 0.02}
    limits = {**rows_up_to(50_000), "c": _POSITIVE, "gamma": _POSITIVE, "epsilon": (0, 1)}

    def regressor(self) -> Any:
        from sklearn.svm import SVR

        return SVR(
            C=self.params["c"],
            gamma=self.params["gamma"],
            epsilon=self.params["epsilon"],
            max_iter=_SVR_ITERATIONS_PER_ROW * len(self.rows),
        )

    def convert(self, fitted: Any) -> Predictor:
        return Kernel(
            fitted.support_vectors_, fitted.dual_coef_[0], fitted.intercept_, fitted.gamma
        )


@register_family("mlp")
class MultilayerPerceptron(RegressorFamily):
    """scikit-learn's dense ReLU network, trained by Adam for `passes` over the rows."""

    space = {
        **REGRESSOR_SPACE,
        "hidden_size": LogInt(16, 128),
        "layers": Int(1, 2),
        "learning_rate": LogUniform(3e-4, 1e-2),
        "passes": 20,
        "max_rows": 50_000,
    }
    first_trial = {
        **RegressorFamily.first_trial,
        "hidden_size": 100,
        "layers": 1,
        "learning_rate": 1e-3,
    }
    limits = {
        **RegressorFamily.limits,
        **dict.fromkeys(("hidden_size", "layers", "passes"), (1, math.inf)),
        "learning_rate": _POSITIVE,
    }

    def regressor(self) -> Any:
        from sklearn.neural_network import MLPRegressor

        return MLPRegressor(
            hidden_layer_sizes=[self.params["hidden_size"]] * self.params["layers"],
            learning_rate_init=self.params["learning_rate"],
            max_iter=self.params["passes"],
            # The default, 1e-4, is the whole loss of a model that is 1.4 points off.
            tol=1e-7,
            random_state=self.seed,
        )

    def convert(self, fitted: Any) -> Predictor:
        layers = [np.vstack(layer) for layer in zip(fitted.coefs_, fitted.intercepts_, strict=True)]
        widths = [fitted.n_features_in_, *(layer.shape[1] for layer in layers)]
        return Perceptron(widths, np.concatenate([layer.ravel() for layer in layers]))
