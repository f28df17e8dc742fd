"""Train one family with one set of parameters. Every search and study goes through here."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

import torch
from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint

from cellzoo.data.dataset import Dataset
from cellzoo.filters import with_filter, without_filter
from cellzoo.models.estimator import Estimator
from cellzoo.models.family import Family, TrainingData, families
from cellzoo.models.info import DataSummary, ModelInfo
from cellzoo.models.model import Model
from cellzoo.models.space import Params, middle
from cellzoo.training.failures import noting_warnings
from cellzoo.training.parameters import rename_keys, resolve_space
from cellzoo.training.pooled import PooledValidation
from cellzoo.training.resuming import Resumer
from cellzoo.training.trainer import fit_family, read_logged
from cellzoo.training.validation import DEFAULT_EVERY_S, Scores, Validation


@dataclass(frozen=True)
class EpochResult:
    """What has been learned after an epoch, counted from 1, and how well it validates."""

    epoch: int
    is_last: bool
    estimator: Estimator
    #: Validation error by scenario.
    scores: dict[str, float]
    #: What the module has passed to `self.log`.
    logged: dict[str, float] = field(default_factory=dict)
    #: Until `on_epoch` returns, this gives the training's whole state, for `resume_from`.
    save_state: Callable[[], bytes] = bytes

    @property
    def score(self) -> float:
        """The objective: the mean over the scenarios, in points."""
        return fmean(self.scores.values())


class _ScoreEachEpoch(Checkpoint):
    """Lightning calls a checkpoint callback last, after the module's own hooks and callbacks."""

    def __init__(
        self,
        family: Family,
        validation: Validation,
        on_epoch: Callable[[EpochResult], bool],
        resumer: Resumer,
        crossed: list[Scores],
    ) -> None:
        self._crossed = crossed
        self._save = resumer.save
        self._family = family
        self._validation = validation
        self._on_epoch = on_epoch

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        family, epoch = self._family, trainer.current_epoch + 1
        estimator = with_filter(family.estimator(), family.params, family.data.period_s)
        crossed = self._crossed[:epoch]
        scores = crossed[-1] if crossed else self._validation.scores(estimator)
        is_last = epoch == family.epochs or trainer.should_stop
        result = EpochResult(epoch, is_last, estimator, scores, read_logged(trainer), self._save)
        if not math.isfinite(result.score):
            raise FloatingPointError("training diverged: the estimates are not finite")
        trainer.should_stop = not self._on_epoch(result) or is_last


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
    precision: str = "32-true",
    resume_from: dict[str, Any] | None = None,
) -> None:
    """Train, and hand each epoch's result to `on_epoch`, which returns whether to go on.

    `resume_from` is an epoch's saved state, as `resuming.read_state` returns it.
    """

    def train_fold(data: TrainingData, validation: Validation) -> list[Scores]:
        found: list[Scores] = []

        def keep(result: EpochResult) -> bool:
            found.append(result.scores)
            return True

        options: dict[str, Any] = {"seed": seed, "use_gpu": use_gpu, "precision": precision}
        run_trial(family, params, data, validation, keep, start_from=start_from, **options)
        return found

    crossed = validation.cross_validate(train_fold)
    resumer = Resumer(resume_from)
    torch.manual_seed(seed)
    try:
        with noting_warnings():
            module = family(params, data, seed)
            if start_from:
                module.warm_start(without_filter(start_from))
            # Decaying gradients become denormal numbers, which slow a CPU down many times.
            torch.set_flush_denormal(True)
            fit_family(
                module,
                [resumer, _ScoreEachEpoch(module, validation, on_epoch, resumer, crossed)],
                validation_batches=module.validation_batches(validation.traces),
                use_gpu=use_gpu and family.can_use_gpu(),
                precision=precision,
            )
    finally:
        torch.set_flush_denormal(False)


def train(
    family_name: str | type,
    dataset: Dataset,
    params: Params | None = None,
    *,
    seed: int = 0,
    on_epoch: Callable[[EpochResult], object] | None = None,
) -> Model:
    """One trial in this process, without Ray: the epoch that validates best.

    Args:
        family_name: As `cellzoo models` lists it, or your own LightningModule or torch module.
        dataset: Its training traces are learned, and its validation traces choose the epoch.
        params: Those that are not given are the family's first trial's, or else mid-range.
        seed: For the first weights and the order of the batches.
        on_epoch: Called with each epoch's estimator and validation RMSE, in points.

    Example:
        >>> model = train("lstm", open_dataset("sample", None), {"hidden_size": 16, "epochs": 2})
    """
    if isinstance(family_name, str):
        family = families.get(family_name).choose_design(params or {})
    else:
        from cellzoo.models.custom.family import make_family

        family = make_family(family_name, params or {})
    family.check_data(dataset)
    changes = {**family.first_trial, **rename_keys(family, params or {})}
    space = resolve_space(family, changes, dataset.kept_columns)
    chosen = {key: middle(value) for key, value in space.items()}
    best: list[EpochResult] = []

    def keep_best(result: EpochResult) -> bool:
        best[:] = [min([*best, result], key=lambda kept: kept.score)]
        if on_epoch:
            on_epoch(result)
        return True

    kind = PooledValidation if dataset.members else Validation
    validation = kind(dataset, family.task, family.objective, DEFAULT_EVERY_S, "rmse")
    run_trial(family, chosen, TrainingData(dataset), validation, keep_best, seed=seed)
    data = DataSummary.of(dataset)
    return Model(
        best[0].estimator, ModelInfo(family=family.name, task=family.task, params=chosen, data=data)
    )
