"""The one LightningModule through which every scikit-learn style regressor is trained."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch

from cellzoo.models.estimator import Estimator
from cellzoo.models.family import Family, TrainingData
from cellzoo.models.features import SOURCES, Features
from cellzoo.models.predictor import Predictor
from cellzoo.models.regression.estimator import RegressionEstimator
from cellzoo.models.space import Choice, Params, Space

_INPUTS = ["voltage", "current", "temperature", "mean_voltage", "mean_current"]
REGRESSOR_SPACE: Space = {
    "inputs": Choice(_INPUTS, [*_INPUTS, "short_mean_voltage", "short_mean_current"]),
    "mean_s": Choice(500.0, 125.0, 250.0, 1000.0),
    "charges": False,
    "max_rows": 200_000,
}
_FEWEST_ROWS = 100


@dataclass(frozen=True)
class RowTable:
    """A row of features and a label for each training sample, in a fixed random order."""

    features: Features
    rows: np.ndarray
    labels: np.ndarray

    @classmethod
    def of(cls, params: Params, data: TrainingData, seed: int) -> "RowTable":
        traces = data.select(charges=params["charges"])
        features = Features.fit(
            params["inputs"],
            traces,
            capacity_ah=data.cell.capacity_ah,
            period_s=data.period_s,
            mean_s=params["mean_s"],
        )
        rows = np.concatenate([features.of_trace(trace) for trace in traces])
        order = np.random.default_rng(seed).permutation(len(rows))
        return cls(features, rows[order], np.concatenate([trace.soc for trace in traces])[order])


class RegressorFamily(Family):
    """A subclass makes a regressor, and turns it into a predictor once it is fitted.

    It is fitted in one go, to at most `max_rows` training rows drawn at random.
    """

    space: ClassVar[Space] = REGRESSOR_SPACE
    first_trial: ClassVar[Params] = {"inputs": _INPUTS, "mean_s": 500.0}
    cost_powers: ClassVar = {"trees": 1.0, "max_rows": 1.0}
    names: ClassVar = {"inputs": tuple(SOURCES)}
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {
        "mean_s": (1, math.inf),
        "max_rows": (_FEWEST_ROWS, math.inf),
    }

    def __init__(self, params: Params, data: TrainingData, seed: int) -> None:
        super().__init__(params, data, seed)
        key = ("rows", seed, *(str(params[k]) for k in ("inputs", "mean_s", "charges")))
        self.table = data.cached(key, lambda: RowTable.of(params, data, seed))
        self.rows = self.table.rows[: params["max_rows"]]
        self.labels = self.table.labels[: params["max_rows"]]
        self.threads = torch.get_num_threads()

    def regressor(self) -> Any:
        """An unfitted regressor. Its library is imported here, so listing families stays quick."""
        raise NotImplementedError

    def convert(self, fitted: Any) -> Predictor:
        raise NotImplementedError

    def fit(self) -> Any:
        from sklearn.exceptions import ConvergenceWarning
        from threadpoolctl import threadpool_limits

        regressor = self.regressor()
        with warnings.catch_warnings(), threadpool_limits(self.threads):
            # A limit on iterations is a budget here, and validation judges what it bought.
            warnings.simplefilter("ignore", ConvergenceWarning)
            return regressor.fit(self.rows.astype(float), self.labels)

    def training_step(self, batch: int, batch_index: int) -> None:
        self._predictor = self.convert(self.fit())

    def estimator(self) -> Estimator:
        return RegressionEstimator(self.table.features, self.data.period_s, self._predictor)


def rows_up_to(most: int) -> dict[str, tuple[float, float]]:
    """The limits of a regressor that would take hours on more rows than this."""
    return {**RegressorFamily.limits, "max_rows": (_FEWEST_ROWS, most)}
