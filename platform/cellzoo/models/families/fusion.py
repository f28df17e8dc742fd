"""The default SOC family."""

import math
from typing import ClassVar

import numpy as np
import torch

from cellzoo.evaluation.scenarios import SCENARIOS
from cellzoo.models.estimator import Estimator
from cellzoo.models.estimators.fusion import FusionEstimator
from cellzoo.models.family import TrainingData, register_family
from cellzoo.models.fusion.episodes import Episodes, TraceTable, draw_episodes
from cellzoo.models.fusion.features import FeatureSettings
from cellzoo.models.fusion.learning import LearnedFilter, Observer
from cellzoo.models.gradient import GradientFamily
from cellzoo.models.space import LogUniform, Params, Uniform

_STEPS_PER_DRAW = 8


@register_family("fusion")
class Fusion(GradientFamily):
    """A small learned observer joined with charge counting; gives an uncertainty."""

    space: ClassVar = {
        "hidden_size": 64,
        "layers": 3,
        "time_scales": 6,
        "shortest_s": 3.0,
        "longest_s": 1000.0,
        "restart_share": 0.7,
        "park_share": 0.3,
        "charge_share": 0.15,
        "offset_share": Uniform(0.3, 0.7),
        "offset_c": 0.1,
        "noise": 1.0,
        "voltage_error_v": 0.003,
        "temperature_error_c": 1.5,
        "resistance_error": 0.03,
        "capacity_error": 0.005,
        "reading_every_s": 5.0,
        "bias_memory_h": 6.0,
        "reading_weight": 1.0,
        "steps": 0,
        "epochs": 4,
        "batch_size": 32,
        "learning_rate": LogUniform(3e-3, 2e-2),
        "optimizer": "adamw",
        "weight_decay": 0.02,
        "clip_norm": 1.0,
    }
    first_trial: ClassVar = {"offset_share": 0.5, "learning_rate": 8e-3}
    objective = tuple(SCENARIOS)
    shape = ("hidden_size", "layers", "time_scales", "shortest_s", "longest_s")

    def __init__(self, params: Params, data: TrainingData, seed: int) -> None:
        super().__init__(params, data, seed)
        temperature = np.concatenate([trace.signals.temperature for trace in data.traces])
        settings = FeatureSettings(
            period_s=data.period_s,
            capacity_ah=data.cell.capacity_ah,
            time_constants_s=np.geomspace(
                params["shortest_s"], params["longest_s"], params["time_scales"]
            ).tolist(),
            reads_temperature=bool(np.ptp(temperature) > 1e-6),
        )
        self._table = data.cached(
            ("fusion", str(settings)), lambda: TraceTable.of(data.traces, settings)
        )
        is_charge = np.array([trace.kind == "charge" for trace in data.traces])
        lengths = self._table.lengths
        chances = (
            np.where(
                is_charge,
                params["charge_share"] / max(lengths[is_charge].sum(), 1),
                (1 - params["charge_share"]) / max(lengths[~is_charge].sum(), 1),
            )
            * lengths
        )
        self._chances = chances / chances.sum()
        self._random = np.random.default_rng(seed)
        examples = self._draw(512).features.reshape(-1, settings.count)
        self.observer = Observer(examples, params["hidden_size"], params["layers"])
        self.filter = LearnedFilter(params["bias_memory_h"])
        hours = lengths[~is_charge].sum() * data.period_s / 3600
        steps = params["steps"] or min(max(80 * hours, 800), 4000)
        self.steps_per_epoch = math.ceil(steps / self.epochs)

    def _draw(self, count: int) -> Episodes:
        return draw_episodes(self._table, self._chances, count, self.params, self._random)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        optimizer = super().configure_optimizers()
        optimizer.param_groups[0]["params"] = list(self.observer.parameters())
        optimizer.add_param_group({"params": [self.filter.logarithms], "weight_decay": 0.0})
        return optimizer

    def loss(self, step: int) -> torch.Tensor:
        size = self.params["batch_size"]
        if step % _STEPS_PER_DRAW == 0:
            drawn = vars(self._draw(size * _STEPS_PER_DRAW))
            tensors = {key: torch.from_numpy(a).to(self.device) for key, a in drawn.items()}
            tensors["features"] = self.observer.whitened(tensors["features"])
            self._batches = list(zip(*(t.split(size) for t in tensors.values()), strict=True))
        features, soc, hours, charge, moved, spans, bias = self._batches[step % _STEPS_PER_DRAW]
        outputs = self.observer(features)
        estimate, spread = self.filter(outputs, hours, charge, moved, spans)
        shares = spans / spans.sum()
        squared = (estimate - soc) ** 2
        filtered = ((squared * spans).sum(1) * spans.sum(1) + 1e-12).sqrt().sum() / spans.sum()
        misread = outputs[..., 0] - outputs[..., 1] * bias - soc
        read = ((misread**2 + 0.005**2).sqrt() * (shares + 0.3 / shares.numel())).sum()
        calibration = ((squared.detach() / spread + spread.log()) * shares).sum()
        return 10 * (filtered + self.params["reading_weight"] * read) + 1e-3 * calibration

    def estimator(self) -> Estimator:
        stride = max(1, round(self.params["reading_every_s"] / self.data.period_s))
        return FusionEstimator(
            self._table.settings, self.observer.folded(), self.filter.settings(), stride
        )

    def warm_start(self, source: Estimator) -> None:
        if not isinstance(source, FusionEstimator):
            return super().warm_start(source)
        self.observer.unfold(source.layers)
