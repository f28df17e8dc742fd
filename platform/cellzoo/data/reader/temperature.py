"""Choose the temperature sensor that works, mend its holes, and name those that are not used."""

import re

import numpy as np

from cellzoo.data.reader import units
from cellzoo.data.reader.companions import looks_like_temperature
from cellzoo.data.reader.draft import Draft, Mask, last_known, typical
from cellzoo.data.reader.placeholders import IDLE_TEMPERATURES_C, find_real_temperatures
from cellzoo.data.reader.records import Severity
from cellzoo.data.reader.roles import parse
from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Floats

_MOST_NAMED = 40


def settle_temperature(draft: Draft) -> None:
    values, first_choice = draft.values, draft.names.get("temperature")
    if (constant := draft.options.temperature_c) is not None:
        if "temperature" in values:
            message = f"Used {constant:g} °C, not {first_choice!r}."
            draft.findings.add("repair", "temperature-given", message)
        values["temperature"] = np.full(len(draft.numbers), constant)
        _name_unused(draft, [first_choice])
        return
    used = _choose_sensor(draft)
    _name_unused(draft, [*used, first_choice])
    if used:
        _report_doubts(draft)
        _fill_holes(draft)


def _sensors(draft: Draft) -> list[tuple[list[str], Floats]]:
    """The headers and readings of each sensor, the likeliest to be the cell's first."""
    keys = [key for key in draft.values if key.partition(":")[0] == "temperature"]
    readings = {key: draft.values.pop(key) for key in keys}
    extremes = [key for key in keys if key.endswith((":min", ":max"))]
    sensors = [([draft.names[key]], readings[key]) for key in keys if key not in extremes]
    if extremes:
        ends = [
            np.where(find_real_temperatures(readings[k]), readings[k], np.nan) for k in extremes
        ]
        # The middle of a pack's range is nearer to its cells than the air is.
        at = sum(not _is_ambient(names[0]) for names, _ in sensors)
        sensors.insert(at, ([draft.names[key] for key in extremes], np.mean(ends, axis=0)))
    return sensors


def _is_ambient(name: str) -> bool:
    return bool(re.search(r"(?i)amb|chamber|env|room|oven|air|outside|^t_?f", name))


def _is_stuck(temperature: Floats) -> bool:
    lowest = np.fmin.reduce(temperature)
    return lowest in IDLE_TEMPERATURES_C and lowest == np.fmax.reduce(temperature)


def _stale(known: Mask, time: Floats) -> Mask:
    return np.abs(time - time[last_known(known)]) > long_gap_s(typical(np.diff(time)))


def _choose_sensor(draft: Draft) -> list[str]:
    """Set the temperature from the first sensor that works, and return its headers."""
    faults, stuck, chosen = [], [], None
    for names, temperature in _sensors(draft):
        known = find_real_temperatures(temperature)
        if not known.all() and (
            not known.any() or _stale(known, draft.values["time"]).mean() > 0.5
        ):
            faults.append(f"{names[0]!r} has no usable value in {draft.count(~known)}.")
        elif _is_stuck(temperature):
            faults.append(f"{names[0]!r} is exactly {np.nanmax(temperature):g} °C in every row.")
            stuck.append((names, temperature))
        else:
            chosen = names, temperature
            break
    said = " ".join(faults[:3])
    if not chosen and stuck:
        chosen = stuck[0]
        message = f"{said} If no sensor was connected, pass --temperature DEGC."
        draft.findings.add("warning", "temperature-stuck", message)
    elif faults:
        outcome = f"Took {chosen[0][0]!r}." if chosen else "Pass --temperature DEGC."
        draft.findings.add("warning", "temperature-missing", f"{said} {outcome}")
    if not chosen:
        return []
    names, draft.values["temperature"] = chosen
    if len(names) > 1:
        message = f"Took the mean of {names[0]!r} and {names[1]!r} for the temperature."
        draft.findings.add("note", "temperature-mean", message)
    draft.names["temperature"] = names[0]
    return names


def _name_unused(draft: Draft, reported: list[str | None]) -> None:
    with_roles = [name for key, name in draft.names.items() if not key.startswith("temperature")]
    others = [name for name in draft.headers if name not in (*reported, *with_roles)]
    if not (unused := [name for name in others if looks_like_temperature(name)]):
        return
    listed = ", ".join(repr(name[:60]) for name in unused[:_MOST_NAMED])
    listed += f" and {len(unused) - _MOST_NAMED} more" * (len(unused) > _MOST_NAMED)
    message = f"Did not use {listed} for the temperature. Choose with --temperature-column NAME."
    severity: Severity = "note" if "temperature" in draft.values else "warning"
    draft.findings.add(severity, "temperature-unused", message)


def _report_doubts(draft: Draft) -> None:
    name, usual = draft.names["temperature"], typical(draft.values["temperature"])
    has_no_unit = not (
        draft.options.temperature_unit or units.find("temperature", parse(name).unit or "?")
    )
    if has_no_unit and 65 < usual < 200:
        message = f"{name!r} has no unit and is near {usual:.0f}. Read it as °C."
        message += " If not, pass --temperature-unit F."
        draft.findings.add("warning", "temperature-unit", message)
    if _is_ambient(name):
        draft.findings.add("note", "ambient", f"Took {name!r} for the temperature of the cell.")


def _fill_holes(draft: Draft) -> None:
    name, temperature = draft.names["temperature"], draft.values["temperature"]
    if (known := find_real_temperatures(temperature)).all():
        return
    stale = _stale(known, draft.values["time"])
    draft.values["temperature"] = temperature[last_known(known)]
    if (held := ~known & ~stale).any():
        message = f"{name!r} has no usable value in {draft.count(held)}. Held the last reading."
        draft.findings.add("repair", "temperature-held", message)
    if stale.any():
        message = f"{name!r} has no recent reading in {draft.count(stale)}. Left them out."
        message += " --temperature keeps them."
        draft.findings.add("excluded", "temperature-missing", message)
        draft.keep(~stale)
