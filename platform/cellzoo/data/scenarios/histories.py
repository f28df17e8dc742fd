"""The scenarios that chain many traces into one log: `service` and `life`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from cellzoo.data.dataset import Dataset, Split, Trace
from cellzoo.data.resample import long_gap_s
from cellzoo.data.scenarios.case import History, find_rests
from cellzoo.data.scenarios.faults import WORN_SOH, Wear, wear_as_measured
from cellzoo.data.signals import Signals

SERVICE_DRIVES, CHARGES_PER_SLEEP, SLEEP_S = 12, 3, 8 * 3600.0
#: In `life`, the length of a gap that the dataset does not record, beside any skipped cycles.
UNKNOWN_GAP_S = 3600.0

# In `service`, every drive and charge keeps at least this range of SOC after it is cut.
_SMALLEST_SWING = 0.1
# Labels that differ by less than this are continuous: nothing is cut, and no rest is lost.
_SOC_TOLERANCE = 0.001


@dataclass(frozen=True)
class _Cycle:
    drive: Trace
    charge: Trace

    @property
    def lowest_soc(self) -> float:
        """Where the drive hands over to the charge."""
        return max(self.drive.soc[-1], self.charge.soc[0])

    def can_follow(self, before: "_Cycle") -> bool:
        highest_soc = min(before.charge.soc[-1], self.drive.soc[0])
        return highest_soc - max(before.lowest_soc, self.lowest_soc) >= _SMALLEST_SWING


def service_logs(dataset: Dataset, split: Split) -> Iterator[History]:
    """For each temperature, days of driving and charging a worn cell.

    In an ageing dataset each cell has its own log, since cells differ in their SOH.
    """
    groups = defaultdict(list)
    for trace in dataset.select(split):
        groups[trace.ambient_c, "" if trace.soh is None else trace.cell_id].append(trace)
    for ambient_c, cell_id in sorted(groups, key=lambda key: (key[0] is None, key)):
        if not (cycles := _plan_service(groups[ambient_c, cell_id])):
            continue
        parts = list(_cut_to_continuous_soc(cycles))
        sleeps = [number % (2 * CHARGES_PER_SLEEP) == 0 for number in range(1, len(parts))]
        pauses_s = [dataset.period_s + SLEEP_S * sleep for sleep in sleeps]
        at = "" if ambient_c is None else f" at {ambient_c:g} °C"
        log = _chain(f"{cell_id} service{at}".strip(), parts, pauses_s)
        yield History(
            log,
            Wear(dataset.cell.capacity_ah)(log.signals),
            np.arange(len(log)),
            log.soc,
            find_rests(log.signals, dataset.cell.capacity_ah),
            soh=WORN_SOH * np.repeat([p.soh or 1.0 for p in parts], list(map(len, parts))),
            soh_rows=np.array([len(log) - 1]),
        )


def worn_service_logs(dataset: Dataset, split: Split) -> Iterator[History]:
    """`service` with the wear of `worn`. There are none in an ageing dataset."""
    if all(trace.soh is None for trace in dataset.select(split)):
        for log in service_logs(dataset, split):
            signals = wear_as_measured(log.trace.signals, log.trace.soc, dataset.cell.capacity_ah)
            yield replace(log, signals=signals)


def _plan_service(traces: Sequence[Trace]) -> list[_Cycle]:
    """Drives and charges each take turns, in the dataset's order. Misfits are passed over."""
    drives = [trace for trace in traces if trace.kind == "drive"]
    charges = [trace for trace in traces if trace.kind == "charge"]
    cycles: list[_Cycle] = []
    next_drive = next_charge = 0
    for _ in range(SERVICE_DRIVES):
        for drive, charge in _in_turn(len(drives), next_drive, len(charges), next_charge):
            cycle = _Cycle(drives[drive], charges[charge])
            # A cycle that can follow itself leaves the next turn at least one choice.
            if all(cycle.can_follow(before) for before in [cycle, *cycles[-1:]]):
                cycles.append(cycle)
                next_drive, next_charge = drive + 1, charge + 1
                break
        else:
            return []
    return cycles


def _in_turn(
    drives: int, first_drive: int, charges: int, first_charge: int
) -> Iterator[tuple[int, int]]:
    for drive in range(first_drive, first_drive + drives):
        for charge in range(first_charge, first_charge + charges):
            yield drive % drives, charge % charges


