"""Make time never fall, where the cause of its falls is plain. Otherwise refuse."""

from collections.abc import Callable

import numpy as np

from cellzoo.data.reader.draft import Draft, Mask, last_known, typical
from cellzoo.errors import CellzooError

_HOUR_S = 3600


def _falls(draft: Draft) -> Mask:
    time = draft.values["time"]
    return np.concatenate([[False], time[1:] < time[:-1]])


def _step_s(draft: Draft) -> float:
    steps = np.diff(draft.values["time"])
    return typical(steps[steps > 0])


def _join(draft: Draft, restarts: Mask, *, by_step: bool = False) -> None:
    time, step = draft.values["time"], _step_s(draft)
    rows = np.flatnonzero(restarts)
    # A restart's own value is the time since the row before, if it is small enough to be that.
    since = np.where(by_step | (time[rows] <= 10 * step), np.maximum(time[rows], 0), step)
    if (dates := draft.dates) is not None:
        paused = dates[rows] - dates[rows - 1]
        last_digit_s = 60 if step < 60 and not np.any(dates % 60 > 0) else 1.5
        since = np.where(paused > since + last_digit_s, paused, since)
    shifts = np.zeros(len(time))
    shifts[rows] = time[rows - 1] + since - time[rows]
    draft.values["time"] = np.maximum.accumulate(np.round(time + np.cumsum(shifts), 6))
    message = f"{draft.names['time']!r} restarts in {draft.count(restarts)}"
    message += ", with each step: it is step time." if by_step else "."
    draft.findings.add("repair", "time-joined", f"{message} Joined the parts end to end.")


def _sort(draft: Draft, falls: Mask) -> None:
    message = f"Time is out of order in {draft.count(falls)}. Sorted the rows."
    draft.findings.add("repair", "time-sorted", message)
    draft.keep(np.argsort(draft.values["time"], kind="stable"))


def _reverse(draft: Draft, falls: Mask) -> None:
    # A change of clocks makes one rise in a year.
    rises = np.count_nonzero(np.diff(draft.values["time"]) > 0)
    if falls.sum() > 1 + 10 * rises and rises <= 1:
        draft.findings.add("repair", "time-reversed", "The newest row is first. Reversed the rows.")
        draft.keep(np.arange(len(falls))[::-1])


def _pass_midnight(draft: Draft, falls: Mask) -> None:
    time = draft.values["time"]
    drops = time[np.flatnonzero(falls) - 1] - time[falls]
    by_step = "step" in draft.values and np.diff(draft.values["step"])[falls[1:]].all()
    if time.max() < 86400 and np.all(drops >= 86400 - 10 * _step_s(draft)) and not by_step:
        draft.values["time"] = time + 86400 * np.cumsum(falls)
        message = f"The time of day passes midnight in {draft.count(falls)}. Counted on."
        draft.findings.add("repair", "midnight", message)


def clock_changes(draft: Draft, *, forward: bool) -> Mask:
    """The rows before which local dates leap by just an hour at night, as for summer time."""
    time, dates = draft.values["time"], draft.dates
    if dates is None:
        return np.zeros(len(time), bool)
    step, steps = _step_s(draft), np.diff(time, prepend=np.nan)
    true = steps - _HOUR_S if forward else steps + _HOUR_S
    at_night = (dates + _HOUR_S) % 86400 < 5 * _HOUR_S + step
    from_dates = np.abs(np.diff(dates, prepend=np.nan) - steps) < 1
    return (true > 0) & (true <= min(3 * step, _HOUR_S / 2)) & at_night & from_dates


def _undo_clock_change(draft: Draft, falls: Mask) -> None:
    if np.array_equal(clock_changes(draft, forward=False), falls):
        for role in draft.values.keys() & {"time", "clock", "vague_clock"}:
            draft.values[role] = draft.values[role] + _HOUR_S * np.cumsum(falls)
        message = f"{draft.names['time']!r} goes back an hour in {draft.count(falls)}: "
        message += "a change of clocks, as when summer time ends. Counted on."
        draft.findings.add("repair", "clock-change", message)


