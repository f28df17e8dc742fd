"""What a model family is: a LightningModule with a search space, which leaves an estimator."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Literal, TypeVar

from lightning.pytorch import LightningModule

from cellzoo.data.dataset import Dataset, Trace
from cellzoo.errors import CellzooError
from cellzoo.models.catalogue import FAMILIES
from cellzoo.models.estimator import Estimator
from cellzoo.models.space import Params, Space
from cellzoo.registry import Registry, is_built_in

T = TypeVar("T")


class TrainingData:
    """A dataset as a family sees it: training traces only. It outlives a trial, for its cache."""

    _CACHED_ITEMS = 8

    def __init__(self, dataset: Dataset) -> None:
        self.cell = dataset.cell
        self.period_s = dataset.period_s
        self.traces = dataset.select("train")
        #: Of a pool: each of its datasets, at its own period and capacity.
        self.members = [TrainingData(member) for member in dataset.members]
        self._cache: OrderedDict[Hashable, Any] = OrderedDict()

    def select(self, *, charges: bool) -> list[Trace]:
        """The drives, with or without the charges. All traces, if they are all charges."""
        return [t for t in self.traces if charges or t.kind == "drive"] or self.traces

    def cached(self, key: Hashable, build: Callable[[], T]) -> T:
        """Share features between one worker's trials. Callers must not change what they get."""
        key = self.period_s, key  # Copies at other periods share the cache.
        if key not in self._cache:
            self._cache[key] = build()
            if len(self._cache) > self._CACHED_ITEMS:
                self._cache.popitem(last=False)
        self._cache.move_to_end(key)
        return self._cache[key]


class Family(LightningModule):
    """Base of all families. The first line of a subclass's docstring is shown to users.

    Lightning calls `training_step` for each item of `batches()`, for `epochs` epochs. After each
    epoch the trial scores `estimator()` on the validation traces and keeps the best one.
    """

    name: ClassVar[str]
    #: The column that is scored.
    task: ClassVar[Literal["soc", "soh"]] = "soc"
    #: Every parameter, with its default range or fixed value.
    space: ClassVar[Space] = {}
    #: Values that are known to work, which a search tries first where its space allows them.
    first_trial: ClassVar[Params] = {}
    #: The power of each parameter with which a training's time grows, roughly.
    cost_powers: ClassVar[Mapping[str, float]] = {}
    #: For parameters that are names, or lists of names: all the valid ones.
    names: ClassVar[Mapping[str, Sequence[Any]]] = {}
    #: For numbers: the lowest and highest that make sense.
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {}
    #: The scenarios whose mean validation RMSE a search minimises, unless its spec says otherwise.
    objective: ClassVar[tuple[str, ...]] = ("nominal",)
    #: Parameters that must keep their values for `warm_start` to fit.
    shape: ClassVar[tuple[str, ...]] = ()
    #: From a parameter's name in an earlier release to its present one.
    renamed: ClassVar[Mapping[str, str]] = {}
    #: The family that holds the design which had this family's name in an earlier release.
    predecessor: ClassVar[str | None] = None
    #: Parameters that may take any value, since only the user's own code knows what they mean.
    unchecked: ClassVar[frozenset[str]] = frozenset()
    #: Lightning's precisions in which it can train.
    precisions: ClassVar[tuple[str, ...]] = ("32-true",)

    def __init__(self, params: Params, data: TrainingData, seed: int) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.params = params
        self.data = data
        self.seed = seed

    @classmethod
    def choose_design(cls, parameters: Iterable[str]) -> type["Family"]:
        """This family, or its predecessor if one of `parameters` belongs to that alone.

        So a spec, a run or a model of an earlier release goes on with the design that it knew.
        """
        foreign = set(parameters) - {*cls.space, *cls.renamed}
        if cls.predecessor and foreign:
            earlier = families.get(cls.predecessor)
            if foreign & {*earlier.space, *earlier.renamed}:
                return earlier
        return cls

    @classmethod
    def check_data(cls, dataset: Dataset) -> None:
        """Raise a CellzooError, before any trial, if this family cannot learn from `dataset`."""

    @classmethod
    def can_use_gpu(cls) -> bool:
        """Whether it trains on the trial's device. Another package's family is taken to."""
        return not is_built_in(cls)

    @property
    def trained(self) -> LightningModule:
        """What Lightning fits: the family itself, unless it stands for a user's module."""
        return self

    @property
    def epochs(self) -> int:
        return int(self.params.get("epochs", 1))

    def batches(self) -> Iterable[Any]:
        """The items of one epoch. A family that fits in one go needs just the one."""
        return [0]

    def validation_batches(self, traces: Sequence[Trace]) -> Iterable[Any] | None:
        """The items of the validation traces, if `trained` has a `validation_step`."""
        return None

    def configure_optimizers(self) -> Any:
        return None

    def estimator(self) -> Estimator:
        """A copy of what has been learned so far, which further training leaves alone."""
        raise NotImplementedError

    def warm_start(self, source: Estimator) -> None:
        """Start from an estimator of this family, trained on other data. Needs `shape`."""
        raise CellzooError(f"{self.name} cannot be fine-tuned.", "Search without --from.")


def find_lightning_package(module_class: type) -> str:
    """Which of Lightning's two packages a module was written with. Empty for a plain one."""
    packages = {base.__module__.removesuffix(".core.module") for base in module_class.__mro__}
    return next(iter(packages & {"lightning.pytorch", "pytorch_lightning"}), "")


families: Registry[type[Family]] = Registry("model family", catalogue=FAMILIES)

FamilyType = TypeVar("FamilyType", bound=type[Family])


def register_family(name: str) -> Callable[[FamilyType], FamilyType]:
    def register(family: FamilyType) -> FamilyType:
        families.register(name)(family)
        family.name = name
        return family

    return register
