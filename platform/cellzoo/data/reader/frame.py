"""The last checks, and the frame that a draft becomes."""

import numpy as np
import pandas as pd

from cellzoo.data import columns
from cellzoo.data.reader.behaviour import check_soc_direction
from cellzoo.data.reader.counter import net_capacity
from cellzoo.data.reader.draft import Draft, last_known, typical
from cellzoo.data.reader.order import clock_changes
from cellzoo.data.reader.packs import cell_columns
from cellzoo.data.reader.placeholders import usual_reading
from cellzoo.data.reader.temperature import settle_temperature
from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError

__all__ = ["build_frame", "fill_counts", "settle_temperature"]

_COLUMNS = {
    "time": columns.TIME,
    "voltage": columns.VOLTAGE,
    "current": columns.CURRENT,
    "temperature": columns.TEMPERATURE,
    "net": columns.NET_CAPACITY,
    "cycle": columns.CYCLE,
    "step": columns.STEP,
    "clock": columns.UNIX_TIME,
    "soc": columns.SOC,
    "soh": columns.SOH,
}


def fill_counts(draft: Draft) -> None:
    """Some exports give the cycle and the step only where they change."""
    for role in draft.values.keys() & {"cycle", "step"}:
        known = np.abs(draft.values[role]) < 2**53
        if not known.any():
            del draft.values[role]
        elif not known.all():
            draft.values[role] = draft.values[role][last_known(known)]
    steps = draft.values.get("step", np.empty(0))[:10_000]
    if len(steps) > 10 and np.mean(np.diff(steps) == 1) > 0.8:
        # As Battery Data Format's `step_index` does, and a "Line" that is the file's own.
        del draft.values["step"]
        message = f"{draft.names['step']!r} counts rows, not steps. Did not use it."
        draft.findings.add("note", "step-counts-rows", message)


def _report_spacing(draft: Draft) -> None:
    time, voltage, current = (draft.values[role] for role in ("time", "voltage", "current"))
    steps = np.ediff1d(time, to_begin=np.nan)
    if (repeats := steps == 0).any():
        same = (voltage[1:] == voltage[:-1]) & (current[1:] == current[:-1]) & repeats[1:]
        message = f"Time repeats in {draft.count(repeats)}; {int(same.sum()):,} are duplicates."
        coarse = repeats.mean() > 0.3 and same.sum() < 0.9 * repeats.sum()
        draft.findings.add(
            "warning" if coarse else "note", "repeated-time", f"{message} Kept them."
        )
    if (gaps := steps > long_gap_s(typical(steps))).any():
        ends = np.flatnonzero(gaps)
        flows = np.abs(current[[ends - 1, ends]]) > 0.005 * np.abs(current).max()
        loaded = flows.all(axis=0).any()
        message = f"A gap of up to {steps[gaps].max():,.0f} s comes before {draft.count(gaps)}"
        message += ", while current flows." if loaded else "."
        if (changed := gaps & clock_changes(draft, forward=True)).any():
            message += f" At {draft.place(changed.argmax())}, the clocks may have gone forward."
        uncounted = loaded and "net" not in draft.values
        draft.findings.add("warning" if uncounted else "note", "gap", message)
    if "clock" in draft.values:
        if (undated := np.isnan(draft.values["clock"])).any():
            message = f"{draft.names['clock']!r} has no date in {draft.count(undated)}."
            draft.findings.add("note", "date-missing", message)
        lost = np.diff(draft.values["clock"], prepend=np.nan) - steps
        if (pauses := lost > 300).any():
            message = (
                f"{draft.names['clock']!r} runs on by up to {lost[pauses].max():,.0f} s more than "
                f"the test's time before {draft.count(pauses)}: a pause, or a change of clock."
            )
            draft.findings.add("note", "pause", message)


def _report_labels(draft: Draft) -> None:
    for role, most in (("soc", 1.0), ("soh", 1.2)):
        if role in draft.values:
            label, name = draft.values[role], draft.names[role]
            usual = usual_reading(label)
            if abs(usual) > 3 or (role == "soh" and not usual):
                fault = "is neither a fraction nor a percentage" if usual else "is 0 in every row"
                draft.findings.add("warning", "label-unit", f"{name!r} {fault}. Did not use it.")
                del draft.values[role]
                continue
            # 254 and 255 %, and larger, are what a BMS sends when it has no estimate.
            label[np.abs(label) > 2] = np.nan
            if (outside := (label < -0.005) | (label > most + 0.005)).any():
                message = f"{name!r} is outside 0 to {most:g} in {draft.count(outside)}."
                draft.findings.add("warning", "label-range", message)
            if (absent := np.isnan(label)).any():
                message = f"{name!r} has no value in {draft.count(absent)}."
                draft.findings.add("note", "label-missing", message)


def _kept_columns(draft: Draft) -> dict[str, Floats]:
    """The user's further columns. A missing value is the last one before it."""
    kept = {}
    for name in draft.options.keep_columns or ():
        values = draft.values.get(f"kept:{name}", np.empty(0))
        if not (known := np.abs(values) < np.finfo(np.float32).max).any():
            raise CellzooError(f"{name!r} holds no numbers.", "Keep only numeric columns.")
        if not known.all():
            message = f"{name!r} has no value in {draft.count(~known)}. Held the last reading."
            draft.findings.add("repair", "column-held", message)
        kept[name] = values[last_known(known)]
    return kept


def build_frame(draft: Draft) -> pd.DataFrame:
    if (net := net_capacity(draft)) is not None:
        draft.values["net"] = net
    _report_spacing(draft)
    check_soc_direction(draft)
    _report_labels(draft)
    cells = cell_columns(draft)
    arrays = {
        name: draft.values.pop(role).astype(int if role in ("cycle", "step") else float, copy=False)
        for role, name in _COLUMNS.items()
        if role in draft.values
    }
    if columns.STEP in arrays:
        arrays[columns.STEP_ID] = arrays[columns.STEP].copy()
    return pd.DataFrame(arrays | cells | _kept_columns(draft), copy=False)
