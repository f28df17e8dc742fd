"""The time is the column that runs forward, without stalling."""

import numpy as np

from cellzoo.data.reader import units
from cellzoo.data.reader.records import Findings, ReadOptions
from cellzoo.data.reader.rivals.candidates import (
    CLOCK_ROWS,
    Candidate,
    pick_by_name,
    report_choice,
    rival_columns,
    sample,
    toss_up,
)
from cellzoo.data.reader.roles import Standing
from cellzoo.data.reader.table import Table

# A clock stalls if it advances in fewer rows than this share of another's.
_STALLING = 0.8


def settle_time(table: Table, options: ReadOptions, findings: Findings) -> None:
    """A test's own time may have dates beside it. Those take over if it is no clock."""
    times, clocks = (
        [
            sample(table, each, role, slice(CLOCK_ROWS), options)
            for each in rival_columns(table, role)
        ]
        for role in ("time", "clock")
    )
    if not (everyone := times + clocks):
        return
    running = _running(everyone)
    dates = [c for c in running if c.role == "clock" or c.is_dated]
    dates = [c for c in dates if c.standing > Standing.FOREIGN]
    stamps = [each for each in dates if each.role == "clock"]
    clock = max(stamps, key=lambda each: (each.rank, abs(each.advance)), default=None)
    own = [each for each in running if each.role == "time"]
    if dates and not (options.time_unit or options.time_divisor):
        own = [each for each in own if each in dates or _is_as_good(each, clock or dates[0])]
    taken = _choose_clock(own or stamps) if own or stamps else (running or everyone)[0]
    table.columns.pop("time", None)
    table.columns |= {each.role: each.column for each in (clock, taken) if each}
    report_choice(
        "time", taken, times if taken.role == "time" else everyone, "as it runs on", findings
    )


def _running(candidates: list[Candidate]) -> list[Candidate]:
    """Those that run forward, or those that run back if the newest row is first."""
    forward = [each for each in candidates if each.advance > 0]
    back = [each for each in candidates if each.advance < 0 and each.standing > Standing.FOREIGN]
    credible = [each for each in forward if each.standing > Standing.FOREIGN]
    if not (back and credible):
        return back or forward
    ahead, behind = (max(side, key=lambda c: (c.is_dated, c.standing)) for side in (credible, back))
    if (ahead.is_dated, ahead.standing) <= (behind.is_dated, behind.standing):
        raise toss_up("time", [ahead.column.name, behind.column.name])
    return forward


def _is_as_good(own: Candidate, dates: Candidate) -> bool:
    """Whether a count of time is to be preferred to the dates or time stamps beside it."""
    if own.standing == Standing.FOREIGN or abs(own.advance) < _STALLING * abs(dates.advance):
        return False
    is_finer = _STALLING * abs(own.advance) > abs(dates.advance)
    return own.standing > Standing.UNKNOWN or is_finer or _keep_pace(own, dates)


def _choose_clock(candidates: list[Candidate]) -> Candidate:
    top = max(each.standing for each in candidates)
    best_named = [each for each in candidates if each.standing == top]
    # The test's time neither stalls, as a motor's hours do, nor starts again, as a step's does.
    most = max(abs(each.advance) for each in best_named)
    brisk = [each for each in best_named if abs(each.advance) >= _STALLING * most]
    steady = [each for each in brisk if not np.any(each.steps * each.advance < 0)]
    best = pick_by_name("time", steady or brisk, _keep_pace)
    for other in candidates:
        stalls = not best.is_dated and abs(best.advance) < _STALLING * abs(other.advance)
        if stalls and other.standing > Standing.FOREIGN and not _keep_pace(best, other):
            raise toss_up("time", [best.column.name, other.column.name])
    return best


def _keep_pace(one: Candidate, other: Candidate) -> bool:
    """Whether two clocks tell the same time, in some unit if either has none."""
    stated = one.column.unit and other.column.unit
    scales = np.array([1.0] if stated else list(units.SCALES["time"].values()))
    pace = np.abs(one.steps).sum() / np.abs(other.steps).sum()
    return bool(np.isclose(pace, [scales, 1 / scales], rtol=0.03, atol=0).any())
