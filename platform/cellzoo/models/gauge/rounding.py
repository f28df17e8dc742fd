"""Weights that fit in a byte each, so that an export with 8-bit weights loses nothing."""

from collections.abc import Sequence

import torch
from torch import Tensor

from cellzoo.models.gauge.layout import LARGEST_BYTE


class Rounding:
    """Fixes a growing share of the weights at their nearest levels, while the others go on learning
    and make up for it. This is incremental quantisation (Zhou et al. 2017), in random order and
    with even levels, which each row's largest weight spans."""

    @torch.no_grad()
    def __init__(self, matrices: Sequence[Tensor]) -> None:
        self._parts = []
        for weights in matrices:
            largest, place = weights.abs().max(dim=1, keepdim=True)
            scales = (largest / LARGEST_BYTE).clamp(min=1e-30)
            turns = torch.rand_like(weights).scatter(1, place, 0.0)
            self._parts.append((weights, scales, turns, weights.clone()))
        self._fixed_share = 0.0

    @torch.no_grad()
    def fix(self, share: float) -> None:
        """Call this after each of the optimiser's steps, with a share that grows to 1."""
        for weights, scales, turns, kept in self._parts:
            source = torch.where(turns <= self._fixed_share, kept, weights)
            kept.copy_((source / scales).round().clamp(-LARGEST_BYTE, LARGEST_BYTE) * scales)
            weights.copy_(torch.where(turns <= share, kept, weights))
        self._fixed_share = share