def _drop_copies(draft: Draft, falls: Mask) -> None:
    """Exports that overlap, pasted together, repeat rows exactly."""
    time = draft.values["time"]
    late = time < np.maximum.accumulate(time)
    rows = np.column_stack([draft.values[role] for role in ("time", "voltage", "current")])
    kept = np.flatnonzero(~late)
    if not np.isin(time[late], time[kept]).all():
        return
    whole = rows.view("V24").ravel()
    if np.isin(whole[late], whole[kept]).all():
        _, firsts = np.unique(whole, return_index=True)
        late[1:] |= late[:-1] & ~np.isin(np.arange(1, len(time)), firsts)
        message = f"Earlier rows come again in {draft.count(late)}. Left the copies out."
        draft.findings.add("excluded", "duplicate-rows", message)
        draft.keep(~late)


def _join_steps(draft: Draft, falls: Mask) -> None:
    if "step" not in draft.values:
        return
    time = draft.values["time"]
    changes = np.diff(draft.values["step"], prepend=draft.values["step"][0]) != 0
    # Test time with one wrong row in each step also falls there, but leaps back up at once.
    rows = np.flatnonzero(falls[:-1])
    passed = 0.0 if draft.dates is None else draft.dates[rows + 1] - draft.dates[rows - 1]
    resumes = (time[rows + 1] - time[rows - 1] >= np.fmax(passed / 2 - 1, 0)) & ~changes[rows + 1]
    if changes[falls].all() and 2 * falls.sum() > changes.sum() and 2 * resumes.sum() <= len(rows):
        _join(draft, changes, by_step=True)


def _mend_strays(draft: Draft, falls: Mask) -> None:
    """Single rows whose time fits neither neighbour, while those two fit each other."""
    time = draft.values["time"]
    rows = np.flatnonzero(falls)
    if len(rows) > max(1, len(time) / 10):
        return
    step = _step_s(draft)
    # Rows that changed places leave holes that fit them; a clock that slipped does not.
    fitting = np.sum(np.diff(np.sort(time)) < step / 2) < np.sum(np.diff(time) < step / 2)
    if fitting and np.all(time[rows - 1] - time[rows] <= np.minimum(3 * step, time[rows])):
        _sort(draft, falls)
        return
    padded = np.concatenate([[np.inf], time, [-np.inf]])
    low = padded[rows + 2] >= time[rows - 1]
    high = ~low & (padded[rows - 1] <= time[rows])
    strays = np.zeros(len(time), bool)
    strays[rows[low]] = strays[rows[high] - 1] = True
    mended = time[last_known(~strays)]
    if np.all(np.diff(mended) >= 0):
        first = strays.argmax()
        message = (
            f"{draft.names['time']!r} is faulty in {draft.count(strays)}: it jumps from "
            f"{time[first - 1]:.10g} s to {time[first]:.10g} s and back. "
            "Gave each the time of the row before."
        )
        draft.findings.add("warning", "time-strays", message)
        draft.values["time"] = mended


def _use_dates(draft: Draft, falls: Mask) -> None:
    dates = draft.dates
    if dates is not None and np.all(np.diff(dates) >= 0) and dates[-1] > dates[0]:
        draft.values["time"] = np.round(dates - dates[0], 6)
        message = f"{draft.names['time']!r} falls in {draft.count(falls)}."
        message += f" Took the time from {draft.names['clock']!r}."
        draft.findings.add("repair", "time-from-dates", message)


def put_in_order(draft: Draft) -> None:
    repairs: dict[str | None, list[Callable[[Draft, Mask], None]]] = {
        "sort": [_drop_copies, _sort],
        "join": [_join],
        None: [
            _reverse,
            _pass_midnight,
            _drop_copies,
            _undo_clock_change,
            _join_steps,
            _mend_strays,
            _use_dates,
        ],
    }
    for repair in repairs[draft.options.time_order]:
        if not (falls := _falls(draft)).any():
            return
        repair(draft, falls)
    if (falls := _falls(draft)).any():
        time, first = draft.values["time"], falls.argmax()
        sheets = " If each sheet is a test, pass --sheet NAME." if "sheets" in draft.noun else ""
        an_hour = 0 <= time[first] + _HOUR_S - time[first - 1] <= min(3 * _step_s(draft), 900)
        raise CellzooError(
            f"time falls in {draft.count(falls)}: {draft.names['time']!r} goes from "
            f"{time[first - 1]:.10g} s to {time[first]:.10g} s"
            f"{', as at a change of clocks' * bool(an_hour)}.",
            "If it restarts or was set back, pass --time-order join or another --time-column. "
            f"If the rows are shuffled, pass --time-order sort.{sheets}",
        )
