"""PyTorch's fused Adam and AdamW, called directly.

`Optimizer.step` runs hooks and sorts its tensors by device and type at every call, which is a tenth
of a small network's training step.
"""

from collections.abc import Callable
from functools import partial

import torch

_OPERATORS = ("_foreach_add_", "_fused_adam_", "_fused_adamw_")


def make_step_function(optimizer: torch.optim.Optimizer) -> Callable[[], object]:
    """A function that does what `optimizer.step` does."""
    is_adam = type(optimizer) in (torch.optim.Adam, torch.optim.AdamW)
    # These operators are private. Under a torch that lacks them, the ordinary step serves.
    has_operators = all(hasattr(torch, name) for name in _OPERATORS)
    if (
        is_adam
        and has_operators
        and all(g["fused"] and not g["amsgrad"] for g in optimizer.param_groups)
    ):
        return partial(_step, optimizer)
    return optimizer.step


def _step(optimizer: torch.optim.Optimizer) -> None:
    groups = [[w for w in g["params"] if w.grad is not None] for g in optimizer.param_groups]
    if not all(weights and all(map(optimizer.state.get, weights)) for weights in groups):
        optimizer.step()  # A weight's first step makes its state.
        return
    for group, weights in zip(optimizer.param_groups, groups, strict=True):
        means, squares, steps = (
            [optimizer.state[weight][key] for weight in weights]
            for key in ("exp_avg", "exp_avg_sq", "step")
        )
        decoupled = group.get("decoupled_weight_decay", isinstance(optimizer, torch.optim.AdamW))
        with torch.no_grad():
            torch._foreach_add_(steps, 1)
            (torch._fused_adamw_ if decoupled else torch._fused_adam_)(
                *(weights, [weight.grad for weight in weights], means, squares, [], steps),
                lr=group["lr"],
                beta1=group["betas"][0],
                beta2=group["betas"][1],
                weight_decay=group["weight_decay"],
                eps=group["eps"],
                amsgrad=False,
                maximize=group["maximize"],
            )
