"""The lives of ageing cells: each sound cycle with its number, SOH, charge and discharge."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from cellzoo.data.ageing.cycles import FAR_OVER_RATED, Cycle, cut_cycles
from cellzoo.data.charge import cells_in_series
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.loading import Measured
from cellzoo.data.intake.selection import ChosenLog
from cellzoo.data.labels.chains import chain_logs, first_date
from cellzoo.data.labels.traces import Piece
from cellzoo.data.recipes import Ageing

_LIMIT_WITHIN_V = 0.05
# Rest or warmth gives a cell back a few percent. A step by this factor is a fault of the test.
_IMPLAUSIBLE_STEP = 1.15


@dataclass(frozen=True)
class CycledLog:
    """The cycles of a log, or of all logs of a cell, of which `log` is then the first."""

    log: ChosenLog
    started: float | None
    cycles: list[Cycle]


def find_cycles(measured: Measured, findings: list[LogFinding]) -> CycledLog:
    """The cycles that lie within one log."""
    return find_cell_cycles([measured], findings)


def find_cell_cycles(logs: Sequence[Measured], findings: list[LogFinding]) -> CycledLog:
    """The cycles in all logs of one cell, in time order. A cycle may span logs."""
    cycles: list[Cycle] = []
    for chain in chain_logs(logs, findings):
        if not (found := list(cut_cycles(chain))):
            findings += [log.finding("no-cycle", "is part of no discharge") for log in chain.logs]
        cycles += found
    return CycledLog(logs[0].log, first_date(logs[0]), cycles)


def label_lives(
    logs: Sequence[CycledLog], ageing: Ageing, findings: list[LogFinding]
) -> list[Piece]:
    """Each cell's sound cycles in time order, numbered and labelled with SOH."""
    by_cell: dict[str, list[Cycle]] = defaultdict(list)
    dated = all(cycled.started is not None for cycled in logs)
    for cycled in logs:
        by_cell[cycled.log.cell_id] = []
    for cycled in sorted(logs, key=lambda cycled: cycled.started or 0.0) if dated else logs:
        by_cell[cycled.log.cell_id] += [replace(c, log=c.log or cycled.log) for c in cycled.cycles]
    return [piece for life in by_cell.values() for piece in _life(life, ageing, findings)]


def _life(cycles: list[Cycle], ageing: Ageing, findings: list[LogFinding]) -> Iterator[Piece]:
    cycles = _mark_odd_start(_mark_partial(_state_excess(cycles)))
    whole = [cycle.capacity_ah for cycle in cycles if not cycle.fault]
    new_ah = float(np.median(whole[: ageing.reference_cycles] or np.nan))
    reports: dict[tuple[str, str, str], tuple[ChosenLog, list[int]]] = {}
    for number, cycle in enumerate(cycles, start=1):
        log, soh = cycle.log, round(cycle.capacity_ah / new_ah, 6)
        assert log
        code, fault = "cycles", cycle.fault
        if not fault and soh <= ageing.min_soh:
            code, fault = "worn-out", f"SOH of {100 * ageing.min_soh:g} % or less"
        if fault:
            reports.setdefault((log.name, code, fault), (log, []))[1].append(number)
            continue
        if soh > _IMPLAUSIBLE_STEP:
            reports.setdefault((log.name, "high-soh", ""), (log, []))[1].append(number)
        for trace in cycle.traces:
            name = f"{log.cell_id or 'cell'}/cycle{number:04d}-{trace.kind}"
            yield Piece(log, replace(trace, name=name, cycle=number, soh=soh))
    for (_, code, fault), (log, numbers) in reports.items():
        named = f"{_name_cycles(numbers)} of {len(cycles)}"
        if fault:
            findings.append(log.finding(code, f"left out {named}: {fault}"))
        else:
            message = f"SOH is above {_IMPLAUSIBLE_STEP:g} in {named}; check the first cycles"
            findings.append(log.finding(code, message, "warning"))


def _name_cycles(numbers: list[int]) -> str:
    """Such as "cycles 1-3, 7"."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0])]
    listed = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"cycles {listed}" if len(numbers) > 1 else f"cycle {listed}"


def _state_excess(cycles: list[Cycle]) -> list[Cycle]:
    """Give the cycles that are far over the rating one reason, with their capacity in it."""
    if not (over := [cycle for cycle in cycles if cycle.fault == FAR_OVER_RATED]):
        return cycles
    about_ah = float(f"{np.median([cycle.capacity_ah for cycle in over]):.2g}")
    fault = f"{about_ah:g} Ah against a rating of {over[0].rated_ah:g} Ah; "
    fault += "check the unit of current, and --capacity"
    return [replace(c, fault=fault) if c.fault == FAR_OVER_RATED else c for c in cycles]


def _mark_partial(cycles: list[Cycle]) -> list[Cycle]:
    """The widest few cycles show the cell's limits: in many tests, most cycles are partial."""
    if not (charged := [cycle for cycle in cycles if not cycle.fault]):
        return cycles
    full_v = float(np.median(sorted(cycle.top_v for cycle in charged)[-5:]))
    deepest = sorted(cycle.end_v for cycle in charged)[:5]
    empty_v, within_v = deepest[(len(deepest) - 1) // 2], _LIMIT_WITHIN_V * cells_in_series(full_v)
    # A discharge passes its cut-off by up to one row, and near the end a row is tenths of a volt.
    highest_cut_off_v = min(c.before_end_v for c in charged if abs(c.end_v - empty_v) <= within_v)
    highest_end_v = max(float(np.median(deepest)) + within_v, highest_cut_off_v)

    def find_fault(cycle: Cycle) -> str:
        if cycle.top_v < full_v - within_v:
            return f"no full charge, to {full_v:.2f} V"
        if cycle.end_v > highest_end_v:
            return f"no full discharge, to {highest_end_v:.2f} V or less"
        return cycle.fault

    return [replace(cycle, fault=find_fault(cycle)) for cycle in cycles]


def _mark_odd_start(cycles: list[Cycle]) -> list[Cycle]:
    """Fault the cycles before a step in capacity, where the rating sides with those after it."""
    whole = [index for index, cycle in enumerate(cycles) if not cycle.fault]
    if not whole:
        return cycles
    rated_ah = cycles[whole[0]].rated_ah
    # Logarithms of capacity over rating: 0 is as rated, and steps up and down compare.
    levels = np.log([cycles[index].capacity_ah / rated_ah for index in whole])
    step, first = np.log(_IMPLAUSIBLE_STEP), 0
    for row in np.flatnonzero(np.abs(np.diff(levels)) > step) + 1:
        before, after = np.median(levels[first:row][:5]), np.median(levels[row : row + 5])
        lasts = len(levels) - row > 1
        if lasts and abs(after - before) > step and abs(after) < abs(before) > step:
            first = int(row)
    if not first:
        return cycles
    odd_ah, later_ah = rated_ah * np.exp([np.median(levels[:first]), np.median(levels[first:][:5])])
    fault = f"{odd_ah:.3g} Ah is implausible, as the cell then gives {later_ah:.3g} Ah"
    odd = set(whole[:first])
    return [replace(c, fault=fault) if index in odd else c for index, c in enumerate(cycles)]
