"""Training of `fusion-v1`: through the filter, on episodes with random faults."""

import math
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from cellzoo.data.signals import Floats
from cellzoo.models.estimator import INTERVAL_STDS, Estimator
from cellzoo.models.family import TrainingData, register_family
from cellzoo.models.gradient import GradientFamily
from cellzoo.models.legacy.fusion_v1.episodes import FAULTS, Episodes, TraceTable, draw_episodes
from cellzoo.models.legacy.fusion_v1.estimator import FusionEstimator
from cellzoo.models.legacy.fusion_v1.features import TEMPERATURE_FEATURE, FeatureSettings
from cellzoo.models.legacy.fusion_v1.learning import LearnedFilter, Observer
from cellzoo.models.legacy.fusion_v1.simulated import build_sources
from cellzoo.models.soap import Soap
from cellzoo.models.space import LogUniform, Params, Uniform

# Drawing episodes costs mostly overhead, so several batches are drawn at once.
_STEPS_PER_DRAW = 8
_STEPS_PER_HOUR_OF_DRIVES, _FEWEST_STEPS, _MOST_STEPS = 40, 400, 3000
# A reading's loss is quadratic up to this error, and linear beyond it.
_READING_SCALE = 0.005
# An episode's first readings stand for little time, but everything after builds on them, so this
# much weight is spread evenly over all readings.
_EVEN_WEIGHT = 0.3
_ERROR_WEIGHT, _CALIBRATION_WEIGHT = 10.0, 0.01
_COVERAGE = 0.95

_SOURCES = ("charge", "simulated", "replayed")
_SHARES = [f"{name}_share" for name in ("restart", "park", "offset", *_SOURCES)]


