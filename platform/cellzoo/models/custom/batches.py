"""Minibatches of (windows, SOC) for a user's `training_step` and `validation_step`."""

import math
from collections.abc import Iterator

import torch
from lightning.pytorch import LightningModule
from torch import Tensor

from cellzoo.models.space import Params
from cellzoo.models.window.estimator import sliding_windows
from cellzoo.models.window.family import WindowTable


class WindowBatches:
    """Every `stride`-th window. Each batch is gathered in one call, on the module's device.

    With a `seed`, each epoch has another offset and order. They depend on the seed and the epoch
    alone, so the module has torch's own random numbers to itself.
    """

    def __init__(
        self, samples: WindowTable, params: Params, module: LightningModule, seed: int | None
    ) -> None:
        self._samples = samples
        self._module = module
        self._seed = seed
        self._window, self.batch_size = params["window"], params["batch_size"]
        self._stride = min(params["stride"], len(samples.starts))
        self._count = len(samples.starts) // self._stride
        # Batch normalisation cannot train on a last batch of one.
        if seed is not None and self._count > 1 and self._count % self.batch_size == 1:
            self._count -= 1

    def __len__(self) -> int:
        return math.ceil(self._count / self.batch_size)

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        yield from self.draw(self._module.current_epoch)

    def draw(self, epoch: int) -> Iterator[tuple[Tensor, Tensor]]:
        if self._seed is None:
            chosen = torch.arange(self._count) * self._stride
        else:
            generator = torch.Generator().manual_seed(hash((self._seed, epoch)))
            offset = torch.randint(self._stride, (), generator=generator)
            chosen = torch.randperm(self._count, generator=generator) * self._stride + offset
        samples, device = self._samples, self._module.device
        windows = sliding_windows(samples.table.to(device), self._window)
        starts, labels = (
            part[chosen].to(device).split(self.batch_size)
            for part in (samples.starts, samples.labels)
        )
        for first_rows, soc in zip(starts, labels, strict=True):
            yield windows.index_select(0, first_rows), soc
