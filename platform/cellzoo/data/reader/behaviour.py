"""Check that a column behaves as its header says."""

import re

import numpy as np

from cellzoo.data.reader.companions import IMPEDANCE_SWEEP
from cellzoo.data.reader.draft import Draft, typical
from cellzoo.data.reader.placeholders import usual_reading
from cellzoo.data.reader.records import NotALog
from cellzoo.data.resample import long_gap_s

_BLOCKS = 50
_ELECTRODE = re.compile(r"(?i)anod|cathod|kathod|electrode|working|half.?cell")


def refuse_sweep(draft: Draft) -> None:
    """A log may hold some impedance measurements. A file of nothing else is not one."""
    frequency = draft.values.pop("frequency", None)
    if frequency is None or np.mean(frequency > 0) < 0.9:
        return
    if np.nanmax(frequency) > 2 * np.min(frequency[frequency > 0]):
        raise NotALog(*IMPEDANCE_SWEEP)


def settle_voltage(draft: Draft) -> None:
    """Make it the whole cell's, and positive."""
    values, name = draft.values, draft.names["voltage"]
    if (counter := values.pop("voltage:counter_electrode", None)) is not None:
        values["voltage"] = np.round(values["voltage"] - counter, 9)
        other = draft.names["voltage:counter_electrode"]
        message = f"{name!r} is one electrode's potential. Took it less {other!r} for the voltage."
        draft.findings.add("repair", "electrode", message)
    elif _ELECTRODE.search(name) and not draft.options.voltage_column:
        message = f"{name!r} may be one electrode's potential, not the cell's voltage."
        draft.findings.add("warning", "electrode", f"{message} Choose with --voltage-column NAME.")
    if (usual := usual_reading(values["voltage"])) < -1:
        values["voltage"] = 0.0 - values["voltage"]
        message = f"{name!r} is near {usual:.3g} V, as with swapped leads. Reversed its sign."
        draft.findings.add("warning", "voltage-sign", message)


def check_soc_direction(draft: Draft) -> None:
    """Drop an SOC column that moves against the charge, as a depth of discharge does."""
    if "soc" not in draft.values:
        return
    soc, time, current = (draft.values[role] for role in ("soc", "time", "current"))
    if len(known := np.flatnonzero(np.abs(soc) <= 2)) < 3:
        return
    steps_s = np.diff(time, prepend=time[0])
    gaps = steps_s > long_gap_s(typical(steps_s))
    marks = known[np.unique(np.linspace(0, len(known) - 1, _BLOCKS + 1).astype(int))]
    unbroken = np.diff(np.cumsum(gaps)[marks]) == 0
    flowed = np.diff(np.cumsum(current * steps_s)[marks])[unbroken]
    moved = np.diff(soc[marks])[unbroken]
    for sign, fault in ((-1, "rises on discharge"), (1, "falls on charge")):
        way = sign * moved[sign * flowed > 0.1 * np.abs(flowed).max(initial=0)]
        against, along = way[way < 0], way[way > 0]
        if len(against) > 2 * len(along) and len(against) > 2 and against.sum() < -0.03:
            outcome = "Check it." if draft.options.soc_column else "Did not use it."
            message = f"{draft.names['soc']!r} {fault}, so it is no state of charge. {outcome}"
            draft.findings.add("warning", "soc-direction", message)
            if not draft.options.soc_column:
                del draft.values["soc"]
            return
