"""The last checks, and the frame that a draft becomes."""

import re

import numpy as np
import pandas as pd

from cellzoo.data import columns
from cellzoo.data.reader.counter import net_capacity
from cellzoo.data.reader.draft import Draft, last_known, typical
from cellzoo.data.resample import long_gap_s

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
#: Readings outside this range, in °C, come from an open or shorted sensor.
_COLDEST, _HOTTEST = -90, 300


def fill_counts(draft: Draft) -> None:
    """Some exports give the cycle and the step only where they change."""
    for role in draft.values.keys() & {"cycle", "step"}:
        known = np.abs(draft.values[role]) < 2**53
        if not known.any():
            del draft.values[role]
        elif not known.all():
            draft.values[role] = draft.values[role][last_known(known)]


def settle_temperature(draft: Draft) -> None:
    values, findings, name = draft.values, draft.findings, draft.names.get("temperature")
    if (constant := draft.options.temperature_c) is not None:
        if "temperature" in values:
            findings.add("repair", "temperature-given", f"Used {constant:g} °C, not {name!r}.")
        values["temperature"] = np.full(len(draft.numbers), constant)
    if constant is not None or "temperature" not in values:
        return
    temperature, time = values["temperature"], values["time"]
    known = (temperature > _COLDEST) & (temperature < _HOTTEST)
    if "temperature" in draft.assumed and 65 < typical(temperature) < _HOTTEST:
        message = f"{name!r} has no unit and is near {typical(temperature):.0f}. Read it as °C."
        findings.add("warning", "temperature-unit", f"{message} If not, pass --temperature-unit F.")
    if re.search(r"(?i)amb|chamber|env|room|oven", str(name)):
        findings.add("note", "ambient", f"Took {name!r} for the temperature of the cell.")
    if known.all():
        return
    source = last_known(known)
    stale = np.abs(time - time[source]) > long_gap_s(typical(np.diff(time)))
    if not known.any() or stale.mean() > 0.5:
        del values["temperature"]
        message = f"{name!r} has no usable value in {draft.count(~known)}. Did not use it."
        findings.add("warning", "temperature-missing", f"{message} Pass --temperature DEGC.")
        return
    values["temperature"] = temperature[source]
    if (held := ~known & ~stale).any():
        message = f"{name!r} has no usable value in {draft.count(held)}. Held the last reading."
        findings.add("repair", "temperature-held", message)
    if stale.any():
        message = f"{name!r} has no recent reading in {draft.count(stale)}. Left them out."
        findings.add("excluded", "temperature-missing", f"{message} --temperature keeps them.")
        draft.keep(~stale)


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
            label = draft.values[role]
            if (outside := (label < -0.005) | (label > most + 0.005)).any():
                message = (
                    f"{draft.names[role]!r} is outside 0 to {most:g} in {draft.count(outside)}."
                )
                draft.findings.add("warning", "label-range", message)
            if (absent := np.isnan(label)).any():
                message = f"{draft.names[role]!r} has no value in {draft.count(absent)}."
                draft.findings.add("note", "label-missing", message)


def build_frame(draft: Draft) -> pd.DataFrame:
    if (net := net_capacity(draft)) is not None:
        draft.values["net"] = net
    _report_spacing(draft)
    _report_labels(draft)
    arrays = {
        name: draft.values.pop(role).astype(int if role in ("cycle", "step") else float, copy=False)
        for role, name in _COLUMNS.items()
        if role in draft.values
    }
    return pd.DataFrame(arrays, copy=False)
