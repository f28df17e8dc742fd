"""Test scenarios: the faults of a vehicle, laid over held-out traces.

Labels come from counting charge, so a counter that is told the start would win the plain test.
These scenarios, after McMaster University's SOC benchmark, show what it would do in service.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cellzoo.data.dataset import Dataset, Split, Trace
from cellzoo.data.signals import Floats, Rows, Signals
from cellzoo.errors import unknown_name

JOIN_LEVELS = (0.9, 0.6, 0.3)
JOIN_MIN_S = 300.0
OFFSET_C = 0.065
NOISE_V, NOISE_C, NOISE_DEGC = 0.005, 0.01, 0.5
PARK_S = 3600.0


@dataclass(frozen=True)
class Case:
    """What an estimator is given, which of those rows are scored, and their labels."""

    trace: Trace
    signals: Signals
    rows: Rows
    reference: Floats

    def thinned(self, stride: int) -> "Case":
        return replace(self, rows=self.rows[::stride], reference=self.reference[::stride])


def _whole(trace: Trace, signals: Signals) -> Case:
    return Case(trace, signals, np.arange(len(signals) - len(trace), len(signals)), trace.soc)


def _unchanged(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    yield _whole(trace, trace.signals)


def _join(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    time = trace.signals.time
    for level in JOIN_LEVELS:
        start = int(np.argmax(trace.soc < level))
        if trace.soc[0] > level and start and time[-1] - time[start] > JOIN_MIN_S:
            rest = trace.signals[start:]
            rest = replace(rest, time=rest.time - rest.time[0])
            yield Case(trace, rest, np.arange(len(rest)), trace.soc[start:])


def _offset(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    for sign in (1, -1):
        current = trace.signals.current + sign * OFFSET_C * dataset.cell.capacity_ah
        yield _whole(trace, replace(trace.signals, current=current))


def _noise(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    given = trace.signals
    noise = np.random.default_rng(zlib.crc32(trace.name.encode())).normal(size=(3, len(trace)))
    yield _whole(
        trace,
        Signals(
            given.time,
            given.voltage + NOISE_V * noise[0],
            given.current + NOISE_C * dataset.cell.capacity_ah * noise[1],
            given.temperature + NOISE_DEGC * noise[2],
        ),
    )


def _park(trace: Trace, dataset: Dataset) -> Iterator[Case]:
    given, count = trace.signals, round(PARK_S / dataset.period_s)
    yield _whole(
        trace,
        Signals(
            np.arange(count + len(trace), dtype=float) * dataset.period_s,
            np.pad(given.voltage, (count, 0), mode="edge"),
            np.pad(given.current, (count, 0)),
            np.pad(given.temperature, (count, 0), mode="edge"),
        ),
    )


SCENARIOS: dict[str, Callable[[Trace, Dataset], Iterator[Case]]] = {
    "nominal": _unchanged,
    "join": _join,
    "offset": _offset,
    "noise": _noise,
    "park": _park,
    "charge": _unchanged,
}


def make_cases(dataset: Dataset, split: Split, scenario: str, task: str) -> list[Case]:
    """A scenario's cases, in the dataset's order. There may be none.

    SOC is scored at every row of the drives, or in `charge` of the charges. SOH is scored once for
    each charge, at its end, in `nominal`, `offset` and `noise`.
    """
    if scenario not in SCENARIOS:
        raise unknown_name("scenario", scenario, SCENARIOS)
    make = SCENARIOS[scenario]
    if task == "soc":
        traces = dataset.select(split, "charge" if scenario == "charge" else "drive")
        return [case for trace in traces for case in make(trace, dataset)]
    if scenario not in ("nominal", "offset", "noise"):
        return []
    return [
        replace(case, rows=case.rows[-1:], reference=np.array([trace.soh]))
        for trace in dataset.select(split, "charge")
        if trace.soh is not None
        for case in make(trace, dataset)
    ]
