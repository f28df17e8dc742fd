"""A small network that reads SOC from recent signals, joined with charge counting."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from cellzoo.data.columns import SOC, SOC_STD
from cellzoo.data.signals import Floats, Sample, Signals
from cellzoo.models.estimator import Estimates, Estimator, State, Stepper, register_estimator
from cellzoo.models.legacy.fusion_v1.features import (
    FeatureSettings,
    central,
    compute_features,
    moments,
)
from cellzoo.models.legacy.fusion_v1.kalman import Belief, FilterSettings, bias_posterior

#: Weights shaped (outputs, inputs), and biases.
Layer = tuple[np.ndarray, np.ndarray]

#: The network's third output is the logarithm of a reading's precision per hour, within this.
LOG_PRECISION_RANGE = (0.0, 22.0)
#: For so many strides after a start, when each sample tells much, every tick is read.
DENSE_STRIDES = 3
_CHUNK = 1024


@register_estimator("fusion")
class FusionEstimator(Estimator):
    """It counts charge at every tick, and takes a reading at every `stride`-th."""

    period_s: float

    def __init__(
        self,
        features: FeatureSettings,
        layers: Sequence[Layer],
        filter_settings: FilterSettings,
        stride: int,
    ) -> None:
        self.features = features
        self.layers = list(layers)
        self.filter_settings = filter_settings
        self.stride = stride
        self.period_s = features.period_s
        self.inputs = ("voltage", "current", "temperature")[: 2 + features.reads_temperature]

    def is_due(self, tick: np.ndarray | int) -> np.ndarray | bool:
        return (tick < DENSE_STRIDES * self.stride) | (tick % self.stride == 0)

    def read(self, present: Floats, sums: Floats, ticks: np.ndarray) -> Floats:
        """Readings, their sensitivities to bias and their precisions per hour, as three rows."""
        filled = self.features.filled(ticks + 1)
        values = compute_features(present, central(sums / filled), filled[-1]).T.astype(np.float32)
        for weights, biases in self.layers[:-1]:
            half = 0.5 * (values @ weights.T + biases)
            values = half + half * np.tanh(half)  # SiLU, in a form that cannot overflow
        weights, biases = self.layers[-1]
        outputs = (values @ weights.T + biases).T.astype(float)
        outputs[0] = outputs[0].clip(0, 1)
        outputs[2] = np.exp(outputs[2].clip(*LOG_PRECISION_RANGE))
        return outputs

    def estimate(self, signals: Signals) -> Estimates:
        tick_h = self.period_s / 3600
        ticks = np.arange(len(signals))
        is_due = self.is_due(ticks)
        due = ticks[is_due]
        present = self.features.present(signals)
        sums = self.features.sums(present, due)
        chunks = [slice(first, first + _CHUNK) for first in range(0, len(due), _CHUNK)]
        readings = np.hstack([self.read(present[:, due[c]], sums[..., c], due[c]) for c in chunks])

        charge, moved = np.cumsum([present[1], np.abs(present[1])], axis=1) * tick_h
        steps = np.array([due * tick_h, charge[due], moved[due]])
        steps = np.diff(steps, prepend=steps[:, :1])
        readings[2] *= np.maximum(steps[0], tick_h)
        belief, settings, history = Belief(), self.filter_settings, []
        for row in zip(*steps.tolist(), *readings.tolist(), strict=True):
            belief.update(settings, *row)
            history.append(
                (belief.soc, belief.variance, belief.exposure, belief.information, belief.evidence)
            )
        soc, variance, exposure, information, evidence = np.array(history).T
        bias, soc_variance = bias_posterior(settings, variance, exposure, information, evidence, np)

        last = np.cumsum(is_due) - 1
        at_reading = soc - charge[due] - bias * (exposure - due * tick_h)
        counted = at_reading[last] + charge - bias[last] * ticks * tick_h
        return {SOC: counted.clip(0, 1), SOC_STD: np.sqrt(soc_variance)[last]}

    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        return _FusionStepper(self)

    @property
    def parameter_count(self) -> int:
        weights = sum(array.size for layer in self.layers for array in layer)
        return weights + len(FilterSettings.model_fields)

    @property
    def flops(self) -> int:
        """Averaged over the ticks between two readings."""
        scales = len(self.features.time_constants_s)
        network = sum(2 * weights.size + 5 * biases.size for weights, biases in self.layers)
        return 14 * scales + 15 + round((network + 20 * scales + 60) / self.stride)

    def state(self) -> State:
        settings = {
            "features": self.features.model_dump(),
            "filter": self.filter_settings.model_dump(),
            "stride": self.stride,
        }
        arrays = {
            f"{name}.{index}": array
            for index, layer in enumerate(self.layers)
            for name, array in zip(("weights", "biases"), layer, strict=True)
        }
        return State(settings, arrays)

    @classmethod
    def from_state(cls, state: State) -> Self:
        saved, arrays = state.settings, state.arrays
        return cls(
            FeatureSettings.model_validate(saved["features"]),
            [(arrays[f"weights.{i}"], arrays[f"biases.{i}"]) for i in range(len(arrays) // 2)],
            FilterSettings.model_validate(saved["filter"]),
            int(saved["stride"]),
        )


class _FusionStepper(Stepper):
    memory = (
        *("_sums", "_tick", "_hours", "_charge", "_moved", "_bias", "_soc_variance"),
        *(f"_belief.{name}" for name in Belief.__slots__),
    )

    def __init__(self, estimator: FusionEstimator) -> None:
        self._estimator = estimator
        self._gains = 1 - estimator.features.decays[:, None]
        self._sums = np.zeros((4, len(self._gains), 1))
        self._belief = Belief()
        self._tick = 0
        self._hours = self._charge = self._moved = self._bias = self._soc_variance = 0.0

    def step(self, sample: Sample) -> dict[str, float]:
        estimator, belief = self._estimator, self._belief
        tick_h = estimator.period_s / 3600
        row = np.array([[0.0], [sample.voltage], [sample.current], [sample.temperature]])
        present = estimator.features.present(Signals(*row))
        self._sums += self._gains * (moments(present)[:, None] - self._sums)
        if self._tick:
            charge = float(present[1, 0]) * tick_h
            self._hours += tick_h
            self._charge += charge
            self._moved += abs(charge)
        if estimator.is_due(self._tick):
            settings = estimator.filter_settings
            outputs = estimator.read(present, self._sums, np.array([self._tick]))
            outputs[2] *= max(self._hours, tick_h)
            belief.update(settings, self._hours, self._charge, self._moved, *outputs[:, 0].tolist())
            self._bias, self._soc_variance = bias_posterior(
                settings,
                belief.variance,
                belief.exposure,
                belief.information,
                belief.evidence,
                math,
            )
            self._hours = self._charge = self._moved = 0.0
        self._tick += 1
        soc = belief.soc + self._charge - self._bias * (belief.exposure + self._hours)
        return {SOC: min(max(soc, 0.0), 1.0), SOC_STD: math.sqrt(self._soc_variance)}
