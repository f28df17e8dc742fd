"""Traces and datasets, in memory."""

import hashlib
import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, SerializerFunctionWrapHandler, model_serializer

from cellzoo.data.resample import resample
from cellzoo.data.signals import Floats, Signals
from cellzoo.errors import CellzooError, unknown_name
from cellzoo.result import Result

Split = Literal["train", "val", "test"]
SPLITS: tuple[Split, ...] = ("train", "val", "test")
#: A `charge` trace is one charge and its rests. Every other trace is a `drive`.
Kind = Literal["drive", "charge"]


class Cell(BaseModel):
    """The type of cell that was measured."""

    name: str = ""
    chemistry: str = ""
    capacity_ah: float
    #: The datasheet's lowest and highest voltage.
    voltage_range: tuple[float, float] | None = None

    @model_serializer(mode="wrap")
    def _without_unknowns(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """So that a record of an earlier release is written back as the bytes that it was."""
        return {key: value for key, value in dump(self).items() if value is not None}


class DataNotes(BaseModel, frozen=True):
    """What a model's card says of the data, beside its credit."""

    #: The licence, as far as the publisher states one.
    licence: str = ""
    #: What no source states, and was worked out from the data.
    inferred: str = ""
    #: What was not measured, so that a model has not seen it.
    lacks: str = ""

    def by_heading(self) -> dict[str, str]:
        """The notes that are not empty."""
        headings = ("Data licence", "Inferred", "The data lacks")
        texts = (self.licence, self.inferred, self.lacks)
        return {heading: text for heading, text in zip(headings, texts, strict=True) if text}


NO_NOTES = DataNotes()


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
    #: In ageing datasets: the time of the first sample, in seconds since the cell's first row.
    #: Like the name, it is outside the content hash.
    start_s: float | None = None

    def __len__(self) -> int:
        return len(self.soc)

    def table(self) -> np.ndarray:
        """Voltage, current, temperature and SOC, one a row, in the precision that is stored."""
        signals = self.signals
        return as_stored([signals.voltage, signals.current, signals.temperature, self.soc])


def as_stored(values: ArrayLike) -> np.ndarray:
    """Values in the precision that is stored and hashed."""
    table = np.array(values, "<f4")
    # Adding zero and rewriting NaN leave one bit pattern for each value.
    return np.where(np.isnan(table), np.float32("nan"), table + 0)


@dataclass(frozen=True, repr=False)
class Dataset(Result):
    """Labelled traces on one even time grid, each in the train, val or test split.

    Attributes:
        name: Its name in the workspace.
        cell: The type of cell, and its rated capacity in Ah.
        period_s: Seconds between samples.
        traces: Each has `signals` (s, V, A, °C), `soc` from 0 to 1, a `split` and a `kind`.

    Example:
        >>> dataset = cellzoo.create_dataset("my-cell", "logs", capacity_ah=3.0)
        >>> [trace.name for trace in dataset.select("test")]
    """

    name: str
    cell: Cell
    period_s: float
    traces: tuple[Trace, ...]
    #: SHA-256 of samples, labels and splits. It does not depend on how they are stored.
    content_hash: str
    credit: str = ""
    simulated: bool = False
    notes: DataNotes = NO_NOTES
    #: The datasets that `cellzoo.data.pool` made this one of, if it did.
    members: tuple["Dataset", ...] = ()

    def select(self, split: Split, kind: Kind | None = None) -> list[Trace]:
        """The traces of "train", "val" or "test"; with `kind`, its "drive" or "charge" ones."""
        return [t for t in self.traces if t.split == split and kind in (None, t.kind)]

    @classmethod
    def of(
        cls,
        name: str,
        cell: Cell,
        period_s: float,
        traces: Iterable[Trace],
        *,
        credit: str = "",
        simulated: bool = False,
        notes: DataNotes = NO_NOTES,
    ) -> "Dataset":
        """A dataset with its content hash worked out."""
        traces = tuple(traces)
        digest = hashlib.sha256(json.dumps([float(period_s), cell.capacity_ah]).encode())
        for t in traces:
            ambient_c, soh = (None if x is None else float(x) for x in (t.ambient_c, t.soh))
            facts = [len(t), t.split, t.kind, ambient_c, t.cell_id, t.cycle, soh]
            digest.update(json.dumps(facts).encode())
            digest.update(t.table().tobytes())
            for column in sorted(t.signals.extras):
                digest.update(json.dumps(column).encode())
                digest.update(as_stored(t.signals.extras[column]).tobytes())
        content_hash = digest.hexdigest()
        return cls(name, cell, float(period_s), traces, content_hash, credit, simulated, notes)

    @property
    def kept_columns(self) -> list[str]:
        """The names of the further columns in each trace's `signals.extras`."""
        return list(self.traces[0].signals.extras) if self.traces else []

    @property
    def cell_ids(self) -> list[str]:
        """The cells of a dataset that has several, in their order."""
        return list(dict.fromkeys(t.cell_id for t in self.traces if t.cell_id))

    def named(self, globs: Collection[str]) -> list[Trace]:
        """The traces whose names match any of `globs`."""
        return [t for t in self.traces if any(fnmatchcase(t.name, glob) for glob in globs)]

    def leave_out(self, cell_id: str) -> "Dataset":
        """The fold that tests on this cell, validates on the one before and trains on the rest."""
        cells = self.cell_ids
        if len(cells) < 3:
            raise CellzooError(
                f"{self.name} cannot be split by cell: it has {max(len(cells), 1)}.",
                "Leaving one out needs three cells or more.",
            )
        if cell_id not in cells:
            raise unknown_name(f"cell of {self.name}", cell_id, cells)
        held_out: dict[str, Split] = {cell_id: "test", cells[cells.index(cell_id) - 1]: "val"}
        traces = (replace(t, split=held_out.get(t.cell_id, "train")) for t in self.traces)
        return self._variant(f"{self.name}:{cell_id}", self.period_s, traces)

    def keep_training(self, names: Collection[str], label: str = "subset") -> "Dataset":
        """The same validation and test traces, with only the training traces that are named."""
        traces = [t for t in self.traces if t.split != "train" or t.name in names]
        if not any(t.split == "train" for t in traces):
            raise CellzooError(
                f"{label!r} leaves {self.name} with no training trace.",
                f"`cellzoo data inspect {self.name}` lists the traces.",
            )
        return self._variant(f"{self.name}:train={label}", self.period_s, traces)

    def resampled(self, period_s: float) -> "Dataset":
        """The same traces on a coarser grid."""
        longest_s = min(t.signals.time[-1] for t in self.traces)
        if not self.period_s <= period_s <= longest_s:
            raise CellzooError(
                f"{self.name} cannot be resampled to {period_s:g} s.",
                f"Choose from its period, {self.period_s:g} s, "
                f"to the length of its shortest trace, {longest_s:g} s.",
            )
        traces = []
        for trace in self.traces:
            signals = resample(trace.signals, period_s)
            soc = np.interp(signals.time, trace.signals.time, trace.soc)
            traces.append(replace(trace, signals=signals, soc=soc))
        return self._variant(f"{self.name}:period={period_s:g}", period_s, traces)

    def _variant(self, name: str, period_s: float, traces: Iterable[Trace]) -> "Dataset":
        variant = Dataset.of(name, self.cell, period_s, traces)
        return replace(variant, credit=self.credit, simulated=self.simulated, notes=self.notes)
