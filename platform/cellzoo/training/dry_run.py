"""A few steps of a user's model in this process, to find its mistakes before a search starts."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from lightning.pytorch.utilities.seed import isolate_rng
from torch import Tensor
from torch.overrides import TorchFunctionMode

from cellzoo.data.dataset import Dataset
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.filters import without_filter
from cellzoo.models.custom.family import LightningFamily, ModuleFamily, has_own
from cellzoo.models.estimator import Estimator
from cellzoo.models.family import Family, TrainingData
from cellzoo.models.network import evaluating, networks, run_network
from cellzoo.models.space import Params, Space, contains, corner_values, middle
from cellzoo.models.window.estimator import sliding_windows
from cellzoo.models.window.family import WindowFamily
from cellzoo.registry import is_built_in
from cellzoo.training.failures import describe_failure, noting_warnings
from cellzoo.training.trainer import fit_family

# A module that accumulates gradients by hand takes several batches for its first step.
_MOST_BATCHES = 32


def dry_run(
    family: type[Family],
    space: Space,
    dataset: Dataset,
    *,
    start_from: Estimator | None = None,
    precision: str = "32-true",
) -> None:
    """Raise a CellzooError unless the family trains, and can be stored, somewhere in `space`.

    It does nothing for a family whose network and training step are both ours.
    """
    network = getattr(family, "network_name", None)
    if not (
        issubclass(family, ModuleFamily)
        or has_own(family, "training_step")
        or (network and not is_built_in(networks.get(network)))
    ):
        return
    for hook in ("train_dataloader", "val_dataloader"):
        if issubclass(family, ModuleFamily) and has_own(family.module_class, hook):
            message = f"{family.name}.{hook} is not used: the batches come from the dataset."
            warnings.warn(message, CellzooWarning, stacklevel=2)
    data, failures = TrainingData(dataset), []
    for params in _list_examples(family, space):
        try:
            with isolate_rng(include_cuda=False), noting_warnings():
                module = family(params, data, 0)
                if start_from:
                    module.warm_start(without_filter(start_from))
                return _step(module, dataset, precision)
        except FloatingPointError:
            return None  # A matter of the parameters, which the search is there to find.
        except Exception as error:
            failures.append(error)
    raise CellzooError(
        f"{family.name} failed a dry run, so the search has not started.",
        describe_failure(failures[0]),
    ) from failures[0]


def _list_examples(family: type[Family], space: Space) -> Iterator[Params]:
    """The middle of the space, then its two ends: one choice may be at fault, and not the code."""
    known = {k: v for k, v in family.first_trial.items() if k in space and contains(space[k], v)}
    examples = [{key: middle(value) for key, value in space.items()} | known]
    examples += [
        {key: corner_values(value)[end] for key, value in space.items()} for end in (-1, 0)
    ]
    return (params for n, params in enumerate(examples) if params not in examples[:n])


def _step(family: Family, dataset: Dataset, precision: str) -> None:
    if isinstance(family, WindowFamily):
        windows = sliding_windows(family.samples.table, family.params["window"])[:3]
        with evaluating(family.networks[0]):
            run_network(family.networks[0], windows.contiguous())
    elif not list(family.parameters()):
        return  # It has no weights for an optimiser, and may fit in one long step.
    watch = _WatchSteps(checks_shapes=isinstance(family, LightningFamily))
    with tempfile.TemporaryDirectory() as folder, watch.stack:
        fit_family(
            family,
            [watch],
            validation_batches=family.validation_batches(dataset.select("val")),
            precision="32-true" if precision == "16-mixed" else precision,  # That needs a GPU.
            limit_val_batches=1,
            default_root_dir=folder,
        )
    if watch.trains_nothing(family.trained.trainer):
        raise CellzooError("`training_step` trains nothing.", _advise(family.trained))
    family.estimator()


def _advise(module: LightningModule) -> str:
    if module.automatic_optimization:
        return (
            "It must return a loss that depends on the weights, and `configure_optimizers` an "
            "optimiser of those weights, with a learning rate above 0."
        )
    return (
        "With `automatic_optimization` off, as it is in a Family, a returned loss is ignored. Set "
        "`self.automatic_optimization = True`, or call `manual_backward` and step the optimiser."
    )


class _WatchSteps(Callback):
    """Ends training once a weight has changed."""

    def __init__(self, *, checks_shapes: bool) -> None:
        self.stack = ExitStack()
        self._checks_shapes = checks_shapes
        self._changed = self._had_gradient = self._returned_loss = False

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._before = {weight: weight.detach().clone() for weight in module.parameters()}

    def on_train_batch_start(
        self, trainer: Trainer, module: LightningModule, batch: Any, index: int
    ) -> None:
        if self._checks_shapes and index == 0:
            self.stack.enter_context(_NoBroadcast(len(batch[1])))

    def on_before_optimizer_step(
        self, trainer: Trainer, module: LightningModule, optimizer: torch.optim.Optimizer
    ) -> None:
        weights = [w for group in optimizer.param_groups for w in group["params"]]
        gradients = [w.grad for w in weights if w in self._before and w.grad is not None]
        self._had_gradient |= any(gradient.any() for gradient in gradients)

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, index: int
    ) -> None:
        self.stack.close()
        self._returned_loss |= bool(outputs)
        # Weight decay moves weights even where the loss does not.
        can_have_learned = self._had_gradient or not module.automatic_optimization
        self._changed = can_have_learned and not all(
            map(torch.equal, *zip(*self._before.items(), strict=True))
        )
        trainer.should_stop = self._changed or index + 1 >= _MOST_BATCHES or trainer.is_last_batch

    def trains_nothing(self, trainer: Trainer) -> bool:
        is_warming_up = self._had_gradient and bool(trainer.lr_scheduler_configs)
        is_optimised = self._checks_shapes or self._returned_loss or bool(trainer.optimizers)
        return is_optimised and not (self._changed or is_warming_up)


class _NoBroadcast(TorchFunctionMode):
    """Refuses to pair each estimate with every label, which teaches a network the mean."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self._count = count

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        name, count = getattr(function, "__name__", ""), self._count
        pair = [value for value in [*args, *(kwargs or {}).values()] if isinstance(value, Tensor)]
        if (
            count > 1
            and (name.strip("_") in ("sub", "rsub", "subtract") or name.endswith("_loss"))
            and {tuple(value.shape) for value in pair[:2]} == {(count,), (count, 1)}
            and pair[0].requires_grad != pair[1].requires_grad
        ):
            raise CellzooError(
                f"the loss compares shapes ({count}, 1) and ({count},), which broadcast to "
                f"({count}, {count}): each estimate meets every label.",
                "The labels are shaped (batch,). Call `.squeeze(1)` on the estimates.",
            )
        return function(*args, **(kwargs or {}))
