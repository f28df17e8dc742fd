"""Columns that have no role of their own, but check or stand in for one that has.

Their keys are "voltage:3" for a pack's third cell, "voltage:min", "temperature:2" for a spare
sensor, "temperature:max", "voltage:counter_electrode", "frequency" and "channel". A long table,
with a row for each reading, has "reading", and "signal:3" for each column that says of what.
"""

import re
from collections.abc import Collection, Sequence

from cellzoo.data.reader import units
from cellzoo.data.reader.records import ReadOptions
from cellzoo.data.reader.roles import ROLES, match_roles, parse

IMPEDANCE_SWEEP = ("this is an impedance sweep, not a log.", "Give the cycler's record over time.")

_MOST_SPARE_SENSORS = 16
_CELL = "b?cells?|zelle|单体|电芯"
_CELL_VOLTAGE = "[uv]cell|cell[uv]|cellvolt(age)?|zellspannung|单体电压|电芯电压"
_VOLTAGE = "voltage|volts?|v|u|spannung|电压"
_FILLER = "batt?|battery|bms|module|mod|no|nr|measured|meas|value"
_EXTREMES = {"min": "min|minimum|lowest|最低", "max": "max|maximum|highest|最高"}
_IDENTITY = re.compile(
    r"(test|channel|chan|ch|cell|battery|batt?|device|pack|vehicle) (id|no|nr|number|name)"
    r"|channel( index)?|kanal|barcode|serial( number| no)?|vin|通道号?"
)
_READING = re.compile(r"(?i)_?(value|val|state|reading|wert)")
_SIGNAL = re.compile(
    r"(?i)_?(entity|field|measurement|sensor|signal|metric|variable|param(eter)?|key|tag|topic|pid"
    r"|series|name|channel|host|device|units?(.of.measurement)?)([ _]?(id|name))?"
)
_IMPEDANCE = re.compile(
    r"(?i)^-?\|?z(['\"|]|\s*[(/\[]|_?(re|im|mod|ph)|$)|(re|im|phase)\(z\)|imped"
)


def find_companions(
    names: Sequence[str], chosen: dict[str, int], options: ReadOptions
) -> dict[str, int]:
    """The companions' positions. `chosen` holds those of the roles."""
    taken = set(chosen.values())
    found = cell_voltages(names, taken if options.voltage_column else ())
    free = {at: name for at, name in enumerate(names) if at not in taken and len(name) <= 80}
    for at, name in free.items():
        header = parse(name)
        if _IDENTITY.fullmatch(" ".join(header.words)) and not header.unit:
            found.setdefault("channel", at)
        elif header.words == ("ece",) and parse(names[chosen["voltage"]]).words == ("ewe",):
            found["voltage:counter_electrode"] = at
        elif key := _extreme(name):
            found.setdefault(key, at)
    if options.voltage_column:
        found.pop("voltage:counter_electrode", None)
    if options.temperature_column or options.temperature_c is not None:
        found = {key: at for key, at in found.items() if not key.startswith("temperature:")}
    else:
        ranks = {at: match_roles(name).get("temperature") for at, name in free.items()}
        spares = sorted((-rank, at) for at, rank in ranks.items() if rank is not None)
        found |= {f"temperature:{at}": at for _, at in spares[:_MOST_SPARE_SENSORS]}
    return found | frequency(names)


def cell_voltages(names: Sequence[str], taken: Collection[int]) -> dict[str, int]:
    """The columns of a pack's cells, in the order of their numbers."""
    numbered: dict[bool, dict[tuple[int, ...], int]] = {True: {}, False: {}}
    for at, name in enumerate(names):
        if at in taken or len(name) > 80 or not re.search(r"\d", name):
            continue
        header = parse(name)
        numbers = tuple(int(word) for word in header.words if word.isdecimal())
        words = [word for word in header.words if not word.isdecimal()]
        says_cell = _has(words, f"{_CELL}|{_CELL_VOLTAGE}")
        is_voltage = units.find("voltage", header.unit) if header.unit else words
        plain = all(re.fullmatch(f"{_CELL}|{_CELL_VOLTAGE}|{_VOLTAGE}|{_FILLER}", w) for w in words)
        if numbers and is_voltage and plain and (says_cell or _has(words, _VOLTAGE)):
            numbered[says_cell].setdefault(numbers, at)
    # "Voltage 1" and "Voltage 2" alone are as likely two channels as two cells.
    cells = numbered[True] if len(numbered[True]) > 1 else numbered[False]
    rivals = (at for at, name in enumerate(names) if "voltage" in match_roles(name))
    if len(cells) < 2 or (
        len(cells) == 2 and not numbered[True] and {*rivals} <= {*cells.values()}
    ):
        return {}
    own_numbers = all(len(numbers) == 1 for numbers in cells)
    return {
        f"voltage:{numbers[0] if own_numbers else place}": cells[numbers]
        for place, numbers in enumerate(sorted(cells), start=1)
    }


def long_layout(names: Sequence[str]) -> dict[str, int]:
    """The columns of a table that has a row for each reading, as Home Assistant exports it."""
    readings = [at for at, name in enumerate(names) if _READING.fullmatch(name)]
    signals = {f"signal:{at}": at for at, name in enumerate(names) if _SIGNAL.fullmatch(name)}
    return {"reading": readings[0], **signals} if len(readings) == 1 and signals else {}


def frequency(names: Sequence[str]) -> dict[str, int]:
    """The frequency of an impedance measurement, if the table has one."""
    if not any(_IMPEDANCE.search(name) for name in names):
        return {}
    found = [at for at, name in enumerate(names) if re.search(r"(?i)freq|\bhz\b", name)]
    return {"frequency": found[0]} if found else {}


def looks_like_temperature(name: str) -> bool:
    if re.search(
        r"(?i)(?<!at)temp(?!s\b|o\b|late)|thermo|ntc|celsius|温度|°\s*[cf]|deg.?c|℃", name
    ):
        return True
    unit = parse(name).unit if len(name) <= 80 else None
    if unit and units.find("temperature", unit) and unit not in "CcFfKk":
        return True
    return "temperature" in match_roles(name) or bool(
        re.fullmatch(r"T[\s_]?(min|max|avg)\b.*", name)
    )


def _has(words: Sequence[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def _extreme(name: str) -> str | None:
    """The key of the lowest or highest voltage or temperature among a pack's cells."""
    spaced = re.sub(
        r"(?i)(?<=[tuv])(?=min|max)|(?<=min|max)(?=temp|volt|cell)|(?<=最[高低])", " ", name
    )
    # "T_min" would otherwise be in minutes.
    header = parse(re.sub(r"(?i)(?<![a-z(\[])min$", "minimum", spaced))
    for end, pattern in _EXTREMES.items():
        words = [word for word in header.words if not re.fullmatch(f"{pattern}|{_FILLER}", word)]
        if not _has(header.words, pattern):
            continue
        rest = [word for word in words if not re.fullmatch(f"{_CELL}|pack", word)]
        if len(rest) == 1 and _has(rest, ROLES["temperature"].names):
            return f"temperature:{end}"
        says_cell = _has(words, f"{_CELL}|{_CELL_VOLTAGE}")
        is_voltage = rest or units.find("voltage", header.unit or "?")
        if says_cell and is_voltage and all(_has([w], f"{_VOLTAGE}|{_CELL_VOLTAGE}") for w in rest):
            return f"voltage:{end}"
    return None
