"""Several datasets as one, for a search over many types of cell."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from cellzoo.data.dataset import Cell, DataNotes, Dataset, Trace
from cellzoo.errors import CellzooError

#: Between the names of a pool's members.
JOINER = "+"
#: One dataset without temperatures must not hide those of all the others.
_ASSUMED_DEGC = 25.0
_USUAL_CUT_OFF_V = 3.0


def pool_datasets(datasets: Sequence[Dataset]) -> Dataset:
    """All traces as those of a cell of 1 Ah, on the coarsest grid. `members` keeps the datasets
    as they were, with their names before those of their traces."""
    if len({dataset.content_hash for dataset in datasets}) < len(datasets):
        names = ", ".join(dataset.name for dataset in datasets)
        raise CellzooError(f"two of {names} are the same dataset.", "Name each once.")
    lacking = [any(np.isnan(t.signals.temperature).any() for t in d.traces) for d in datasets]
    assumed = [lacks and not all(lacking) for lacks in lacking]
    members = tuple(map(_as_member, datasets, assumed))
    period_s = max(member.period_s for member in members)
    traces: list[Trace] = []
    for member in map(in_c_rates, members):
        even = member.resampled(period_s) if member.period_s < period_s else member
        traces += [replace(t, cell_id=f"{member.name}/{t.cell_id}") for t in even.traces]

    def by_member(texts: Iterable[str]) -> str:
        return "; ".join(
            f"{m.name}: {text}" for m, text in zip(members, texts, strict=True) if text
        )

    return Dataset(
        JOINER.join(member.name for member in members),
        Cell(name=f"{len({name_type(member) for member in members})} types", capacity_ah=1.0),
        period_s,
        tuple(traces),
        hashlib.sha256("".join(member.content_hash for member in members).encode()).hexdigest(),
        by_member(member.credit for member in members),
        any(member.simulated for member in members),
        DataNotes(
            licence=by_member(member.notes.licence for member in members),
            inferred=by_member(f"a temperature of {_ASSUMED_DEGC:g} °C" * a for a in assumed),
        ),
        members,
    )


def _as_member(dataset: Dataset, assumes_temperature: bool) -> Dataset:
    traces = [replace(trace, name=f"{dataset.name}/{trace.name}") for trace in dataset.traces]
    for number, trace in enumerate(traces if assumes_temperature else []):
        degc = np.nan_to_num(trace.signals.temperature, nan=_ASSUMED_DEGC)
        traces[number] = replace(trace, signals=replace(trace.signals, temperature=degc))
    cell = with_voltage_range(dataset.cell, dataset.select("train"))
    return replace(dataset, cell=cell, traces=tuple(traces))


def with_voltage_range(cell: Cell, traces: Sequence[Trace]) -> Cell:
    """Where no datasheet gave the limits, they are taken from the traces, to a twentieth of a volt.
    The lowest is at most a usual cut-off, since the traces may never reach it."""
    if cell.voltage_range:
        return cell
    voltage = np.concatenate([trace.signals.voltage for trace in traces])
    low, high = (np.round(20 * np.percentile(voltage, [0.01, 99.99])) / 20).tolist()
    return cell.model_copy(update={"voltage_range": (min(low, _USUAL_CUT_OFF_V), high)})


def name_type(dataset: Dataset) -> str:
    """Datasets are of one type of cell if they give it the same name."""
    return dataset.cell.name or dataset.name


def in_c_rates(dataset: Dataset) -> Dataset:
    """As if the cell were rated at 1 Ah. Further columns are left out."""
    capacity_ah = dataset.cell.capacity_ah
    traces = tuple(
        replace(t, signals=replace(t.signals, current=t.signals.current / capacity_ah, extras={}))
        for t in dataset.traces
    )
    return replace(
        dataset, cell=dataset.cell.model_copy(update={"capacity_ah": 1.0}), traces=traces
    )


def without_type(pool: Dataset, member: Dataset) -> Dataset:
    """The pool, less every dataset of this member's type of cell."""
    kept = tuple(other for other in pool.members if name_type(other) != name_type(member))
    if not kept:
        raise CellzooError(
            f"leaving out {member.name} leaves nothing to train on.",
            "Add a dataset of another type of cell.",
        )
    prefixes = tuple(f"{other.name}/" for other in kept)
    traces = tuple(trace for trace in pool.traces if trace.name.startswith(prefixes))
    return replace(pool, traces=traces, members=kept)


def without_test(dataset: Dataset) -> Dataset:
    traces = tuple(trace for trace in dataset.traces if trace.split != "test")
    return replace(dataset, traces=traces, members=tuple(map(without_test, dataset.members)))
