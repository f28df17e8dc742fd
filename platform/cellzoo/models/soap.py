"""SOAP (Vyas et al. 2024): Adam in the eigenbasis of each weight matrix's gradient covariances.

Departures from the paper: each step is clamped to 3 in that basis, which keeps the steps just after
a change of basis bounded; the basis comes from a full eigendecomposition, not from a power
iteration; and the second moments are not reordered when the basis changes.
"""

from collections.abc import Iterable
from typing import Any

import torch

_MOMENTUM, _MEMORY = 0.9, 0.99
_STEPS_PER_BASIS = 20


class Soap(torch.optim.Optimizer):
    """Matrices get SOAP and decoupled weight decay; vectors get plain Adam."""

    def __init__(self, weights: Iterable[torch.Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(weights, {"lr": lr, "weight_decay": weight_decay})
        self._steps = 0

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        self._steps += 1
        correction = (1 - _MEMORY**self._steps) ** 0.5 / (1 - _MOMENTUM**self._steps)
        for group in self.param_groups:
            for weight in group["params"]:
                if weight.ndim == 2:
                    weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(self._direction(weight), alpha=group["lr"] * correction)

    def _direction(self, weight: torch.Tensor) -> torch.Tensor:
        gradient, state = weight.grad, self.state[weight]
        assert gradient is not None
        if not state:
            state["mean"], state["square"] = torch.zeros_like(weight), torch.zeros_like(weight)
            state["covariances"] = [weight.new_zeros(size, size) for size in weight.shape]
        mean = state["mean"].lerp_(gradient, 1 - _MOMENTUM)
        if weight.ndim == 1:
            return mean / state["square"].lerp_(gradient * gradient, 1 - _MEMORY).sqrt().add_(1e-8)
        rows, columns = state["covariances"]
        rows.addmm_(gradient, gradient.T, beta=_MEMORY)
        columns.addmm_(gradient.T, gradient, beta=_MEMORY)
        if self._steps % _STEPS_PER_BASIS == 1:
            state["bases"] = [torch.linalg.eigh(c.double())[1].float() for c in (rows, columns)]
        left, right = state["bases"]
        turned = left.T @ gradient @ right
        size = state["square"].lerp_(turned * turned, 1 - _MEMORY).sqrt().add_(1e-8)
        return left @ (left.T @ mean @ right).div_(size).clamp_(-3, 3) @ right.T
