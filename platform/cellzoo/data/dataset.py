"""Traces and datasets, in memory."""

from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel

from cellzoo.data.signals import Floats, Signals

Split = Literal["train", "val", "test"]
#: A `charge` trace is one charge and its rests. Every other trace is a `drive`.
Kind = Literal["drive", "charge"]


class Cell(BaseModel):
    """The type of cell that was measured."""

    name: str = ""
    chemistry: str = ""
    capacity_ah: float


@dataclass(frozen=True)
class Trace:
    """One labelled, unbroken stretch of a log, on the dataset's even grid.

    `signals.time` starts at 0, and `signals.soh` is None: labels stay out of the signals.
    """

    name: str
    split: Split
    kind: Kind
    signals: Signals
    soc: Floats
    #: The test's nominal temperature, by which errors are grouped. None if unknown.
    ambient_c: float | None = None
    #: Which cell, where a dataset has several. A dataset lists each cell's traces in time order.
    cell_id: str = ""
    #: The number of this cycle in the cell's life, and its SOH, in ageing datasets.
    cycle: int | None = None
    soh: float | None = None

    def __len__(self) -> int:
        return len(self.soc)


@dataclass(frozen=True)
class Dataset:
    name: str
    cell: Cell
    period_s: float
    traces: tuple[Trace, ...]
    #: SHA-256 of samples, labels and splits. It does not depend on how they are stored.
    content_hash: str
    credit: str = ""
    simulated: bool = False

    def select(self, split: Split, kind: Kind | None = None) -> list[Trace]:
        return [t for t in self.traces if t.split == split and kind in (None, t.kind)]
