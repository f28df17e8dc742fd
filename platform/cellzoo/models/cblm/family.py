"""The cluster-based learning model (Al-Alawi et al. 2024), with two cures for its spikes."""

import math
from typing import get_args

import numpy as np
import torch

from cellzoo.errors import CellzooError
from cellzoo.models.cblm import clustering
from cellzoo.models.cblm.estimator import ClusteredEstimator
from cellzoo.models.cblm.gate import Gate, Switching
from cellzoo.models.estimator import Estimator
from cellzoo.models.family import TrainingData, register_family
from cellzoo.models.network import load_weights
from cellzoo.models.space import Choice, Params
from cellzoo.models.window.family import Batches, WindowTable
from cellzoo.models.window.layers import (
    FIRST_HISTORY,
    HEAD_SPACE,
    STACK_SPACE,
    LayeredFamily,
    search_history,
    shape_parameters,
)

_INPUTS = ["voltage", "current", "temperature", "c_rate"]


def cluster_points(samples: WindowTable, scaling: str, seed: int) -> tuple[np.ndarray, list[float]]:
    """The training samples that are clustered, and the `Gate.stretch` that gave them."""
    scale = samples.features.scale
    stretch = scale if scaling == "raw" else [1.0] * len(scale)
    return clustering.drawn_rows(np.concatenate(samples.trace_tables), seed) * stretch, stretch


@register_family("cblm")
class Cblm(LayeredFamily):
    """An LSTM for each K-Means or fuzzy c-means cluster of operating conditions.

    Each LSTM trains on the samples in proportion to the weight that the gate gives it there: with
    hard switching, on its own cluster alone. An epoch has as many windows as a single LSTM's.
    """

    network_name = "lstm"
    space = {
        **search_history(_INPUTS),
        "clustering": Choice("kmeans", "fcm"),
        # 0 chooses from 2 to 10 by the cluster scores.
        "clusters": 0,
        # The paper measures distances in volts, amperes and degrees, so temperature weighs most.
        "cluster_scaling": "raw",
        "switching": "blend",
        "switch_margin": 0.3,
        "blend_s": 60.0,
        **STACK_SPACE,
        **HEAD_SPACE,
    }
    names = {
        **LayeredFamily.names,
        "clustering": tuple(clustering.METHODS),
        "cluster_scaling": ("raw", "standard"),
        "switching": get_args(Switching),
    }
    limits = {
        **LayeredFamily.limits,
        "clusters": (0, 20),
        "switch_margin": (0, 1),
        "blend_s": (0, math.inf),
    }
    shape = (*shape_parameters(space), "clustering", "clusters", "cluster_scaling")
    first_trial = {
        **FIRST_HISTORY,
        "inputs": _INPUTS,
        "clustering": "kmeans",
        "hidden_size": 32,
        "learning_rate": 0.01,
    }

    def __init__(self, params: Params, data: TrainingData, seed: int) -> None:
        super().__init__(params, data, seed)
        keys = ("inputs", "mean_s", "charges", "clustering", "clusters", "cluster_scaling")
        centroids, stretch = self.data.cached(
            ("clusters", seed, *(str(params[key]) for key in keys)), self._fit_clusters
        )
        self._use(self._gate(centroids, stretch))

    def _fit_clusters(self) -> tuple[list[list[float]], list[float]]:
        method, count = self.params["clustering"], self.params["clusters"]
        points, stretch = cluster_points(self.samples, self.params["cluster_scaling"], self.seed)
        if len(np.unique(points, axis=0)) <= (count or 2):
            raise CellzooError(
                f"the training traces are too alike for {count or 2} clusters.",
                "Ask for fewer clusters, or add inputs.",
            )
        if count == 1:
            return [points.mean(axis=0).tolist()], stretch
        if count:
            return clustering.METHODS[method](points, count, self.seed).centroids.tolist(), stretch
        best = clustering.choose_clustering(clustering.candidates(method, points, self.seed))
        return best.centroids.tolist(), stretch

    def _gate(self, centroids: list[list[float]], stretch: list[float]) -> Gate:
        blend_s = self.params["blend_s"]
        return Gate(
            stretch=stretch,
            centroids=centroids,
            switching=self.params["switching"],
            margin=self.params["switch_margin"],
            retention=math.exp(-self.data.period_s / blend_s) if blend_s else 0.0,
        )

    def _use(self, gate: Gate) -> None:
        """Give each of the gate's clusters a network and its share of an epoch."""
        self.gate = gate
        self.networks = torch.nn.ModuleList(self.new_network() for _ in gate.centroids)
        weights = np.concatenate([gate.weights(table) for table in self.samples.trace_tables])
        self._cumulative = torch.from_numpy(weights.cumsum(axis=0).T.copy())
        self._counts = [math.ceil(total / self.params["stride"]) for total in weights.sum(axis=0)]
        self.steps_per_epoch = sum(math.ceil(n / self.params["batch_size"]) for n in self._counts)

    def draw_batches(self) -> Batches:
        batches = []
        for number, cumulative in enumerate(self._cumulative):
            if count := self._counts[number]:
                # Even steps through the summed weights: every stride-th sample, if all weigh 1.
                places = (torch.randperm(count).double() + torch.rand(())) / count
                chosen = torch.searchsorted(cumulative, places * cumulative[-1])
                batches += [(number, batch) for batch in chosen.split(self.params["batch_size"])]
        return [batches[index] for index in torch.randperm(len(batches))]

    def estimator(self) -> Estimator:
        return ClusteredEstimator(self.gate, [self.make_estimator(n) for n in self.networks])

    def warm_start(self, source: Estimator) -> None:
        """The clusters stay the source's, since each of its networks belongs to one."""
        if not isinstance(source, ClusteredEstimator):
            return super().warm_start(source)
        self.adopt_features(source.features)
        self._use(self._gate(source.gate.centroids, source.gate.stretch))
        for network, expert in zip(self.networks, source.experts, strict=True):
            load_weights(network, expert.weights)
