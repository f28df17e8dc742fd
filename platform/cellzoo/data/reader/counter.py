"""Turn a cycler's charge counters into net Ah, and check that against the integrated current.

Counters may be signed either way, unsigned, or split into charge and discharge, and may reset with
any step. Each reading is tried, and the one that follows the current is kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cellzoo.data.reader.draft import Draft, last_known, typical
from cellzoo.data.reader.sign import SIGN_FIX
from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError

_BLOCKS = 50
_TOLERANCE = 0.05
#: A counter that is off from the current by one of these factors shows a wrong unit.
_UNIT_SLIPS = (60, 1000, 3600, 1 / 60, 1 / 1000, 1 / 3600)


@dataclass
class _Reading:
    name: str
    increments_ah: Floats
    resets: int
    reversed: bool = False


def _increments(counter: Floats, reach_ah: Floats) -> tuple[Floats, int]:
    """The counter's change from row to row, and how often it reset.

    `reach_ah` is the most that can flow between two rows. A reset is a move towards zero that is
    larger than that, or any fall of a counter that does nothing else but rise.
    """
    if not (known := np.isfinite(counter)).all():
        counter = counter[last_known(known)]
    change = np.diff(counter)
    size = np.abs(counter)
    rows = np.flatnonzero(2 * size[1:] < size[:-1])
    only_rises = counter.min() >= 0 and np.count_nonzero(change < 0) == len(rows)
    if not only_rises:
        last_digit = np.abs(change[:100_000][change[:100_000] != 0]).min(initial=np.inf)
        rows = rows[np.abs(change[rows]) > reach_ah[rows] + 1.5 * last_digit]
    change[rows] = counter[rows + 1]
    return change, len(rows)


def _readings(draft: Draft, reach_ah: Floats) -> Iterator[_Reading]:
    values, names = draft.values, draft.names
    if "charged" in values and "discharged" in values:
        gained, resets = _increments(np.abs(values["charged"]), reach_ah)
        lost, more = _increments(np.abs(values["discharged"]), reach_ah)
        name = f"{names['charged']!r} less {names['discharged']!r}"
        yield _Reading(name, gained - lost, resets + more)
    if "capacity" in values:
        name = repr(names["capacity"])
        change, resets = _increments(values["capacity"], reach_ah)
        yield _Reading(name, change, resets)
        yield _Reading(name, -change, resets, reversed=True)
        # A counter that runs both ways has a sign of its own; then it is the current that has none.
        if abs(change.sum()) < 0.95 * np.abs(change).sum():
            return
        current = values["current"]
        direction = np.sign(np.where(current[1:] != 0, current[1:], current[:-1]))
        yield _Reading(name, np.abs(change) * direction, resets)


def net_capacity(draft: Draft) -> Floats | None:
    """Net Ah since the first row, if the log has a counter that agrees with its current."""
    roles = draft.values.keys() & {"charged", "discharged", "capacity"}
    current = draft.values["current"]
    if len(current) < 2 or ("capacity" not in roles and len(roles) < 2):
        return None
    hours = np.diff(draft.values["time"])
    # A counter may run on where nothing is logged, so a gap says nothing of its agreement.
    gaps = np.flatnonzero(hours > long_gap_s(typical(hours)))
    hours /= 3600
    starts = np.unique(np.linspace(0, len(hours), _BLOCKS, endpoint=False).astype(int))
    before, after = current[:-1] * hours, current[1:] * hours
    gap_reach_ah = 2 * np.maximum(np.abs(before[gaps]), np.abs(after[gaps]))
    before[gaps] = after[gaps] = 0.0
    flowed = (np.add.reduceat(before, starts) + np.add.reduceat(after, starts)) / 2
    # Nothing says when, between two rows, the current changed.
    doubt = np.sqrt(np.add.reduceat((after - before) ** 2, starts))
    reach_ah = np.maximum(np.abs(before, out=before), np.abs(after, out=after), out=after)
    reach_ah *= 2
    reach_ah[gaps] = gap_reach_ah
    del before
    total = np.abs(flowed).sum()

    def misfit(counted: Floats, slack: Floats | float) -> float:
        return float(np.maximum(np.abs(counted - flowed) - slack, 0).sum() / max(total, 1e-12))

    tried = []
    for reading in _readings(draft, reach_ah):
        counted = np.add.reduceat(reading.increments_ah, starts)
        blocks = np.searchsorted(starts, gaps, side="right") - 1
        np.subtract.at(counted, blocks, reading.increments_ah[gaps])
        tried.append((reading, counted))
        if misfit(tried[-1][1], 0) < 0.005:
            break
    # Rounded, so that among readings that fit alike the plainest one wins.
    reading, counted = min(tried, key=lambda pair: round(misfit(pair[1], 0), 2))
    if misfit(counted, doubt) > _TOLERANCE:
        by_name = {"charged", "discharged"} <= roles
        if by_name and total and misfit(-tried[0][1], 0) < _TOLERANCE:
            _refuse_reversed(draft, tried[0][0].name)
        slips = (
            (reading, factor)
            for reading, counted in tried
            for factor in _UNIT_SLIPS
            if total and misfit(counted / factor, 0) < 2 * _TOLERANCE
        )
        reading, scale = next(slips, (reading, 0.0))
        if not _accept_slip(draft, reading.name, scale, bool(roles & draft.assumed)):
            message = (
                f"The counter {reading.name} moves {np.abs(counted).sum():.4g} Ah where the "
                f"current moves {total:.4g} Ah, and does not follow it. Did not use the counter."
            )
            moving = counted.any() and total
            draft.findings.add("warning" if moving else "note", "counter-disagrees", message)
            return None
        # Resets are told from swings through zero by their size, so judge them anew in Ah.
        for role in roles:
            draft.values[role] = draft.values[role] / scale
        draft.assumed -= roles
        return net_capacity(draft)
    if reading.reversed:
        message = f"The counter {reading.name} rises on discharge. Reversed its sign."
        draft.findings.add("note", "counter-sign", message)
    if reading.resets:
        message = f"The counter {reading.name} returns to zero ({reading.resets:,}×). Counted on."
        draft.findings.add("note", "counter-resets", message)
    net = np.zeros(len(current))
    np.cumsum(reading.increments_ah, out=net[1:])
    _report_jumps(draft, reading.name, net, hours)
    if (unlogged_ah := np.abs(net[gaps + 1] - net[gaps]).sum()) > 0.01 * total:
        message = f"The counter {reading.name} runs on by {unlogged_ah:.3g} Ah across gaps."
        draft.findings.add("note", "counter-gaps", message)
    return net


def _refuse_reversed(draft: Draft, name: str) -> None:
    """Counters that are named for charge and discharge show the sign where voltage cannot."""
    if draft.options.discharge_positive is None:
        raise CellzooError(
            f"the sign of {draft.names['current']!r} looks reversed: {name} runs against it.",
            SIGN_FIX,
        )


def _report_jumps(draft: Draft, name: str, net: Floats, hours: Floats) -> None:
    change = np.abs(np.diff(net))
    if change.max() <= 0.01 * np.ptp(net):
        return
    excess = change - 2 * np.abs(draft.values["current"]).max() * hours
    row = excess.argmax()
    # A counter with few digits moves in jumps all the time.
    if excess[row] > 0.01 * np.ptp(net) and change[row] > 3 * typical(change[change > 0]):
        message = f"The counter {name} jumps by {change[row]:.4g} Ah at {draft.place(row + 1)}"
        draft.findings.add("warning", "counter-jump", f"{message}, more than current can move.")


def _accept_slip(draft: Draft, name: str, factor: float, counter_has_no_unit: bool) -> bool:
    """Whether a counter that is `factor` times the integrated current is merely in mAh or A s."""
    options = draft.options
    # Time in hours gives 3600 too, but the rows would then be hours apart.
    in_seconds = typical(np.diff(draft.values["time"])) > 1.5
    if counter_has_no_unit and (factor == 1000 or (factor == 3600 and in_seconds)):
        unit = "mAh" if factor == 1000 else "A s"
        draft.findings.add("repair", "unit-guessed", f"{name} has no unit. Read it as {unit}.")
        return True
    if not factor or options.time_unit or options.current_unit or options.time_divisor:
        return False
    raise CellzooError(
        f"a unit is wrong: the counter {name} moves {factor:.4g} times as far as "
        f"{draft.names['current']!r} does over {draft.names['time']!r}.",
        "Pass the true unit with --time-unit or --current-unit.",
    )
