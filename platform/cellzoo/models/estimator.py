"""A trained estimator: all that inference needs, as plain settings and arrays."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import safetensors.numpy

from cellzoo.data.dataset import Cell
from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Floats, Rows, Sample, Signals
from cellzoo.errors import CellzooError
from cellzoo.models.catalogue import ESTIMATORS
from cellzoo.models.custom.probes import check_probe, make_probe
from cellzoo.registry import Registry, check_plug_ins, find_plug_ins

#: Finite values by column name: `soc`, `soh` or both, and perhaps `soc_std`.
Estimates = dict[str, Floats]

#: A 95 % interval reaches this many standard deviations to each side.
INTERVAL_STDS = 1.96


def select_further(inputs: Iterable[str]) -> tuple[str, ...]:
    return tuple(
        name for name in inputs if name not in ("voltage", "current", "temperature", "soh")
    )


@dataclass(frozen=True)
class State:
    """An estimator taken apart: JSON settings, arrays, and the estimators that it is made of."""

    settings: dict[str, Any]
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    parts: dict[str, "Estimator"] = field(default_factory=dict)


class Stepper(ABC):
    """An estimator that runs one sample at a time, in constant memory."""

    #: The attributes that `step` changes, which `Gauge.state` saves. Each may be a dotted path.
    #: After the first step it holds a number, an array of a fixed shape, a deque of numbers, a
    #: stepper, or a list or tuple of those with a fixed length. With None, it cannot be saved.
    memory: ClassVar[tuple[str, ...] | None] = None

    @abstractmethod
    def step(self, sample: Sample) -> dict[str, float]:
        """Take the next sample. The first one's `dt` is the length of the gap before, if any."""

    def set_soc(self, soc: float, std: float) -> None:
        """Take this to be the SOC at the last sample. Needs `Estimator.tell`."""
        raise NotImplementedError


class Estimator(ABC):
    """Turns signals into estimates. It is causal unless `offline` is set."""

    kind: ClassVar[str]

    #: The even sample period that `estimate` and the stepper expect. None takes any time steps.
    period_s: float | None
    #: The fields of `Signals` that it reads, beside time, and the names of any further columns.
    inputs: tuple[str, ...]
    #: It looks ahead, so it cannot stream and is ranked apart.
    offline: bool = False
    #: It carries what it learned of a cell, such as its SOH, from one stretch to the next.
    remembers: bool = False
    #: It serves any cell, and estimates nothing until `for_cell` has told it which.
    needs_datasheet: bool = False

    def for_cell(self, cell: Cell) -> "Estimator":
        """What estimates this cell: itself, unless it `needs_datasheet`."""
        return self

    #: It gives the column `faults`, and bridges a missing temperature itself.
    finds_faults: bool = False
    #: It is a copy that `tell` has made.
    is_told: bool = False

    @property
    def further_inputs(self) -> tuple[str, ...]:
        """The user's own columns among its inputs, which it reads from `Signals.extras`."""
        return select_further(self.inputs)

    @property
    def needs_history(self) -> bool:
        """Whether it is scored after a cell's earlier charges, and not afresh in each case."""
        return self.remembers

    def tell(self, **known: tuple[float, float]) -> Self:
        """A copy that starts from a known `soc` or `soh`, each with its standard deviation."""
        raise CellzooError(
            "this model cannot be told its SOC or SOH.", "Use a `fusion` or `ekf` gauge."
        )

    def find_gaps(self, time: Floats, period_s: float) -> Rows:
        """The rows before which the charge is unknown."""
        return 1 + np.flatnonzero(np.diff(time) > long_gap_s(period_s))

    @abstractmethod
    def estimate(self, signals: Signals) -> Estimates:
        """One estimate for each row of one unbroken stretch."""

    def estimate_rows(self, signals: Signals, rows: Rows) -> Estimates:
        """`estimate` at some rows only. Override it where that is cheaper."""
        return {column: values[rows] for column, values in self.estimate(signals).items()}

    def estimate_sequence(self, stretches: Sequence[Signals]) -> list[Estimates]:
        """`estimate` for one cell's stretches, in time order. Override it with `remembers`."""
        return [self.estimate(signals) for signals in stretches]

    def estimate_sequence_rows(
        self, stretches: Sequence[Signals], rows: Sequence[Rows]
    ) -> list[Estimates]:
        """`estimate_sequence` at some rows of each stretch. One with no rows may lack columns."""
        return [
            {column: values[wanted] for column, values in estimates.items()}
            for estimates, wanted in zip(self.estimate_sequence(stretches), rows, strict=True)
        ]

    @abstractmethod
    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        """Start a stretch. After a long gap, `before_gap` is the last stretch's stepper."""

    @property
    @abstractmethod
    def parameter_count(self) -> int: ...

    @property
    @abstractmethod
    def flops(self) -> int:
        """Floating-point operations for one estimate. A multiply-add counts as two."""

    @abstractmethod
    def state(self) -> State: ...

    @classmethod
    @abstractmethod
    def from_state(cls, state: State) -> Self: ...


estimators: Registry[type[Estimator]] = Registry("estimator", catalogue=ESTIMATORS)

EstimatorType = TypeVar("EstimatorType", bound=type[Estimator])


def register_estimator(kind: str) -> Callable[[EstimatorType], EstimatorType]:
    def register(estimator: EstimatorType) -> EstimatorType:
        estimator.kind = kind
        return estimators.register(kind)(estimator)

    return register


def to_checkpoint(estimator: Estimator) -> bytes:
    """One safetensors file. Its header holds the settings, as JSON under `estimator`."""
    arrays: dict[str, np.ndarray] = {}

    def describe(part: Estimator, prefix: str) -> dict[str, Any]:
        state = part.state()
        arrays.update({prefix + key: np.array(a, order="C") for key, a in state.arrays.items()})
        return {
            "kind": part.kind,
            "settings": state.settings,
            "arrays": list(state.arrays),
            "parts": {key: describe(p, f"{prefix}{key}/") for key, p in state.parts.items()},
        }

    layout = describe(estimator, "")
    if plug_ins := find_plug_ins(layout):
        layout["plug_ins"] = plug_ins
        arrays |= make_probe(estimator)
    return safetensors.numpy.save(arrays, metadata={"estimator": json.dumps(layout)})


def from_checkpoint(content: bytes, source: str = "the checkpoint") -> Estimator:
    def build(layout: dict[str, Any], prefix: str) -> Estimator:
        state = State(
            layout["settings"],
            {key: arrays[prefix + key] for key in layout["arrays"]},
            {key: build(part, f"{prefix}{key}/") for key, part in layout["parts"].items()},
        )
        return estimators.get(layout["kind"]).from_state(state)

    try:
        arrays = safetensors.numpy.load(content)
        header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
        layout = json.loads(header["__metadata__"]["estimator"])
        check_plug_ins(layout.get("plug_ins", {}), source)
        estimator = build(layout, "")
        check_probe(estimator, arrays, layout.get("plug_ins", {}), source)
        return estimator
    except (safetensors.SafetensorError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise CellzooError(
            f"{source} is not a cellzoo estimator ({error!r}).", "Pull or train it again."
        ) from error
