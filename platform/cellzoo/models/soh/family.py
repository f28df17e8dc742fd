"""SOH from a partial charge: Method C of Eleftheriadis et al. 2024."""

import math

import torch

from cellzoo.data.dataset import Dataset
from cellzoo.models.estimator import Estimator
from cellzoo.models.family import Family, TrainingData, register_family
from cellzoo.models.gradient import GradientFamily
from cellzoo.models.network import networks
from cellzoo.models.soh import fitting
from cellzoo.models.soh.curves import check_ageing
from cellzoo.models.soh.sequence import SequenceNetwork, weights_by_name
from cellzoo.models.space import Choice, Int, LogInt, LogUniform, Params, Uniform
from cellzoo.models.window.layers import HEAD_SPACE, LAYER_LIMITS, LAYER_NAMES, STACK_SPACE


class SohFamily(Family):
    task = "soh"
    space = {
        **fitting.SOH_SPACE,
        "low_v": Uniform(3.7, 3.9),
        "high_v": Uniform(4.0, 4.19),
        "curve": Choice(["ica"], ["ica", "v"], ["ica", "v", "dva", "q"]),
    }
    first_trial = {key: fitting.SOH_SPACE[key] for key in ("low_v", "high_v", "curve")}
    names = fitting.SOH_NAMES
    limits = fitting.SOH_LIMITS

    def __init__(self, params: Params, data: TrainingData, seed: int) -> None:
        super().__init__(params, data, seed)
        self.table = fitting.curve_table(params, data)

    @classmethod
    def check_data(cls, dataset: Dataset) -> None:
        check_ageing(dataset)


@register_family("soh")
class RidgeSoh(SohFamily):
    """SOH by ridge regression on the curve of a partial charge."""

    space = {**SohFamily.space, "alpha": LogUniform(1e-4, 1)}
    first_trial = {**SohFamily.first_trial, "alpha": 0.03}

    def training_step(self, batch: int, batch_index: int) -> None:
        self._predictor = fitting.ridge(self.table, self.params["alpha"])

    def estimator(self) -> Estimator:
        return fitting.soh_estimator(self.params, self.table, self._predictor, self.data.period_s)


@register_family("soh-rnn")
class RecurrentSoh(SohFamily, GradientFamily):
    """SOH by a recurrent network that reads the curve of a partial charge, step by step."""

    space = {
        **SohFamily.space,
        **STACK_SPACE,
        **{key: value for key, value in HEAD_SPACE.items() if key != "output_activation"},
        "network": Choice("bilstm", "lstm", "bigru", "gru"),
        "hidden_size": Int(4, 15),
        "learning_rate": LogUniform(1e-3, 3e-2),
        "batch_size": 64,
        "steps": LogInt(32, 256),
        "epochs": 6,
    }
    first_trial = {
        **SohFamily.first_trial,
        "network": "bilstm",
        "hidden_size": 12,
        "learning_rate": 0.02,
        "steps": 64,
    }
    cost_powers = {"steps": 1.0, "epochs": 1.0}
    names = {**SohFamily.names, **LAYER_NAMES, "network": ("lstm", "gru", "bilstm", "bigru")}
    limits = {
        **SohFamily.limits,
        **GradientFamily.limits,
        **LAYER_LIMITS,
        **dict.fromkeys(("batch_size", "steps"), (1, math.inf)),
    }

    def __init__(self, params: Params, data: TrainingData, seed: int) -> None:
        super().__init__(params, data, seed)
        rows, labels = self.table.rows, self.table.labels
        self.steps_per_epoch = params["steps"]
        self.network = networks.get(params["network"])(params, len(params["curve"]))
        self._centre, self._scale = float(labels.mean()), float(labels.std()) or 1.0
        self._curves = torch.tensor(rows).float().view(len(rows), -1, len(params["curve"]))
        self._labels = torch.tensor((labels - self._centre) / self._scale).float()

    def loss(self, step: int) -> torch.Tensor:
        chosen = torch.randperm(len(self._labels))[: self.params["batch_size"]]
        estimates = self.network(self._curves[chosen].to(self.device))
        return torch.nn.functional.mse_loss(estimates, self._labels[chosen].to(self.device))

    def estimator(self) -> Estimator:
        weights = torch.nn.utils.parameters_to_vector(weights_by_name(self.network))
        predictor = SequenceNetwork(
            network=self.params["network"],
            params=dict(self.params),
            steps=self._curves.shape[1],
            features_per_step=self._curves.shape[2],
            weights=weights.detach().cpu().numpy(),
            centre=self._centre,
            scale=self._scale,
        )
        return fitting.soh_estimator(self.params, self.table, predictor, self.data.period_s)
