"""A predictor over one row of features at a time."""

from typing import Self

import numpy as np

from cellzoo.data.columns import SOC
from cellzoo.data.signals import Floats, Rows, Sample, Signals
from cellzoo.models.estimator import Estimates, Estimator, State, Stepper, register_estimator
from cellzoo.models.features import Features, FeatureStream
from cellzoo.models.predictor import Predictor


@register_estimator("regression")
class RegressionEstimator(Estimator):
    def __init__(self, features: Features, period_s: float, predictor: Predictor) -> None:
        self.features = features
        self.period_s = period_s
        self.predictor = predictor
        self.inputs = features.inputs

    def estimate(self, signals: Signals) -> Estimates:
        return {SOC: self.predict_soc(self.features.of(signals))}

    def estimate_rows(self, signals: Signals, rows: Rows) -> Estimates:
        return {SOC: self.predict_soc(self.features.of(signals)[rows])}

    def predict_soc(self, table: np.ndarray) -> Floats:
        return self.predictor.predict(table).clip(0, 1)

    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        return _RegressionStepper(self)

    @property
    def parameter_count(self) -> int:
        return self.predictor.parameter_count

    @property
    def flops(self) -> int:
        return self.predictor.flops

    def state(self) -> State:
        settings = {"features": self.features.model_dump(), "period_s": self.period_s}
        return self.predictor.state(settings)

    @classmethod
    def from_state(cls, state: State) -> Self:
        features = Features.model_validate(state.settings["features"])
        return cls(features, state.settings["period_s"], Predictor.from_state(state))


class _RegressionStepper(Stepper):
    memory = ("_features._recent",)

    def __init__(self, estimator: RegressionEstimator) -> None:
        self._estimator = estimator
        self._features = FeatureStream(estimator.features)

    def step(self, sample: Sample) -> dict[str, float]:
        return {SOC: float(self._estimator.predict_soc(self._features.push(sample)[None])[0])}
