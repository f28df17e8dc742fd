"""Train one family with one set of parameters. Every search and study goes through here."""

import logging
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment

from cellzoo.data.dataset import Dataset
from cellzoo.filters import with_filter, without_filter
from cellzoo.models.estimator import Estimator
from cellzoo.models.family import Family, TrainingData, families
from cellzoo.models.info import DataSummary, ModelInfo
from cellzoo.models.model import Model
from cellzoo.models.space import Params, middle
from cellzoo.training.parameters import rename_keys, resolve_space
from cellzoo.training.validation import Validation

logging.getLogger("lightning.pytorch").setLevel(logging.WARNING)
logging.getLogger("lightning.pytorch.utilities.rank_zero").setLevel(logging.WARNING)


@dataclass(frozen=True)
class EpochResult:
    """What has been learned after an epoch, counted from 1, and how well it validates."""

    epoch: int
    is_last: bool
    estimator: Estimator
    #: Validation RMSE by scenario.
    scores: dict[str, float]

    @property
    def score(self) -> float:
        """The objective: the mean over the scenarios, in points."""
        return fmean(self.scores.values())


class _ScoreEachEpoch(Callback):
    def __init__(self, validation: Validation, on_epoch: Callable[[EpochResult], bool]) -> None:
        self._validation = validation
        self._on_epoch = on_epoch

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        assert isinstance(module, Family)
        estimator = with_filter(module.estimator(), module.params, module.data.period_s)
        epoch = trainer.current_epoch + 1
        scores = self._validation.scores(estimator)
        result = EpochResult(epoch, epoch == module.epochs, estimator, scores)
        if not math.isfinite(result.score):
            raise FloatingPointError("training diverged: the estimates are not finite")
        trainer.should_stop = not self._on_epoch(result)


def run_trial(
    family: type[Family],
    params: Params,
    data: TrainingData,
    validation: Validation,
    on_epoch: Callable[[EpochResult], bool],
    *,
    seed: int = 0,
    start_from: Estimator | None = None,
    use_gpu: bool = False,
) -> None:
    """Train, and hand each epoch's result to `on_epoch`, which returns whether to go on."""
    torch.manual_seed(seed)
    module = family(params, data, seed)
    if start_from:
        module.warm_start(without_filter(start_from))
    # Decaying gradients become denormal numbers, which slow a CPU down many times.
    torch.set_flush_denormal(True)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            Trainer(
                accelerator="gpu" if use_gpu else "cpu",
                devices=1,
                max_epochs=module.epochs,
                barebones=True,
                callbacks=[_ScoreEachEpoch(validation, on_epoch)],
                # One process, even under SLURM or MPI.
                plugins=[LightningEnvironment()],
            ).fit(module, train_dataloaders=module.batches())
    finally:
        torch.set_flush_denormal(False)


def train(
    family_name: str,
    dataset: Dataset,
    params: Params | None = None,
    *,
    seed: int = 0,
    on_epoch: Callable[[EpochResult], object] | None = None,
) -> Model:
    """One trial in this process, without Ray: the epoch that validates best.

    Args:
        family_name: As `cellzoo models` lists it.
        dataset: Its training traces are learned, and its validation traces choose the epoch.
        params: Those that are not given are the family's first trial's, or else mid-range.
        seed: For the first weights and the order of the batches.
        on_epoch: Called with each epoch's estimator and validation RMSE, in points.

    Example:
        >>> model = train("lstm", open_dataset("sample", None), {"hidden_size": 16, "epochs": 2})
    """
    family = families.get(family_name).choose_design(params or {})
    family.check_data(dataset)
    space = resolve_space(family, {**family.first_trial, **rename_keys(family, params or {})})
    chosen = {key: middle(value) for key, value in space.items()}
    best: list[EpochResult] = []

    def keep_best(result: EpochResult) -> bool:
        best[:] = [min([*best, result], key=lambda kept: kept.score)]
        if on_epoch:
            on_epoch(result)
        return True

    validation = Validation(dataset, family.task, family.objective)
    run_trial(family, chosen, TrainingData(dataset), validation, keep_best, seed=seed)
    data = DataSummary.of(dataset)
    return Model(
        best[0].estimator, ModelInfo(family=family.name, task=family.task, params=chosen, data=data)
    )