def _cut_to_continuous_soc(cycles: Sequence[_Cycle]) -> Iterator[Trace]:
    """At each joint, the trace that reaches further is cut at the SOC where the other stops."""
    joints = [min(a.charge.soc[-1], b.drive.soc[0]) for a, b in pairwise(cycles)]
    highest = [cycles[0].drive.soc[0], *joints, cycles[-1].charge.soc[-1]]
    for cycle, (before, after) in zip(cycles, pairwise(highest), strict=True):
        yield _cut(cycle.drive, before, cycle.lowest_soc)
        yield _cut(cycle.charge, cycle.lowest_soc, after)


def _cut(trace: Trace, from_soc: float, to_soc: float) -> Trace:
    """From the first row that reaches `from_soc` to the first that reaches `to_soc`."""
    direction = np.sign(to_soc - from_soc)
    start, stop = 0, len(trace)
    if abs(trace.soc[0] - from_soc) > _SOC_TOLERANCE:
        start = int(np.argmax(direction * (trace.soc - from_soc) >= 0))
    if abs(trace.soc[-1] - to_soc) > _SOC_TOLERANCE:
        stop = 1 + int(np.argmax(direction * (trace.soc - to_soc) >= 0))
    return replace(trace, signals=trace.signals[start:stop], soc=trace.soc[start:stop])


def life_logs(dataset: Dataset, split: Split) -> Iterator[History]:
    """Each cell of an ageing dataset, from its first cycle to its last.

    SOC is scored on the discharges. SOH is scored where an SOH model's is: at the end of each
    charge, before the discharge that gives the label. Where no charge is logged, it is scored at
    the end of each cycle.
    """
    cells = defaultdict(list)
    for trace in dataset.select(split):
        if trace.soh is not None:
            cells[trace.cell_id].append(trace)
    for cell_id, parts in cells.items():
        cycles = len({part.cycle for part in parts})
        cycle_s = sum(map(len, parts)) * dataset.period_s / cycles
        recorded_s = _recorded_pauses_s(parts)
        pauses_s = recorded_s or [_assume_pause_s(*p, dataset, cycle_s) for p in pairwise(parts)]
        log = _chain(f"{cell_id} life".strip(), parts, pauses_s)
        lengths = list(map(len, parts))
        is_drive = np.array([part.kind == "drive" for part in parts])
        rows = np.flatnonzero(np.repeat(is_drive, lengths))
        ends_cycle = np.array([a.cycle != b.cycle for a, b in pairwise(parts)] + [True])
        yield History(
            log,
            log.signals,
            rows,
            log.soc[rows],
            find_rests(log.signals, dataset.cell.capacity_ah),
            soh=np.repeat(np.array([part.soh for part in parts], float), lengths),
            soh_rows=(np.cumsum(lengths) - 1)[ends_cycle if is_drive.all() else ~is_drive],
            gaps_assumed=not recorded_s,
        )


def _recorded_pauses_s(parts: Sequence[Trace]) -> list[float]:
    """The times between traces. There are none unless every trace has its start time."""
    starts_s = np.array([part.start_s for part in parts], float)
    ends_s = starts_s + [np.ptp(part.signals.time) for part in parts]
    return [] if np.isnan(starts_s).any() else (starts_s[1:] - ends_s[:-1]).clip(0).tolist()


def _assume_pause_s(before: Trace, after: Trace, dataset: Dataset, cycle_s: float) -> float:
    """The time between two traces of a life: one period, unless cycles or charge are missing."""
    period_s = dataset.period_s
    skipped = max(0, (after.cycle or 0) - (before.cycle or 0) - 1)
    # The grid drops up to a period at each side of a joint.
    current_a = abs(before.signals.current[-1]) + abs(after.signals.current[0])
    capacity_ah = dataset.cell.capacity_ah * (before.soh or 1.0)
    slack = 5 * _SOC_TOLERANCE + current_a * period_s / 3600 / capacity_ah
    if not skipped and abs(after.soc[0] - before.soc[-1]) <= slack:
        return period_s
    gap_s = max(UNKNOWN_GAP_S, 2 * long_gap_s(period_s)) + skipped * cycle_s
    return round(gap_s / period_s) * period_s


def _chain(name: str, parts: Sequence[Trace], pauses_s: Sequence[float]) -> Trace:
    """One trace on one clock. A pause runs from a part's last row to the next one's first."""
    times = [parts[0].signals.time - parts[0].signals.time[0]]
    for part, pause_s in zip(parts[1:], pauses_s, strict=True):
        times.append(part.signals.time - part.signals.time[0] + times[-1][-1] + pause_s)
    signals = Signals.joined([part.signals for part in parts], np.concatenate(times))
    first = parts[0]
    ambient_c = first.ambient_c if all(p.ambient_c == first.ambient_c for p in parts) else None
    soc = np.concatenate([part.soc for part in parts])
    return Trace(name, first.split, "drive", signals, soc, ambient_c, first.cell_id)
