"""Recognise columns by what their headers mean and by their units."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from cellzoo.data.reader import units
from cellzoo.data.reader.records import Findings, MissingColumns, ReadOptions
from cellzoo.errors import CellzooError, unknown_name


@dataclass(frozen=True)
class Role:
    """A meaning that a column can have.

    A header has it if it holds one of `names` and nothing of `never`. Words of `better` raise its
    rank, words of `neutral` leave it, and any other lowers it. Each field is a pattern for a word.
    """

    quantity: str | None
    names: str
    better: str = ""
    neutral: str = ""
    never: str = ""


_DERIVED = (
    "max|min|maximum|minimum|limit|set|setpoint|target|control|range|nominal|rated|cutoff|delta"
    "|spec|specific|density|dt|dv|dq|di|error|std|oneset|onset|start|end|initial|rate"
)
_ANY_ROLE = "cell|batt?|battery|measured|meas|actual|value|in"
_TIME = "time|t|zeit|temps|tiempo|tempo|时间|duration|runtime|testtime|totaltime|elapsed"
_CHARGED = "charge|charging|charged|chg|cha"
_DISCHARGED = "discharge|discharging|discharged|dchg|dischg|dis|dch"
_COUNTER = "capacity|cap|q|ah|ahaccu|kapazitat|容量"
_COUNT = "index|idx|number|no|nr|num|id|count"

ROLES = {
    "time": Role(
        "time",
        f"{_TIME}|总时间",
        "test|total|prog|program|run|cumulative|elapsed|testtime|totaltime|runtime|总时间",
        "relative|rel",
        f"step|cyc|cycle|date|stamp|dpt|unix|epoch|utc|absolute|{_CHARGED}|{_DISCHARGED}",
    ),
    "step_time": Role("time", "steptime"),
    "clock": Role(
        "time",
        "datetime|timestamp|date|datum|zeitstempel|dpt|unix|epoch|utc|absolute|realtime|日期",
        "datetime|timestamp|time",
        "and",
    ),
    "voltage": Role(
        "voltage",
        "voltage|volts?|potential|v|u|e|ecell|ewe|[uv](batt?|cell)|spannung|tension|voltaje|电压",
        "terminal|ecell",
        never="aux|ocv|open|ref|reference|ece|load|charger",
    ),
    "current": Role(
        "current",
        "current|curr?|amps?|amperes?|i|i(batt?|cell)|strom|courant|corriente|电流",
        never="aux",
    ),
    "temperature": Role(
        "temperature",
        "temp|temperature?|temperatura|t|t(batt?|cell|amb|surf)|温度",
        "surface|cell|batt?|battery|skin|can",
        r"aux|t|\d+",
        "circuit|cpu|board",
    ),
    "charged": Role("charge", "chargecapacity", never="cyc|wf"),
    "discharged": Role("charge", "dischargecapacity", never="cyc|wf"),
    "capacity": Role("charge", _COUNTER, "net|qo|accu", never="remaining|full|design"),
    "soc": Role("share", "soc", "true|reference|ref"),
    "soh": Role("share", "soh", "true|reference|ref"),
    "cycle": Role(None, "cycle|cyc|zyklus|循环", _COUNT, "c", "half|level|time|t|ah|wh|type"),
    "step": Role(None, "step|ns|line|schritt", "index|id", _COUNT, "type|changes|position|t|ah|wh"),
    "mode": Role(None, "md|mode|state|status|command|steptype", "md|steptype"),
}
REQUIRED = ("time", "voltage", "current")
CLOCKS = ("time", "clock", "step_time")

_PHRASES = [
    (r"\bstate of charge\b|\bso c\b", "soc"),
    (r"\bstate of health\b|\bso h\b", "soh"),
    (r"\btime stamp\b", "timestamp"),
    (r"\bstep (time|duration)\b|\b(t|time|time in) step\b", "steptime"),
    (r"\bstep (type|name|mode)\b", "steptype"),
    (rf"^({_CHARGED}) ({_COUNTER})$|^({_COUNTER}) ({_CHARGED})$", "chargecapacity"),
    (rf"^({_DISCHARGED}) ({_COUNTER})$|^({_COUNTER}) ({_DISCHARGED})$", "dischargecapacity"),
]
_NAMED_BY_UNIT = {"voltage": "voltage", "current": "current", "charge": "capacity"}
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]\W*(\d*)")
_TWO_WORD_UNIT = re.compile(
    r"(?i)(.*?)[\s_]*((?:milli)?amp(?:ere)?[\s_-]h(?:ou)?rs?|deg\w*[ _][cfk])"
)
_CLOCK_FORMAT = re.compile(r"(?i)h+:m|[ymd]{2}[-/.][md]|utc")


@dataclass(frozen=True)
class Header:
    words: tuple[str, ...]
    #: As it is spelt, known or not.
    unit: str | None


def _split_unit(text: str) -> tuple[str, str | None]:
    if match := _BRACKETED.fullmatch(text):
        if _CLOCK_FORMAT.search(match[2]):
            return match[1], None
        if match[2].strip().isdigit():
            return f"{match[1]} {match[2]}", None
        # "?" is what is left of "℃" in an ASCII export.
        return f"{match[1]} {match[3]}", match[2].strip(" ?") or None
    name, slash, unit = text.partition("/")
    if slash and unit.strip().lower() not in ("time", "uhrzeit"):
        return name, None if _CLOCK_FORMAT.search(unit) else unit.strip()
    if match := _TWO_WORD_UNIT.fullmatch(text):
        return match[1] or "ah", match[2]
    match = re.fullmatch(r"(.+?)[\s_,.-]+([^\s_,.-]+)|(.*[a-z]{3})(m[AV]h?|[A-Z][a-z]*|%)", text)
    if match:
        name, unit = match[1] or match[3], match[2] or match[4]
        quantity = units.find_quantity(unit)
        # "Cycle C" is not in Celsius, and "Voltage min" is not in minutes.
        if quantity and not unit.isdigit():
            meanings = _ranks(Header(_words(name), None))
            if not meanings or any(ROLES[role].quantity == quantity for role in meanings):
                return name, unit
            if _words(name)[:1] == ("t",):
                return name, unit
    quantity = units.find_quantity(text) or ""
    return (_NAMED_BY_UNIT[quantity], text) if quantity in _NAMED_BY_UNIT else (text, None)


def _words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]$)", " ", name)
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)
    )
    phrase = " ".join(re.findall(r"[^\W\d_]+|\d+", plain.lower()))
    for pattern, word in _PHRASES:
        phrase = re.sub(pattern, word, phrase)
    return tuple(phrase.split())


@lru_cache(maxsize=4096)
def parse(text: str) -> Header:
    name, unit = _split_unit(" ".join(unicodedata.normalize("NFKC", text).split()))
    if re.fullmatch(r"T\d?", name.strip()) and unit is None:
        return Header(("temp",), None)
    is_degrees = unit is None or units.find("temperature", unit)
    if is_degrees and (probe := re.fullmatch(r"T_?([sf])_?(\d*)", name.strip())):
        # The heat-transfer literature's surface and fluid.
        return Header(("temp", "surface" if probe[1] == "s" else "ambient"), unit)
    if (
        unit
        and units.find("charge", unit)
        and re.fullmatch(f"{_CHARGED}|{_DISCHARGED}", name.lower())
    ):
        name += " capacity"
    return Header(_words(name), unit)


@lru_cache(maxsize=4096)
def _ranks(header: Header) -> dict[str, int]:
    """How well the header fits each role that it fits at all."""

    def among(pattern: str) -> set[str]:
        return {word for word in header.words if re.fullmatch(pattern, word)}

    if among(_DERIVED) or len(header.words) > 6:
        return {}
    quantity = units.find_quantity(header.unit) if header.unit else None
    ranks = {}
    for name, role in ROLES.items():
        named = among(role.names)
        fitting_unit = quantity is not None and quantity == role.quantity
        others = set(header.words) - named - among(f"{role.better}|{role.neutral}|{_ANY_ROLE}")
        if among(role.never):
            continue
        if named and not fitting_unit:
            # Without its unit, a lone letter means something only when it is the whole name.
            letter = all(len(word) == 1 for word in named)
            if letter and (others or name == "temperature" or header.unit):
                continue
            if others and (header.unit or role.quantity in (None, "charge")):
                continue
        if named:
            ranks[name] = 20 + 2 * bool(among(role.better)) + fitting_unit - 4 * len(others)
        elif fitting_unit and name in (*REQUIRED, "temperature"):
            ranks[name] = -len(others)
    if ranks.keys() & {"step_time", "clock"}:
        ranks.pop("time", None)
    return ranks


def match_roles(text: str) -> dict[str, int]:
    return _ranks(parse(text)) if 0 < len(text) <= 80 else {}


def _named(names: Sequence[str], wanted: str) -> int | None:
    """Find a header as it is typed, else in any case, else without its unit, else by position."""
    tests = (
        lambda name: name == wanted,
        lambda name: name.casefold() == wanted.strip().casefold(),
        lambda name: _split_unit(name)[0].strip().casefold() == wanted.casefold(),
    )
    for test in tests:
        if found := [index for index, name in enumerate(names) if test(name)]:
            return found[0]
    return int(wanted) - 1 if wanted.isdecimal() and 0 < int(wanted) <= len(names) else None


def _given(options: ReadOptions) -> dict[str, str]:
    return {role: name for role in ROLES if (name := getattr(options, f"{role}_column", None))}


def candidates(names: Sequence[str], options: ReadOptions) -> dict[str, list[int]]:
    """For each role that some column has, the positions of the columns that fit it best."""
    found = {
        role: [index]
        for role, wanted in _given(options).items()
        if (index := _named(names, wanted)) is not None
    }
    taken = {indexes[0] for indexes in found.values()}
    for role in ROLES:
        ranks = {
            index: match_roles(name)[role]
            for index, name in enumerate(names)
            if index not in taken and role in match_roles(name)
        }
        if ranks and role not in found:
            found[role] = [index for index, rank in ranks.items() if rank == max(ranks.values())]
            taken.add(found[role][0])
    return found


def missing_roles(found: dict[str, list[int]]) -> list[str]:
    present = {"time" if role in CLOCKS else role for role in found}
    return [role for role in REQUIRED if role not in present]


def choose(names: Sequence[str], options: ReadOptions, findings: Findings) -> dict[str, int]:
    """The position of each role's column. Raises if a needed one is absent or in doubt."""
    for role, wanted in _given(options).items():
        if _named(names, wanted) is None:
            raise unknown_name(f"{role} column", wanted, filter(None, names))
    found = candidates(names, options)
    if missing := missing_roles(found):
        listed = ", ".join(repr(name[:40]) for name in names[:30] if name)
        flags = " ".join(f"--{role}-column NAME" for role in missing)
        error = MissingColumns(
            f"found no {' or '.join(missing)} column among {listed}.",
            f"If the log has it under another header, pass {flags}.",
        )
        error.missing = len(missing)
        raise error
    if options.capacity_column:
        found = {role: at for role, at in found.items() if role not in ("charged", "discharged")}
    for role, indexes in found.items():
        if len(indexes) > 1 and role in (*REQUIRED, "temperature", "soc"):
            rivals = " and ".join(repr(names[index]) for index in indexes[:4])
            doubt = f"{rivals} could each be the {role}."
            fix = f"Choose with --{role}-column NAME (or the column's position, from 1)."
            if role in ("voltage", "current"):
                raise CellzooError(doubt, fix)
            findings.add("note", "several-columns", f"{doubt} Took the first. {fix}")
    return {role: indexes[0] for role, indexes in found.items()}
