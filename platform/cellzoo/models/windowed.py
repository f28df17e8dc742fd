"""The base of families that train one network on trailing windows."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch

from cellzoo.errors import CellzooError
from cellzoo.models.estimator import Estimator
from cellzoo.models.estimators.window import WindowEstimator, padded, windows_of
from cellzoo.models.family import TrainingData
from cellzoo.models.features import SOURCES, Features
from cellzoo.models.gradient import GradientFamily
from cellzoo.models.network import networks
from cellzoo.models.space import LogUniform, Params, Space

WINDOW_SPACE: Space = {
    "inputs": ["voltage", "current", "temperature"],
    "mean_s": 500.0,
    "charges": False,
    "window": 40,
    "stride": 10,
    "batch_size": 64,
    "epochs": 9,
    "learning_rate": LogUniform(1e-3, 3e-2),
    "optimizer": "adam",
    "schedule": "cosine",
    "weight_decay": 0.0,
    "clip_norm": 0.0,
}


@dataclass(frozen=True)
class WindowTable:
    """The training traces' features, each padded and all end to end. Windows are views of it."""

    features: Features
    table: torch.Tensor
    #: For each sample, where its window starts in `table`, and its label.
    starts: torch.Tensor
    labels: torch.Tensor

    @classmethod
    def of(
        cls, params: Params, data: TrainingData, features: Features | None = None
    ) -> "WindowTable":
        traces, window = data.select(charges=params["charges"]), params["window"]
        features = features or Features.fit(
            params["inputs"],
            traces,
            capacity_ah=data.cell.capacity_ah,
            period_s=data.period_s,
            mean_s=params["mean_s"],
        )
        tables = [padded(features.of_trace(trace), window) for trace in traces]
        offsets = np.cumsum([0, *map(len, tables)])
        starts = [offset + np.arange(len(t)) for offset, t in zip(offsets, traces, strict=False)]
        return cls(
            features,
            torch.from_numpy(np.concatenate(tables)),
            torch.from_numpy(np.concatenate(starts)),
            torch.from_numpy(np.concatenate([trace.soc for trace in traces], dtype=np.float32)),
        )


class WindowFamily(GradientFamily):
    """A subclass names a registered network and adds its parameters to `WINDOW_SPACE`.

    An epoch takes every `stride`-th window, from a new offset each time.
    """

    network_name: ClassVar[str]
    names: ClassVar = {**GradientFamily.names, "inputs": tuple(SOURCES)}
    limits: ClassVar = {
        **GradientFamily.limits,
        **dict.fromkeys(("window", "stride", "batch_size", "mean_s"), (1, math.inf)),
    }

    def __init__(self, params: Params, data: TrainingData, seed: int) -> None:
        super().__init__(params, data, seed)
        key = ("windows", *(str(params[k]) for k in ("inputs", "mean_s", "charges", "window")))
        self.samples = data.cached(key, lambda: WindowTable.of(params, data))
        self.network = networks.get(self.network_name)(params, len(self.samples.features.names))
        self._stride = min(params["stride"], len(self.samples.starts))
        self._count = len(self.samples.starts) // self._stride
        self.steps_per_epoch = math.ceil(self._count / params["batch_size"])

    def on_train_epoch_start(self) -> None:
        offset = torch.randint(self._stride, ())
        chosen = torch.randperm(self._count) * self._stride + offset
        batch_size = self.params["batch_size"]
        self._windows = windows_of(self.samples.table.to(self.device), self.params["window"])
        self._starts = self.samples.starts[chosen].to(self.device).split(batch_size)
        self._labels = self.samples.labels[chosen].to(self.device).split(batch_size)

    def loss(self, step: int) -> torch.Tensor:
        estimates = self.network(self._windows[self._starts[step]])
        return torch.nn.functional.mse_loss(estimates, self._labels[step])

    def estimator(self) -> Estimator:
        weights = {key: w.cpu().numpy() for key, w in self.network.state_dict().items()}
        return WindowEstimator(
            self.network_name, self.params, self.samples.features, self.data.period_s, weights
        )

    def warm_start(self, source: Estimator) -> None:
        if not isinstance(source, WindowEstimator):
            return super().warm_start(source)
        if source.features.names != self.samples.features.names:
            raise CellzooError(
                f"the model reads {source.features.names}, but this dataset gives "
                f"{self.samples.features.names}.",
                "Start from a model with the same inputs.",
            )
        self.network.load_state_dict(source.network.state_dict())
