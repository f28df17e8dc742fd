"""Several datasets as one, for a search over many types of cell."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace

from cellzoo.data.dataset import Cell, DataNotes, Dataset, Trace
from cellzoo.errors import CellzooError

#: Between the names of a pool's members.
JOINER = "+"


def pool_datasets(datasets: Sequence[Dataset]) -> Dataset:
    """All traces as those of a cell of 1 Ah, on the coarsest grid. `members` keeps the datasets
    as they were, with their names before those of their traces."""
    if len({dataset.content_hash for dataset in datasets}) < len(datasets):
        names = ", ".join(dataset.name for dataset in datasets)
        raise CellzooError(f"two of {names} are the same dataset.", "Name each once.")
    members = tuple(
        replace(d, traces=tuple(replace(t, name=f"{d.name}/{t.name}") for t in d.traces))
        for d in datasets
    )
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
        DataNotes(licence=by_member(member.notes.licence for member in members)),
        members,
    )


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
