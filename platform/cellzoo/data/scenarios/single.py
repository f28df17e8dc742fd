"""The scenarios whose cases are each made from one trace."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cellzoo.data.dataset import Dataset, Trace
from cellzoo.data.scenarios import faults
from cellzoo.data.scenarios.case import Case, Fault, find_rests
from cellzoo.data.signals import Signals

JOIN_LEVELS = (0.9, 0.6, 0.3)
JOIN_MIN_S = 300.0
PARK_S = 3600.0


def _whole(trace: Trace, dataset: Dataset, given: Signals, fault: Fault | None = None) -> Case:
    """A case that scores every row of `trace`, which are the last rows of `given`."""
    first = len(given) - len(trace)
    delay_s = given.time[first] - trace.signals.time[0]
    rests_s = find_rests(trace.signals, dataset.cell.capacity_ah) + delay_s
    return Case(trace, given, np.arange(first, len(given)), trace.soc, rests_s, fault)


def unchanged(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    yield _whole(trace, dataset, trace.signals)


def join(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    time = trace.signals.time
    for level in JOIN_LEVELS:
        start = int(np.argmax(trace.soc < level))
        if trace.soc[0] > level and start and time[-1] - time[start] > JOIN_MIN_S:
            given = replace(trace.signals[start:], time=time[start:] - time[start])
            rests_s = find_rests(given, dataset.cell.capacity_ah)
            yield Case(trace, given, np.arange(len(given)), trace.soc[start:], rests_s)


def offset(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    for error in faults.current_offsets(dataset.cell.capacity_ah):
        yield _whole(trace, dataset, error(trace.signals))


def noise(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    seed = zlib.crc32(trace.name.encode())
    yield _whole(trace, dataset, faults.add_noise(trace.signals, dataset.cell.capacity_ah, seed))


def park(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    given, count = trace.signals, round(PARK_S / dataset.period_s)
    parked = replace(
        given[np.pad(np.arange(len(given)), (count, 0))],
        time=np.arange(count + len(trace), dtype=float) * dataset.period_s,
        current=np.pad(given.current, (count, 0)),
    )
    yield _whole(trace, dataset, parked)


def sensors(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    for error in faults.SENSOR_CORNERS:
        yield _whole(trace, dataset, error(trace.signals), error)


def sparse(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    """No case where the dataset is as sparse already: it would repeat `nominal`."""
    if dataset.period_s < faults.SPARSE_PERIOD_S:
        kept = faults.sparse_rows(trace.signals.time)
        rests_s = find_rests(trace.signals, dataset.cell.capacity_ah)
        rows = np.arange(len(kept))
        yield Case(trace, trace.signals[kept], rows, trace.soc[kept], rests_s, faults.keep_sparse)


def aged(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    wear = faults.Wear(dataset.cell.capacity_ah)
    worn = trace if trace.soh is None else replace(trace, soh=faults.WORN_SOH * trace.soh)
    yield _whole(worn, dataset, wear(trace.signals), wear)


def worn(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    """No case in an ageing dataset, which has real wear."""
    if trace.soh is None:
        given = faults.wear_as_measured(trace.signals, trace.soc, dataset.cell.capacity_ah)
        yield _whole(trace, dataset, given)
