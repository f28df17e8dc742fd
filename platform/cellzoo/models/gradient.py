"""The base of families that learn by gradient descent."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar

import torch

from cellzoo.errors import CellzooError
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
    `clip_norm` where the space has them. If a subclass's `configure_optimizers` gives one
    optimiser, each of its groups keeps its own rate; if also schedulers, they replace `schedule`.
    """

    names: ClassVar = {"optimizer": tuple(OPTIMIZERS), "schedule": SCHEDULES}
    limits: ClassVar = {
        "learning_rate": (1e-12, math.inf),
        "weight_decay": (0, math.inf),
        "clip_norm": (0, math.inf),
    }
    precisions: ClassVar[tuple[str, ...]] = ("32-true", "bf16-mixed")
    params: Params
    steps_per_epoch: int

    @classmethod
    def can_use_gpu(cls) -> bool:
        return True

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

    def on_fit_start(self) -> None:
        trainer = self.trainer
        plateau = torch.optim.lr_scheduler.ReduceLROnPlateau
        if len(trainer.optimizers) != 1 or any(
            isinstance(config.scheduler, plateau) for config in trainer.lr_scheduler_configs
        ):
            raise CellzooError(
                "a GradientFamily takes one optimiser, and no scheduler that watches a metric.",
                "Write a plain LightningModule, and pass its class as the model.",
            )
        self._rates = [group["lr"] for group in trainer.optimizers[0].param_groups]

    def training_step(self, first_step: int, batch_index: int) -> None:
        optimizer, schedulers = self.trainer.optimizers[0], self.trainer.lr_scheduler_configs
        if not hasattr(self, "_rates"):  # A subclass has its own `on_fit_start`.
            GradientFamily.on_fit_start(self)
        weights = [weight for group in optimizer.param_groups for weight in group["params"]]
        update = optimizer.step if schedulers else make_step_function(optimizer)
        decays = not schedulers and self.params.get("schedule", "cosine") == "cosine"
        clip_norm = self.params.get("clip_norm", 0.0)
        steps_before = self.current_epoch * self.steps_per_epoch
        for step in range(first_step, min(first_step + _STEPS_PER_CALL, self.steps_per_epoch)):
            if decays:
                factor = _cosine((steps_before + step) / (self.epochs * self.steps_per_epoch))
                for group, rate in zip(optimizer.param_groups, self._rates, strict=True):
                    group["lr"] = rate * factor
            loss = self.loss(step)
            for weight in weights:
                weight.grad = None
            loss.backward()
            if clip_norm:
                torch.nn.utils.clip_grad_norm_(weights, clip_norm, foreach=True)
            update()
            # In mixed precision, the next step would otherwise see this one's rounded weights.
            torch.clear_autocast_cache()
            for config in schedulers:
                steps = config.frequency * (
                    self.steps_per_epoch if config.interval == "epoch" else 1
                )
                if (steps_before + step + 1) % steps == 0:
                    config.scheduler.step()  # type: ignore[call-arg]
        if not torch.isfinite(loss):
            raise FloatingPointError("training diverged: the loss is not finite")
