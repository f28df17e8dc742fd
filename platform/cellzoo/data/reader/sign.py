"""Make positive current charge the cell, and check that against the voltage."""

import numpy as np

from cellzoo.data.reader.draft import Draft, typical
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError

#: The convention is the same all through a log, so this many rows under load settle it.
_ROWS = 500_000

SIGN_FIX = (
    "If this cycler logs discharge as positive, pass --discharge-positive. "
    "If the sign is right, pass --charge-positive."
)


def _without_spikes(voltage: Floats, current: Floats) -> tuple[Floats, Floats]:
    """A logger's first row is often wild, and no one row should set the scale of the current."""
    if len(current) <= 10:
        return voltage, current
    peak = np.partition(np.abs(current), -3)[-3]
    return voltage[1:], np.clip(current[1:], -peak, peak) if peak else current[1:]


def _response(voltage: Floats, current: Floats) -> float:
    """The response to steps, over as few rows as show one."""
    # Some cyclers read voltage a row later than current, and a BMS may filter it over several.
    response = _response_to_steps(voltage, current, 2 if len(current) > 50 else 1)
    for lag in (1, 5, 10):
        if abs(response) < 0.5 and len(current) > 40 * lag:
            response = _response_to_steps(voltage, current, lag)
    return response


def _response_to_steps(voltage: Floats, current: Floats, lag: int) -> float:
    """From 1, if voltage follows every step of current, to -1. 0 if too little moves."""
    rise, step = voltage[lag:] - voltage[:-lag], current[lag:] - current[:-lag]
    large = np.abs(step) > 0.2 * np.abs(current).max()
    moves = rise[large] * np.sign(step[large])
    total = np.abs(moves).sum()
    if total < 0.02 or abs(moves.sum()) < 3 * np.sqrt((moves**2).sum()) * (len(moves) > 20):
        return 0.0
    return float(moves.sum() / total)


def _stepped(voltage: Floats, current: Floats) -> float:
    """How far voltage moves at all the large steps of current together."""
    large = np.abs(np.diff(current)) > 0.2 * np.abs(current).max()
    return float(np.abs(np.diff(voltage)[large]).sum())


def _against_counter(draft: Draft) -> str:
    """Says so if a log's only counter, which is named for one direction, grows in the other."""
    named = draft.values.keys() & {"charged", "discharged"}
    if len(named) != 1:
        return ""
    role = named.pop()
    growth = np.fmax(np.diff(np.abs(draft.values[role])), 0)
    flow = np.sign(draft.values["current"][1:]) * (1 if role == "charged" else -1)
    if np.count_nonzero(growth) < 3 or not growth @ flow < -0.9 * growth.sum():
        return ""
    return f"{draft.names[role]!r} runs against it"


def _steady_runs(current: Floats) -> list[slice]:
    """The longest stretches of large, constant current."""
    size = np.abs(current)
    steady = (size[1:] > 0.1 * size.max()) & (np.abs(np.diff(current)) <= 0.05 * size[1:])
    edges = np.flatnonzero(np.diff(steady, prepend=False, append=False)).reshape(-1, 2)
    longest = edges[np.argsort(edges[:, 0] - edges[:, 1])[:100]]
    return [slice(start, stop + 1) for start, stop in longest if stop - start >= 4]


def _drifts(voltage: Floats, current: Floats) -> tuple[float, float]:
    """The farthest that voltage moves with a constant current's sign, and against it."""
    along = against = 0.0
    for run in _steady_runs(current):
        signed = voltage[run] * np.sign(current[run][0])
        # The median of each three rows.
        low, high = np.minimum(signed[:-2], signed[1:-1]), np.maximum(signed[:-2], signed[1:-1])
        signed = np.clip(signed[2:], low, high)
        along = max(along, float((signed - np.minimum.accumulate(signed)).max()))
        against = max(against, float((np.maximum.accumulate(signed) - signed).max()))
    return along, against


def _sign_by_mode(draft: Draft) -> bool:
    current, mode = draft.values["current"], draft.values.get("mode")
    if mode is None:
        return False
    discharging = (mode < 0) & (current != 0)
    if not discharging.any() or (current[discharging] > 0).mean() < 0.95:
        return False
    if current[mode > 0].sum() < 0:
        draft.values["current"] = 0.0 - current
        change = "is positive on discharge. Reversed its sign"
    else:
        draft.values["current"] = np.where(mode < 0, 0.0 - np.abs(current), current)
        change = f"has no sign. Made it negative in {int(discharging.sum()):,} rows of discharge"
    message = f"{draft.names['current']!r} {change}, as {draft.names['mode']!r} shows."
    draft.findings.add("repair", "current-sign", message)
    return True


def settle_sign(draft: Draft) -> None:
    given, name = draft.options.discharge_positive, draft.names["current"]
    if not _sign_by_mode(draft) and given:
        draft.values["current"] = 0.0 - draft.values["current"]
    start = max(int((draft.values["current"] != 0).argmax()) - 2, 0)
    voltage, current = (draft.values[r][start : start + _ROWS] for r in ("voltage", "current"))
    voltage, current = _without_spikes(voltage, current)
    if len(current) < 3 or not current.any():
        return
    level = abs(typical(voltage))
    along, against = _drifts(voltage, current)
    response = _response(voltage, current)
    noise = 0.01 * np.abs(current).max()
    one_sided = current.min() > -noise or current.max() < noise
    if one_sided and min(along, against) > max(0.1 * level, 0.25):
        cause = (
            f"{name!r} seems to have no sign: while it flows one way, voltage both rises and "
            f"falls by {min(along, against):.2f} V or more."
        )
        fix = "Export it with signed current, or with a column that says charge or discharge."
        fix += " If the sign is right, pass --charge-positive."
    else:
        drift = along - against
        if one_sided and abs(drift) < 0.01 * level:
            drift = _overall_drift(voltage, current)
        # A slow discharge has few steps, and they are small beside the fall that it causes.
        if abs(response) < 0.5 or abs(drift) > max(0.1 * level, 5 * _stepped(voltage, current)):
            response = np.sign(drift) if abs(drift) > 0.01 * level else 0.0
        evidence = "charge lowers voltage, discharge raises it" if response < 0 else ""
        if not (evidence := evidence or ("" if response else _against_counter(draft))):
            return
        cause = f"the sign of {name!r} looks reversed: {evidence}."
        fix = SIGN_FIX
    if given is None:
        raise CellzooError(cause, fix)
    flag = "--discharge-positive" if given else "--charge-positive"
    draft.findings.add("warning", "current-sign", f"With {flag}, {cause}")


def _overall_drift(voltage: Floats, current: Floats) -> float:
    """How far voltage moves with a current that has one sign and is no smaller at the end."""
    loaded = np.flatnonzero(np.abs(current) > 0.1 * np.abs(current).max())
    first, *_, last = np.array_split(loaded, min(10, max(2, len(loaded))))
    if not len(last) or abs(current[last].mean()) < 0.8 * abs(current[first].mean()):
        return 0.0
    return float((voltage[last].mean() - voltage[first].mean()) * np.sign(current[last].mean()))
