"""Choose the temperature sensor that works, mend its holes, and name those that are not used."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cellzoo.data.reader import units
from cellzoo.data.reader.companions import looks_like_temperature
from cellzoo.data.reader.draft import Draft, Mask, last_known, typical
from cellzoo.data.reader.placeholders import IDLE_TEMPERATURES_DEGC, find_real_temperatures
from cellzoo.data.reader.records import Severity
from cellzoo.data.reader.rivals.candidates import toss_up
from cellzoo.data.reader.roles import Standing, match_roles, parse
from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Floats

_MOST_NAMED = 40
# Sensors that differ by more than this are not on the same thing.
_APART_DEGC = 5.0
_SWING_S = 20.0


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
    _name_unused(draft, used or [first_choice])
    if used:
        _report_doubts(draft)
        _fill_holes(draft)


@dataclass
class _Sensor:
    names: list[str]
    standing: Standing
    readings: Floats

    @cached_property
    def known(self) -> Mask:
        return find_real_temperatures(self.readings)

    def above(self, other: "_Sensor") -> float:
        """By how many degrees it is usually the warmer."""
        return typical((self.readings - other.readings)[self.known & other.known])


def _sensors(draft: Draft) -> tuple[list[_Sensor], list[_Sensor]]:
    """The sensors, the best-named first; and a pack's lowest and highest, if it reports them."""
    found = {}
    for key in [key for key in draft.values if key.partition(":")[0] == "temperature"]:
        rank = match_roles(draft.names[key]).get("temperature", 0)
        found[key] = _Sensor([draft.names[key]], Standing.of(rank), draft.values.pop(key))
    ends = [found.pop(key) for key in ("temperature:max", "temperature:min") if key in found]
    sensors = list(found.values())
    if ends:
        middle = np.mean([np.where(end.known, end.readings, np.nan) for end in ends], axis=0)
        sensors.append(_Sensor([end.names[0] for end in ends], Standing.LESSER, middle))
    return sorted(sensors, key=lambda each: (-each.standing, _is_ambient(each.names[0]))), ends


def _is_a_cells(sensor: _Sensor, ends: list[_Sensor], time: Floats) -> bool:
    """A cell is within its pack's range, and too heavy to heat up and cool down in seconds."""
    if len(ends) == 2 and max(sensor.above(ends[0]), ends[1].above(sensor)) > _APART_DEGC:
        return False
    rows = np.flatnonzero(sensor.known)[:100_000]
    earlier = rows[np.searchsorted(time[rows], time[rows] - _SWING_S)]
    swings = sensor.readings[rows] - sensor.readings[earlier]
    return bool(min(np.mean(swings > _APART_DEGC), np.mean(swings < -_APART_DEGC)) < 0.02)


def _among_rivals(working: list[_Sensor], ends: list[_Sensor], time: Floats) -> _Sensor:
    """The best-named sensor that behaves as a cell's. Raises if its equals contradict it."""
    if len(working) == 1:
        return working[0]
    credible = [each for each in working if _is_a_cells(each, ends, time)] or working
    tied = [each for each in credible if each.standing == credible[0].standing]
    if len(tied) > 2 and len({re.sub(r"\d+", "", each.names[0]) for each in tied}) == 1:
        # Numbered probes of one pack. One of them may be on its electronics.
        middle = sorted(tied, key=lambda each: each.above(tied[0]))[(len(tied) - 1) // 2]
        return next(each for each in tied if abs(each.above(middle)) <= _APART_DEGC)
    if apart := [each for each in tied if abs(each.above(tied[0])) > _APART_DEGC]:
        raise toss_up("temperature", [each.names[0] for each in (tied[0], *apart)])
    return tied[0]


def _is_ambient(name: str) -> bool:
    return bool(re.search(r"(?i)amb|chamber|env|room|oven|air|outside|oat\b|^t_?f", name))


def _is_stuck(temperature: Floats) -> bool:
    lowest = np.fmin.reduce(temperature)
    return lowest in IDLE_TEMPERATURES_DEGC and lowest == np.fmax.reduce(temperature)


def _stale(known: Mask, time: Floats) -> Mask:
    return np.abs(time - time[last_known(known)]) > long_gap_s(typical(np.diff(time)))


def _choose_sensor(draft: Draft) -> list[str]:
    """Set the temperature from the best sensor that works, and return its headers."""
    faults, stuck, working, time = [], [], [], draft.values["time"]
    sensors, ends = _sensors(draft)
    for sensor in sensors:
        name, known, fault = sensor.names[0], sensor.known, ""
        if not known.all() and (not known.any() or _stale(known, time).mean() > 0.5):
            fault = f"{name!r} has no usable value in {draft.count(~known)}."
        elif _is_stuck(sensor.readings):
            fault = f"{name!r} is exactly {np.nanmax(sensor.readings):g} °C in every row."
            stuck.append(sensor)
        else:
            working.append(sensor)
        faults += [fault] if fault and not working else []
    said = " ".join(faults[:3])
    chosen = _among_rivals(working, ends, time) if working else None
    if not chosen and stuck:
        chosen = stuck[0]
        message = f"{said} If no sensor was connected, pass --temperature DEGC."
        draft.findings.add("warning", "temperature-stuck", message)
    elif faults:
        outcome = f"Took {chosen.names[0]!r}." if chosen else "Pass --temperature DEGC."
        draft.findings.add("warning", "temperature-missing", f"{said} {outcome}")
    if not chosen:
        return []
    names, draft.values["temperature"] = chosen.names, chosen.readings
    if len(names) > 1:
        message = f"Took the mean of {names[0]!r} and {names[1]!r} for the temperature."
        draft.findings.add("note", "temperature-mean", message)
    draft.names["temperature"] = names[0]
    return names


def _name_unused(draft: Draft, reported: Sequence[str | None]) -> None:
    with_roles = [name for key, name in draft.names.items() if not key.startswith("temperature")]
    others = [name for name in draft.headers if name not in (*reported, *with_roles)]
    if not (unused := [name for name in others if looks_like_temperature(name)]):
        return
    listed = ", ".join(repr(name[:60]) for name in unused[:_MOST_NAMED])
    listed += f" and {len(unused) - _MOST_NAMED} more" * (len(unused) > _MOST_NAMED)
    message = f"Did not use {listed} for the temperature"
    if "temperature" in draft.values and draft.options.temperature_c is None:
        message += f", but {' and '.join(map(repr, reported))}"
    message += ". Choose with --temperature-column NAME."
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
    if _is_ambient(name) or match_roles(name).get("temperature", Standing.PLAIN) < Standing.LESSER:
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
