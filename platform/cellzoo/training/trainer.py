"""Lightning's trainer, set up for one trial: one process, one device, and no files or display."""

import logging
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint
from torch import Tensor

from cellzoo.models.family import Family, find_lightning_package


def fit_family(
    family: Family,
    callbacks: Sequence[Callback],
    *,
    validation_batches: Iterable[Any] | None = None,
    use_gpu: bool = False,
    precision: str = "32-true",
    **options: Any,
) -> None:
    """Fit `family.trained` on the family's batches. `options` go to the `Trainer`."""
    package = find_lightning_package(type(family.trained))
    for name in (package, f"{package}.utilities.rank_zero"):
        logging.getLogger(name).setLevel(logging.WARNING)
    lightning = import_module(package)
    settings = {
        "accelerator": "gpu" if use_gpu else "cpu",
        "devices": 1,
        "precision": precision if precision in family.precisions else "32-true",
        "max_epochs": family.epochs,
        "num_sanity_val_steps": 0,
        "callbacks": [_adapt(callback, lightning) for callback in callbacks],
        "logger": import_module(f"{package}.loggers.logger").DummyLogger(),
        # Without one of ours, Lightning would add a callback that writes checkpoints.
        "enable_checkpointing": any(isinstance(callback, Checkpoint) for callback in callbacks),
        "enable_progress_bar": False,
        "enable_model_summary": False,
        # One process, even under SLURM or MPI.
        "plugins": [import_module(f"{package}.plugins.environments").LightningEnvironment()],
    }
    trainer = lightning.Trainer(**settings | options)
    with _cheap_logging(package):
        trainer.fit(family.trained, family.batches(), validation_batches)


@contextmanager
def _cheap_logging(package: str) -> Iterator[None]:
    """Each `self.log` moves its record to the value's device by a deep copy, even if it is there.

    That costs a good part of a small network's step. The class is private: under a Lightning that
    lacks it, logging is just slower.
    """
    results = sys.modules.get(f"{package}.trainer.connectors.logger_connector.result")
    record: Any = getattr(results, "_ResultMetric", None)
    if record is None:
        yield
        return
    move = record.to

    def move_if_elsewhere(self: Any, *places: Any, **options: Any) -> Any:
        value = getattr(self, "value", None)
        is_there = isinstance(value, Tensor) and places == (value.device,) and not options
        return self if is_there else move(self, *places, **options)

    record.to = move_if_elsewhere
    try:
        yield
    finally:
        record.to = move


def read_logged(trainer: Trainer) -> dict[str, float]:
    """The latest finite value of all that the module has passed to `self.log`."""
    values = {name: float(value) for name, value in trainer.callback_metrics.items()}
    return {name: value for name, value in values.items() if math.isfinite(value)}


def _adapt(callback: Callback, lightning: Any) -> Callback:
    """`pytorch_lightning` is a copy of `lightning.pytorch` that takes only its own classes."""
    if not isinstance(callback, lightning.Callback):
        base = "Checkpoint" if isinstance(callback, Checkpoint) else "Callback"
        bases = type(callback), getattr(lightning.callbacks, base)
        callback.__class__ = type(type(callback).__name__, bases, {})
    return callback
