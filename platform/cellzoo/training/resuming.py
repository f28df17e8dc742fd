"""A training's whole state at the end of an epoch, from which it goes on as if unbroken.

Lightning's own checkpoints leave out the random generators, skip a plateau scheduler's step, and
put back the old learning rates where population-based training has changed them.
"""

import io
import json
import random
from operator import attrgetter
from typing import Any

import numpy as np
import torch
from lightning.pytorch import Callback, LightningModule, Trainer

_PROGRESS = attrgetter(
    "epoch_progress",
    "epoch_loop.batch_progress",
    "epoch_loop.scheduler_progress",
    "epoch_loop.automatic_optimization.optim_progress",
    "epoch_loop.manual_optimization.optim_step_progress",
)


def read_state(content: bytes) -> dict[str, Any]:
    """It runs no code: all but tensors and plain values is refused with an `UnpicklingError`."""
    return torch.load(io.BytesIO(content), map_location="cpu", weights_only=True)


class Resumer(Callback):
    """Saves a training's state when asked, and first restores `state`, if it is given one."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        self._state = state

    def save(self) -> bytes:
        """Call it after all other hooks of an epoch's end."""
        trainer, module = self._trainer, self._trainer.lightning_module
        state = {
            "state_dict": module.state_dict(),
            "optimizers": [optimizer.state_dict() for optimizer in trainer.optimizers],
            "first_settings": self._first_settings,
            "schedulers": [each.scheduler.state_dict() for each in trainer.lr_scheduler_configs],
            "callbacks": [callback.state_dict() for callback in trainer.callbacks],  # type: ignore[attr-defined]
            "precision": trainer.precision_plugin.state_dict(),
            "progress": [progress.state_dict() for progress in _PROGRESS(trainer.fit_loop)],
            "logged": dict(trainer.callback_metrics),
            "generators": _read_generators(module),
        }
        module.on_save_checkpoint(state)
        torch.save(state, content := io.BytesIO())
        return content.getvalue()

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._trainer = trainer
        self._first_settings = [
            {key: value for key, value in group.items() if key != "params"}
            for group in _list_groups(trainer)
        ]
        if self._state:
            _load_each(_PROGRESS(trainer.fit_loop), self._state["progress"])
            trainer.fit_loop.epoch_progress.increment_completed()

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        if (state := self._state) is None:
            return
        self._state = None
        module.on_load_checkpoint(state)
        module.load_state_dict(state["state_dict"])
        schedulers = [each.scheduler for each in trainer.lr_scheduler_configs]
        for scheduler, saved in zip(schedulers, state["schedulers"], strict=True):
            saved.update({key: v for key, v in vars(scheduler).items() if key == "base_lrs"})
        _load_each(schedulers, state["schedulers"])
        _load_each(trainer.optimizers, state["optimizers"])
        _load_each(trainer.callbacks, state["callbacks"])  # type: ignore[attr-defined]
        trainer.precision_plugin.load_state_dict(state["precision"])
        self._apply_changed_settings(state["first_settings"])
        for each in trainer.lr_scheduler_configs:
            is_due = each.interval == "epoch" and trainer.current_epoch % each.frequency == 0
            if is_due and each.reduce_on_plateau and each.monitor in state["logged"]:
                each.scheduler.step(state["logged"][each.monitor])
        _set_generators(module, state["generators"])

    def _apply_changed_settings(self, saved: list[dict[str, Any]]) -> None:
        """A learning rate keeps the share of its first value that its schedule had left."""
        groups = _list_groups(self._trainer)
        for group, then, now in zip(groups, saved, self._first_settings, strict=True):
            for key in (key for key in now if now[key] != then[key]):
                scales = key == "lr" and then[key]
                group[key] = now[key] * (group[key] / then[key]) if scales else now[key]


def _list_groups(trainer: Trainer) -> list[dict[str, Any]]:
    return [group for optimizer in trainer.optimizers for group in optimizer.param_groups]


def _load_each(parts: Any, states: list[Any]) -> None:
    for part, state in zip(parts, states, strict=True):
        part.load_state_dict(state)


def _find_own(module: LightningModule, kind: type) -> list[Any]:
    return [value for value in vars(module).values() if isinstance(value, kind)]


def _read_generators(module: LightningModule) -> dict[str, Any]:
    """The global ones, and those that the module holds."""
    numpy = [np.random.get_state(legacy=False)]  # noqa: NPY002
    numpy += [own.bit_generator.state for own in _find_own(module, np.random.Generator)]
    return {
        "python": random.getstate(),
        "numpy": json.dumps(numpy, default=np.ndarray.tolist),
        "torch": [own.get_state() for own in _list_torch_generators(module)],
    }


def _set_generators(module: LightningModule, saved: dict[str, Any]) -> None:
    random.setstate(saved["python"])
    shared, *others = json.loads(saved["numpy"])
    np.random.set_state(shared)  # noqa: NPY002
    for own, state in zip(_find_own(module, np.random.Generator), others, strict=False):
        own.bit_generator.state = state
    for own, state in zip(_list_torch_generators(module), saved["torch"], strict=False):
        own.set_state(state)


def _list_torch_generators(module: LightningModule) -> list[torch.Generator]:
    gpus = torch.cuda.default_generators if module.device.type == "cuda" else ()
    return [torch.default_generator, *gpus, *_find_own(module, torch.Generator)]