@register_family("fusion-v1")
class Fusion(GradientFamily):
    """The earlier `fusion`: a network that reads SOC, joined with charge counting."""

    space: ClassVar = {
        # The observer and its features
        "hidden_size": 72,
        "layers": 4,
        "time_scales": 6,
        "shortest_s": 3.0,
        "longest_s": LogUniform(500.0, 2000.0),
        # Training episodes and their faults
        "restart_share": 0.7,
        "park_share": 0.5,
        "charge_share": 0.15,
        "simulated_share": 0.1,
        "replayed_share": 0.4,
        "offset_share": Uniform(0.3, 0.7),
        "offset_c_rate": 0.1,
        "start_error_c_rate": 0.08,
        "noise": 1.0,
        "voltage_error_v": LogUniform(0.001, 0.005),
        "curve_error_v": 0.002,
        "load_error_v": 0.02,
        "temperature_error_degc": LogUniform(0.6, 2.0),
        "resistance_error": LogUniform(0.015, 0.06),
        "capacity_error": 0.005,
        "fade_error": 0.005,
        # The filter; its other settings are learned
        "reading_every_s": 10.0,
        "bias_memory_h": 6.0,
        "interval_scale": 1.0,
        # Training
        "steps": 0,
        "epochs": 3,
        "batch_size": 64,
        "learning_rate": LogUniform(4e-3, 2e-2),
        "fine_tuning_factor": 0.1,
        "reading_weight": 1.0,
        "jitter": LogUniform(0.015, 0.08),
        "weight_decay": 0.02,
        "clip_norm": 1.0,
    }
    first_trial: ClassVar = {
        "longest_s": 1000.0,
        "offset_share": 0.5,
        "voltage_error_v": 0.0025,
        "temperature_error_degc": 1.0,
        "resistance_error": 0.03,
        "jitter": 0.035,
        "learning_rate": 8e-3,
    }
    limits: ClassVar = {
        **GradientFamily.limits,
        **dict.fromkeys((*_SHARES, "fine_tuning_factor"), (0, 1)),
        **dict.fromkeys((*FAULTS, "reading_weight", "jitter", "steps"), (0, math.inf)),
        **dict.fromkeys(("hidden_size", "layers", "time_scales", "batch_size"), (1, math.inf)),
        **dict.fromkeys(("shortest_s", "longest_s", "reading_every_s"), (0.01, math.inf)),
        **dict.fromkeys(("bias_memory_h", "interval_scale"), (0.1, math.inf)),
    }
    objective = ("nominal", "join", "offset", "noise", "park", "charge")
    renamed: ClassVar = {
        "offset_c": "offset_c_rate",
        "start_error_c": "start_error_c_rate",
        "temperature_error_c": "temperature_error_degc",
    }
    shape = ("hidden_size", "layers", "time_scales", "shortest_s", "longest_s")

    def __init__(self, params: Params, data: TrainingData, seed: int) -> None:
        params = {self.renamed.get(key, key): value for key, value in params.items()}
        super().__init__(params, data, seed)
        temperature = np.concatenate([trace.signals.temperature for trace in data.traces])
        time_constants_s = np.geomspace(
            params["shortest_s"], params["longest_s"], params["time_scales"]
        )
        settings = FeatureSettings(
            period_s=data.period_s,
            capacity_ah=data.cell.capacity_ah,
            time_constants_s=sorted(time_constants_s.tolist()),
            reads_temperature=bool(np.ptp(temperature) > 1e-6),
        )
        sources = data.cached(
            "fusion-sources",
            lambda: build_sources(data.traces, settings.capacity_ah, data.period_s),
        )
        self._table = TraceTable.of(sources, settings)
        self._chances = self._draw_probabilities([source.kind for source in sources])
        self._random = np.random.default_rng(seed)
        examples = self._draw(512).features.reshape(-1, settings.count)
        self.observer = Observer(examples, params["hidden_size"], params["layers"])
        self.filter = LearnedFilter(params["bias_memory_h"])
        hours = sum(map(len, data.select(charges=False))) * data.period_s / 3600
        steps = min(max(_STEPS_PER_HOUR_OF_DRIVES * hours, _FEWEST_STEPS), _MOST_STEPS)
        self.steps_per_epoch = math.ceil((params["steps"] or steps) / self.epochs)

    def _draw_probabilities(self, kinds: list[str]) -> Floats:
        """How often each trace is drawn: by its length, but replayed drives all alike."""
        shares = {k: self.params[f"{k}_share"] for k in _SOURCES}
        shares["drive"] = max(1 - sum(shares.values()), 1e-6)
        lengths = np.where(np.array(kinds) == "replayed", 1, self._table.lengths)
        totals = {kind: lengths[np.array(kinds) == kind].sum() for kind in set(kinds)}
        chances = lengths * np.array([shares[kind] / totals[kind] for kind in kinds]) + 1e-12
        return chances / chances.sum()

    def _draw(self, count: int) -> Episodes:
        return draw_episodes(self._table, self._chances, count, self.params, self._random)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return Soap(self.parameters(), self.params["learning_rate"], self.params["weight_decay"])

    def loss(self, step: int) -> Tensor:
        """The filtered estimates' RMSE, the readings' error, and calibration."""
        if step % _STEPS_PER_DRAW == 0:
            size = self.params["batch_size"]
            drawn = vars(self._draw(size * _STEPS_PER_DRAW)).values()
            features, *others = (torch.from_numpy(array).to(self.device) for array in drawn)
            tensors = [self.observer.whitened(features), *others]
            self._batches = list(zip(*(tensor.split(size) for tensor in tensors), strict=True))
        features, soc, hours, charge, moved, spans, bias = self._batches[step % _STEPS_PER_DRAW]
        outputs = self.observer(features, self.params["jitter"])
        estimate, soc_variance = self.filter(outputs, hours, charge, moved, spans)
        shares = spans / spans.sum()
        squared = (estimate - soc) ** 2
        reading = _reading_loss(outputs[..., 0] - outputs[..., 1] * bias - soc, shares)
        error = _filter_loss(squared, shares) + self.params["reading_weight"] * reading
        calibration = _calibration_loss(squared.detach(), soc_variance, shares)
        return _ERROR_WEIGHT * error + _CALIBRATION_WEIGHT * calibration

    def estimator(self) -> Estimator:
        stride = max(1, round(self.params["reading_every_s"] / self.data.period_s))
        settings = self.filter.settings(self.params["interval_scale"])
        return FusionEstimator(self._table.settings, self.observer.folded(), settings, stride)

    def warm_start(self, source: Estimator) -> None:
        """Features are in volts and C-rates, so the weights carry over to another capacity."""
        if not isinstance(source, FusionEstimator):
            return super().warm_start(source)
        layers = list(source.layers)
        if not source.features.reads_temperature:
            # That input was always zero, so its weights were never trained.
            weights, biases = layers[0]
            layers[0] = (weights * (np.arange(weights.shape[1]) != TEMPERATURE_FEATURE), biases)
        self.observer.unfold(layers)
        self.filter.start_at(source.filter_settings)
        # At the full rate it soon forgets the temperatures that the new traces lack.
        rate = self.params["learning_rate"] * self.params["fine_tuning_factor"]
        self.params = {**self.params, "learning_rate": rate}


def _filter_loss(squared: Tensor, shares: Tensor) -> Tensor:
    """The mean of the episodes' RMSEs serves the easy ones, and their pooled RMSE the hard."""
    by_episode = (squared * shares).sum(1)
    return 0.5 * ((by_episode * shares.sum(1) + 1e-16).sqrt().sum() + by_episode.sum().sqrt())


def _reading_loss(errors: Tensor, shares: Tensor) -> Tensor:
    weights = shares + _EVEN_WEIGHT / shares.numel()
    return ((errors**2 + _READING_SCALE**2).sqrt() * weights).sum()


def _calibration_loss(squared: Tensor, soc_variance: Tensor, shares: Tensor) -> Tensor:
    """The pinball loss, which is least when the interval holds its share of the errors."""
    excess = 0.5 * torch.log((squared + 1e-12) / (INTERVAL_STDS**2 * soc_variance))
    return (torch.maximum(_COVERAGE * excess, (_COVERAGE - 1) * excess) * shares).sum()
