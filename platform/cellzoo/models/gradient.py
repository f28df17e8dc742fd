"""The base of families that learn by gradient descent."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar

import torch

from cellzoo.models.adam import make_step_function
from cellzoo.models.family import Family
from cellzoo.models.space import Params

# Lightning's hooks cost as much as a small network's step, so one Lightning step makes many.
_STEPS_PER_CALL = 64

OPTIMIZERS: dict[str, Any] = {
    "adam": partial(torch.optim.Adam, fused=True),
    "adamw": partial(torch.optim.AdamW, fused=True),
    "nadam": torch.optim.NAdam,
    "rmsprop": torch.optim.RMSprop,
    "sgd": partial(torch.optim.SGD, momentum=0.9, fused=True),
}
SCHEDULES = ("cosine", "constant")


def _cosine(progress: float) -> float:
    """A short warm-up, then half a cosine down to nearly nothing."""
    return min(1.0, 0.1 + progress / 0.04) * (0.505 + 0.495 * math.cos(math.pi * progress))


class GradientFamily(Family):
    """A subclass gives `steps_per_epoch` and `loss`.

    It reads the parameter `learning_rate`, and `optimizer`, `schedule`, `weight_decay` and
    `clip_norm` where the space has them.
    """

    names: ClassVar = {"optimizer": tuple(OPTIMIZERS), "schedule": SCHEDULES}
    limits: ClassVar = {
        "learning_rate": (1e-12, math.inf),
        "weight_decay": (0, math.inf),
        "clip_norm": (0, math.inf),
    }
    params: Params
    steps_per_epoch: int

    def loss(self, step: int) -> torch.Tensor:
        """The loss of this epoch's minibatch number `step`."""
        raise NotImplementedError

    def batches(self) -> Iterable[int]:
        return range(0, self.steps_per_epoch, _STEPS_PER_CALL)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return OPTIMIZERS[self.params.get("optimizer", "adam")](
            self.parameters(),
            lr=self.params["learning_rate"],
            weight_decay=self.params.get("weight_decay", 0.0),
        )

    def training_step(self, first_step: int, batch_index: int) -> None:
        optimizer = self.trainer.optimizers[0]
        weights = [weight for group in optimizer.param_groups for weight in group["params"]]
        update = make_step_function(optimizer)
        decays = self.params.get("schedule", "cosine") == "cosine"
        clip_norm = self.params.get("clip_norm", 0.0)
        steps_before = self.current_epoch * self.steps_per_epoch
        for step in range(first_step, min(first_step + _STEPS_PER_CALL, self.steps_per_epoch)):
            if decays:
                factor = _cosine((steps_before + step) / (self.epochs * self.steps_per_epoch))
                for group in optimizer.param_groups:
                    group["lr"] = self.params["learning_rate"] * factor
            loss = self.loss(step)
            for weight in weights:
                weight.grad = None
            loss.backward()
            if clip_norm:
                torch.nn.utils.clip_grad_norm_(weights, clip_norm, foreach=True)
            update()
        if not torch.isfinite(loss):
            raise FloatingPointError("training diverged: the loss is not finite")
