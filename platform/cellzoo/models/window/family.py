"""The base of families that train one network on trailing windows."""

import copy
import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import torch

from cellzoo.data.dataset import Trace
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.estimator import Estimator
from cellzoo.models.family import TrainingData
from cellzoo.models.features import SOURCES, Features
from cellzoo.models.gradient import GradientFamily
from cellzoo.models.network import (
    Network,
    as_estimates,
    find_device,
    load_weights,
    networks,
    read_weights,
    run_network,
)
from cellzoo.models.space import LogUniform, Params, Space
from cellzoo.models.window.estimator import WindowEstimator, sliding_windows
from cellzoo.models.window.thinning import thin
from cellzoo.models.window.trailing import TrailingEstimator, padded
from cellzoo.registry import is_built_in

if TYPE_CHECKING:
    from cellzoo.models.custom.tracing import Tracer

# A traced graph is checked against its module on this many windows.
_CHECKED_WINDOWS = 17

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


#: An epoch's minibatches: for each, which network it trains, and the numbers of its samples.
Batches = list[tuple[int, torch.Tensor]]


@dataclass(frozen=True)
class WindowTable:
    """The training traces' features, each padded and all end to end. Windows are views of it."""

    features: Features
    table: torch.Tensor
    #: For each sample, where its window starts in `table`, and its label.
    starts: torch.Tensor
    labels: torch.Tensor
    #: Each trace's rows of `table`, without the padding.
    trace_tables: list[np.ndarray]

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
        return cls.of_traces(traces, features, window)

    @classmethod
    def of_traces(cls, traces: Sequence[Trace], features: Features, window: int) -> "WindowTable":
        table = np.concatenate([padded(features.of_trace(trace), window) for trace in traces])
        ends = np.cumsum([len(trace) + window - 1 for trace in traces])
        spans = [(end - len(trace), end) for end, trace in zip(ends, traces, strict=True)]
        return cls(
            features,
            torch.from_numpy(table),
            torch.from_numpy(np.concatenate([np.arange(*span) for span in spans]) - (window - 1)),
            torch.from_numpy(np.concatenate([trace.soc for trace in traces], dtype=np.float32)),
            [table[first:end] for first, end in spans],
        )


class WindowFamily(GradientFamily):
    """A subclass names a registered network and adds its parameters to `WINDOW_SPACE`.

    An epoch takes every `stride`-th window, from a new offset each time.
    """

    network_name: ClassVar[str]
    names: ClassVar = {**GradientFamily.names, "inputs": tuple(SOURCES)}
    limits: ClassVar = {
        **GradientFamily.limits,
        **dict.fromkeys(("window", "thinning", "stride", "batch_size", "mean_s"), (1, math.inf)),
    }

    def __init__(self, params: Params, data: TrainingData, seed: int) -> None:
        super().__init__(params, data := thin(data, params.get("thinning", 1)), seed)
        key = ("windows", *(str(params[k]) for k in ("inputs", "mean_s", "charges", "window")))
        self.samples = data.cached(key, lambda: WindowTable.of(params, data))
        self.networks = torch.nn.ModuleList([self.new_network()])
        self._tracers: dict[torch.nn.Module, Tracer] = {}
        self._stride = min(params["stride"], len(self.samples.starts))
        self._count = len(self.samples.starts) // self._stride
        self.steps_per_epoch = math.ceil(self._count / params["batch_size"])

    def new_network(self) -> Network:
        return networks.get(self.network_name)(self.params, len(self.samples.features.names))

    def draw_batches(self) -> Batches:
        offset = torch.randint(self._stride, ())
        chosen = torch.randperm(self._count) * self._stride + offset
        return [(0, batch) for batch in chosen.split(self.params["batch_size"])]

    def on_train_epoch_start(self) -> None:
        samples = self.samples
        self._windows = sliding_windows(samples.table.to(self.device), self.params["window"])
        self._starts, self._labels = samples.starts.to(self.device), samples.labels.to(self.device)
        self._batches = self.draw_batches()

    def loss(self, step: int) -> torch.Tensor:
        number, chosen = self._batches[step]
        chosen = chosen.to(self._starts.device)
        windows = self._windows.index_select(0, self._starts.index_select(0, chosen))
        estimates = as_estimates(self.networks[number](windows), len(windows))
        return torch.nn.functional.mse_loss(estimates, self._labels.index_select(0, chosen))

    def estimator(self) -> Estimator:
        return self.make_estimator(self.networks[0])

    def make_estimator(self, network: torch.nn.Module) -> TrailingEstimator:
        """Any network but ours becomes an ONNX graph. It estimates on the network's device."""
        if not is_built_in(type(network)):
            from cellzoo.models.custom.tracing import Untraceable

            try:
                return self._trace(network)
            except Untraceable as error:
                if not hasattr(self, "network_name"):
                    raise
                message = f"{error.cause} Its models will need the plug-in, and cannot be exported."
                warnings.warn(message, CellzooWarning, stacklevel=1)
        features, weights = self.samples.features, read_weights(network)
        made = WindowEstimator(
            self.network_name, self.params, features, self.data.period_s, weights
        )
        made.network.to(find_device(network))
        return made

    def _trace(self, network: torch.nn.Module) -> TrailingEstimator:
        from cellzoo.models.custom.estimator import GraphEstimator
        from cellzoo.models.custom.tracing import Tracer

        samples, window = self.samples, self.params["window"]
        if network not in self._tracers:
            spread = torch.linspace(
                0, len(samples.starts) - 1, _CHECKED_WINDOWS, dtype=torch.double
            )
            windows = sliding_windows(samples.table, window)[samples.starts[spread.long()]]
            self._tracers[network] = Tracer(network, windows.contiguous().numpy())
        tracer = self._tracers[network]
        made = GraphEstimator(
            tracer.freeze(),
            samples.features,
            window,
            self.data.period_s,
            parameter_count=sum(weight.numel() for weight in network.parameters()),
            flops=tracer.flops,
        )
        if find_device(network).type != "cpu":
            with suppress(RuntimeError, TypeError):  # What cannot be copied runs as its graph.
                made.run = partial(run_network, copy.deepcopy(network).eval())
        return made

    def warm_start(self, source: Estimator) -> None:
        if not isinstance(source, TrailingEstimator):
            return super().warm_start(source)
        self.adopt_features(source.features)
        try:
            load_weights(self.networks[0], source.weights)
        except RuntimeError as error:
            raise CellzooError(
                f"the weights of the model to fine-tune do not fit. {error}",
                "Keep its code and its sizes, or search without --from.",
            ) from error

    def adopt_features(self, source: Features) -> None:
        """Keep a trained model's scaling, without which its weights would mean something else."""
        own = self.samples.features
        features = source.model_copy(
            update={"capacity_ah": own.capacity_ah, "mean_rows": own.mean_rows}
        )
        self.samples = WindowTable.of(self.params, self.data, features)
        if self.samples.table.isnan().any():
            raise CellzooError(
                "the model reads temperature, which this dataset lacks.",
                "Add the dataset again with --temperature DEGC, or start from another model.",
            )
