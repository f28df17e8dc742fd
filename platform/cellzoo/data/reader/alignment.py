"""Bring together signals that a logger writes on rows of their own."""

import numpy as np

from cellzoo.data.reader.draft import Draft, Mask, last_known, typical
from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Floats, Rows

# With fewer lone rows than this, they are holes in a log, not its layout.
_LONE_SHARE = 0.25


def align_signals(draft: Draft, absent: dict[str, Mask]) -> Mask:
    """Give each row that has a current the nearest reading of every other signal.

    The current's rows are the ones kept, so that no charge is lost. `absent` is updated.

    Returns:
        The rows without a current that are no longer needed.
    """
    has_voltage, has_current = ~absent["voltage"], ~absent["current"]
    spare = np.zeros_like(has_current)
    lone = np.count_nonzero(has_voltage != has_current)
    if lone <= _LONE_SHARE * np.count_nonzero(has_voltage | has_current):
        return spare
    if not (has_voltage.any() and has_current.any()):
        return spare
    time = draft.values["time"]
    spare = ~has_current & _nearest(has_current, time)[1]
    filled = 0
    for role, values in draft.values.items():
        known = np.isfinite(values)
        if role not in ("time", "current") and known.any() and not known.all():
            source, near = _nearest(known, time)
            draft.values[role] = np.where(near, values[source], values)
            filled += int(np.count_nonzero(near & ~known & has_current)) * (role == "voltage")
    if filled + spare.sum() > lone / 2:
        message = (
            f"{draft.names['voltage']!r} and {draft.names['current']!r} are on rows of their own. "
            "Gave each row with a current the nearest reading of the other columns."
        )
        draft.findings.add("repair", "rows-aligned", message)
    elif filled or spare.any():
        message = f"Took the nearest reading for {filled + spare.sum():,} rows that lack one."
        draft.findings.add("repair", "rows-aligned", message)
    absent["voltage"] = ~np.isfinite(draft.values["voltage"])
    return spare


def _nearest(known: Mask, time: Floats) -> tuple[Rows, Mask]:
    """Each row's nearest known row, and whether that is within the known rows' own spacing."""
    before = last_known(known)
    after = len(known) - 1 - last_known(known[::-1])[::-1]
    source = np.where(np.abs(time[after] - time) < np.abs(time - time[before]), after, before)
    reach_s = min(abs(typical(np.diff(time[known]))), long_gap_s(0))
    return source, np.abs(time[source] - time) <= reach_s
