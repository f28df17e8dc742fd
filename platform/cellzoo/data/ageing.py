"""Cycles of an ageing test, each with its SOH, its charge and its discharge."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cellzoo.data import charge, columns
from cellzoo.data.dataset import Kind, Trace
from cellzoo.data.labels import Measured, count_charge
from cellzoo.data.pieces import Piece, make_trace, usable_runs
from cellzoo.data.recipe import Ageing
from cellzoo.data.record import LogFinding
from cellzoo.data.selection import ChosenLog
from cellzoo.data.signals import Floats

# A turn of less than this share of the capacity is a pulse or regeneration, not a cycle.
_SMALLEST_SWING = 0.1
_LIMIT_WITHIN_V = 0.05


@dataclass(frozen=True)
class Cycle:
    capacity_ah: float = 0.0
    #: Where the charge and the discharge end.
    top_v: float = np.nan
    end_v: float = np.nan
    #: The charge, then the discharge.
    traces: tuple[Trace, ...] = ()
    #: Why it is left out, if it is.
    fault: str = ""


@dataclass(frozen=True)
class CycledLog:
    log: ChosenLog
    started: float | None
    cycles: list[Cycle]


def find_cycles(measured: Measured, findings: list[LogFinding]) -> CycledLog:
    """Find cycles from the turns of the net charge: cyclers number them in different ways."""
    signals, capacity_ah = measured.signals, measured.capacity_ah
    net_ah = count_charge(measured)
    full = charge.full_charges(signals, capacity_ah)
    cycles = []
    for span in charge.counted_spans(signals, net_ah, capacity_ah, measured.period_s):
        start = span.start
        for peak, valley in _discharges(net_ah[span], _SMALLEST_SWING * capacity_ah):
            peak, valley = span.start + peak, span.start + valley
            ends = full[(start <= full) & (full <= peak)]
            if len(ends) and net_ah[peak] - net_ah[ends[-1]] < 0.01 * capacity_ah:
                cycles.append(_cycle(measured, net_ah, start, int(ends[-1]), valley))
            else:
                cycles.append(Cycle(fault="no constant-voltage phase"))
            start = valley + 1
    if not cycles:
        findings.append(measured.log.finding("no-cycle", "holds no discharge"))
    dated = columns.UNIX_TIME in measured.frame
    started = float(measured.frame[columns.UNIX_TIME].min()) if dated else None
    return CycledLog(measured.log, started, cycles)


def label_lives(
    logs: Sequence[CycledLog], ageing: Ageing, findings: list[LogFinding]
) -> list[Piece]:
    """Each cell's sound cycles in time order, numbered and labelled with SOH."""
    by_cell = defaultdict(list)
    for cycled in logs:
        by_cell[cycled.log.cell_id].append(cycled)
    return [piece for life in by_cell.values() for piece in _life(life, ageing, findings)]


def _discharges(net_ah: Floats, swing_ah: float) -> Iterator[tuple[int, int]]:
    """The rows at which each fall of over `swing_ah` begins and ends."""
    direction = np.sign(np.diff(net_ah))
    turns = [0, *(np.flatnonzero(np.diff(direction)) + 1).tolist(), len(net_ah) - 1]
    peak, valley = 0, None
    for row in turns:
        if valley is None:
            if net_ah[row] >= net_ah[peak]:
                peak = row
            elif net_ah[peak] - net_ah[row] > swing_ah:
                valley = row
        elif net_ah[row] < net_ah[valley]:
            valley = row
        elif net_ah[row] - net_ah[valley] > swing_ah:
            yield peak, valley
            peak, valley = row, None
    if valley is not None:
        yield peak, valley


def _cycle(measured: Measured, net_ah: Floats, start: int, full: int, empty: int) -> Cycle:
    capacity_ah = float(net_ah[full] - net_ah[empty])
    parts: dict[Kind, slice] = {
        "charge": slice(start, full + 1),
        "drive": slice(full + 1, empty + 1),
    }
    traces = []
    for kind, rows in parts.items():
        soc = (net_ah[rows] - net_ah[empty]) / capacity_ah
        if not (runs := usable_runs(measured, rows, soc)):
            return Cycle(fault="too few samples")
        # Cyclers that log on a change of current leave long gaps in the constant-voltage tail.
        spans = [np.ptp(soc[run]) for run in runs]
        run = runs[int(np.argmax(spans))]
        kept = slice(rows.start + run.start, rows.start + run.stop)
        traces.append(replace(make_trace(measured, kept, soc[run], ""), kind=kind))
    top_v = float(np.quantile(measured.signals.voltage[parts["charge"]], 0.99))
    end_v = float(measured.signals.voltage[parts["drive"]].min())
    return Cycle(capacity_ah, top_v, end_v, tuple(traces))


def _life(logs: list[CycledLog], ageing: Ageing, findings: list[LogFinding]) -> Iterator[Piece]:
    if all(cycled.started is not None for cycled in logs):
        logs = sorted(logs, key=lambda cycled: cycled.started or 0.0)
    elif len(logs) > 1:
        message = "not all logs of this cell have dates, so they are put in order by name"
        findings.append(logs[0].log.finding("undated", message, "warning"))
    charged = [cycle for cycled in logs for cycle in cycled.cycles if not cycle.fault]
    # The widest few cycles show the cell's limits: in many tests, most cycles are partial.
    full_v = np.median(sorted(cycle.top_v for cycle in charged)[-5:] or np.nan)
    empty_v = np.median(sorted(cycle.end_v for cycle in charged)[:5] or np.nan)

    def find_fault(cycle: Cycle) -> str:
        if cycle.top_v < full_v - _LIMIT_WITHIN_V:
            return "no full charge"
        return "no full discharge" if cycle.end_v > empty_v + _LIMIT_WITHIN_V else cycle.fault

    whole = [cycle.capacity_ah for cycle in charged if not find_fault(cycle)]
    new_ah = float(np.median(whole[: ageing.reference_cycles] or np.nan))
    number = 0
    for cycled in logs:
        log, faults = cycled.log, Counter[str]()
        for cycle in cycled.cycles:
            number += 1
            soh = round(cycle.capacity_ah / new_ah, 6)
            if fault := find_fault(cycle):
                faults[fault] += 1
            elif soh <= ageing.min_soh:
                faults[f"SOH of {100 * ageing.min_soh:g} % or less"] += 1
            else:
                for trace in cycle.traces:
                    name = f"{log.cell_id or 'cell'}/cycle{number:04d}-{trace.kind}"
                    yield Piece(log, replace(trace, name=name, cycle=number, soh=soh))
        for fault, count in faults.items():
            message = f"left out {count} of {len(cycled.cycles)} cycles: {fault}"
            findings.append(log.finding("cycles", message))
