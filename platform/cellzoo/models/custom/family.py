"""A family made of a user's class, which needs no registration."""

import inspect
import random
from collections.abc import Collection, Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from lightning.pytorch import LightningModule
from torch import nn

from cellzoo.data.dataset import Trace
from cellzoo.errors import CellzooError
from cellzoo.models.catalogue import FAMILIES
from cellzoo.models.custom.batches import WindowBatches
from cellzoo.models.family import Family, TrainingData, find_lightning_package
from cellzoo.models.space import LogUniform, Params, is_plain
from cellzoo.models.window.family import WindowFamily, WindowTable
from cellzoo.models.window.thinning import thin_trace

_BATCH_SPACE = {
    "inputs": ["voltage", "current", "temperature"],
    "mean_s": 500.0,
    "charges": False,
    "window": 40,
    "thinning": 1,
    "stride": 10,
    "batch_size": 64,
    "epochs": 9,
}
#: In a constructor, these mean what they mean to a search.
_SHARED = ("window", "batch_size", "epochs", "learning_rate", "weight_decay")
#: If a constructor names one of our other parameters, such as a convolution's `stride`, ours
#: takes this prefix.
_OURS = "cellzoo_"
_FILTER_KEYS = ("filter", "filter_width", "filter_mode")


class ModuleFamily(WindowFamily):
    """A plain torch module, trained as the built-in networks are."""

    module_class: ClassVar[type[nn.Module]]
    #: The parameters that go to its constructor.
    arguments: ClassVar[tuple[str, ...]]
    space: ClassVar = {
        **_BATCH_SPACE,
        "learning_rate": LogUniform(1e-3, 3e-2),
        "optimizer": "adam",
        "schedule": "cosine",
        "weight_decay": 0.0,
        "clip_norm": 0.0,
    }
    shape: ClassVar = ("inputs", "window", "thinning")
    cost_powers: ClassVar = {"epochs": 1.0, "window": 0.7, "stride": -1.0}

    def __init__(self, params: Params, data: TrainingData, seed: int) -> None:
        self._arguments = {key: params[key] for key in self.arguments if key in params}
        ours = {key.removeprefix(_OURS): params[key] for key in params if key.startswith(_OURS)}
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002 (as `seed_everything` does, for the user's code)
        super().__init__({**params, **ours}, data, seed)

    def new_network(self) -> Any:
        size = {"input_size": len(self.samples.features.names)}
        return self.module_class(
            **self._arguments, **(size if "input_size" in self.arguments else {})
        )


class LightningFamily(ModuleFamily):
    """A LightningModule. Lightning fits it as it is, and this gives it its batches."""

    space: ClassVar = _BATCH_SPACE
    precisions: ClassVar = ("32-true", "bf16-mixed", "16-mixed")

    @property
    def trained(self) -> LightningModule:
        return self.networks[0]  # type: ignore[return-value]

    def batches(self) -> WindowBatches:  # type: ignore[override]
        return WindowBatches(self.samples, self.params, self.trained, self.seed)

    def validation_batches(self, traces: Sequence[Trace]) -> Iterable[Any] | None:
        if not has_own(self.module_class, "validation_step"):
            return None
        features, window = self.samples.features, self.params["window"]
        chosen = [t for t in traces if self.params["charges"] or t.kind == "drive"] or traces
        if (factor := self.params["thinning"]) > 1:
            chosen = [thin_trace(trace, factor, self.data.period_s) for trace in chosen]
        table = WindowTable.of_traces(chosen, features, window)
        return WindowBatches(table, self.params, self.trained, None)


def has_own(module_class: type, method: str) -> bool:
    """Whether a method comes from the user, and not from Lightning, torch or cellzoo."""
    home = getattr(getattr(module_class, method, None), "__module__", None) or "torch"
    return home.partition(".")[0] not in ("lightning", "pytorch_lightning", "torch", "cellzoo")


def make_family(
    module_class: Any, keys: Collection[str] = (), defaults: Params | None = None
) -> type[Family]:
    """The family that searches a user's class, under the class's name.

    Args:
        module_class: A LightningModule or a torch module. A `Family` needs only the name.
        keys: The parameters to which the user gives a value or a range.
        defaults: Values that replace the constructor's, as those of a model to fine-tune do.
    """
    if not (isinstance(module_class, type) and issubclass(module_class, nn.Module)):
        raise CellzooError(
            f"the model cannot be {getattr(module_class, '__name__', module_class)!r}.",
            "Give a subclass of LightningModule or of torch.nn.Module.",
        )
    name = module_class.__name__
    if name in FAMILIES:
        raise CellzooError(f"the model family {name!r} is built in.", "Rename your class.")
    facts: dict[str, Any] = {"name": name, "__module__": module_class.__module__}
    if issubclass(module_class, Family):
        return type(name, (module_class,), facts)
    base = LightningFamily if find_lightning_package(module_class) else ModuleFamily
    given = {k: v for k, v in (defaults or {}).items() if k not in _FILTER_KEYS}
    arguments, own = _read_constructor(module_class, {*keys, *given}, base.space)
    clashes = [key for key in arguments if key in base.space and key not in _SHARED]

    def with_ours_renamed(table: Params) -> dict[str, Any]:
        return {_OURS + key if key in clashes else key: value for key, value in table.items()}

    space = with_ours_renamed(base.space)
    space |= {k: v for k, v in own.items() if v is not None or k not in space}
    facts |= {
        "module_class": module_class,
        "arguments": arguments,
        "space": {key: given.get(key, value) for key, value in space.items()},
        "names": with_ours_renamed(base.names),
        "limits": with_ours_renamed(base.limits),
        "cost_powers": with_ours_renamed(base.cost_powers),
        "shape": tuple(with_ours_renamed(dict.fromkeys(base.shape))),
        "unchecked": frozenset(arguments) - (base.space.keys() & _SHARED),
    }
    return type(name, (base,), facts)


def _read_constructor(
    module_class: type, keys: set[str], ours: Params
) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The names that it takes, and their defaults: None where the user's space gives the value."""
    name = module_class.__name__
    _, *parameters = inspect.signature(module_class.__init__).parameters.values()  # type: ignore[misc]
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    for key in named.keys() & {*_FILTER_KEYS, "model"}:
        raise CellzooError(f"{name} takes `{key}`, which a search uses itself.", "Rename it.")
    # A dict would read as a range. The constructor keeps the defaults that a space cannot hold.
    own = {
        k: p.default
        for k, p in named.items()
        if is_plain(p.default) and type(p.default) is not dict
    }
    own |= {key: None for key in named if key in keys and key not in own}
    own.pop("input_size", None)
    supplied = {"input_size", *own, *(ours.keys() & _SHARED)}
    if lacking := [key for key, p in named.items() if p.default is p.empty and key not in supplied]:
        raise CellzooError(
            f"{name} needs {', '.join(lacking)}, for which the space has no value.",
            f"Give each a value or a range in `space`, or with --set {lacking[0]}=VALUE. The "
            "number of inputs is passed as `input_size`, if the constructor names that.",
        )
    if has_own(module_class, "__init__") and any(p.kind is p.VAR_KEYWORD for p in parameters):
        taken = {*ours, *named, *_FILTER_KEYS, "model"}
        own |= {key: None for key in sorted(keys - taken) if not key.startswith(_OURS)}
    return tuple(dict.fromkeys([*named, *own])), own
