"""What one header means: its words, its unit, and how well it fits each role."""

import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from cellzoo.data.reader import units


@dataclass(frozen=True)
class Role:
    """A meaning that a column can have.

    A header has it if it holds one of `names` and nothing of `never`. Words of `better` raise its
    rank, words of `neutral` leave it, words of `worse` lower it a little, and any other lowers it
    more. A word of `foreign` puts it last. Each field is a pattern for a word.
    """

    quantity: str | None
    names: str
    better: str = ""
    neutral: str = ""
    never: str = ""
    worse: str = ""
    foreign: str = ""


class Standing(IntEnum):
    """What a header alone says for its column. Each value is the least rank that has it."""

    #: It names something else, such as a generator.
    FOREIGN = -200
    #: It has words that we do not know, or only its unit fits.
    UNKNOWN = -50
    LESSER = 18
    PLAIN = 20
    PREFERRED = 22

    @classmethod
    def of(cls, rank: int) -> "Standing":
        return max(standing for standing in cls if standing <= rank)


_DERIVED = (
    "max|min|maximum|minimum|limit|set|setpoint|target|control|range|nominal|rated|cutoff|delta"
    "|spec|specific|density|dt|dv|dq|di|error|std|oneset|onset|start|end|initial|rate"
    "|ampl|amplitude|requested"
)
_ANY_ROLE = "cell|batt?|battery|measured|meas|actual|value|in|inst|instant|data|vec|vector"
_OTHER_DEVICES = (
    "rail|starter|accessory|tx|transmitter|remote|servo|bec|esc|motor|generator|alternator|solar|pv"
    "|panel|grid|mains|ac|inverter|dcdc|heater|fan|pump|compressor|usb|vcc|cpu|mcu|board|pcb"
)
_NOT_ELAPSED = "remaining|remain|left|go|until|empty|full|eta|period|interval|latency|zone|offset"
_TIME = (
    "time|t|zeit|temps|tiempo|tempo|时间|時間|시간|время|相对时间|duration|runtime|testtime"
    "|totaltime|elapsed"
)
_TOTAL_TIME = "总时间|测试时间"
_CHARGED = "charge|charging|charged|chg|cha"
_DISCHARGED = "discharge|discharging|discharged|dchg|dischg|dis|dch|consumed"
_COUNTER = "capacity|cap|q|ah|ahaccu|kapazitat|容量"
_SUBSCRIPTS = "batt?|cell|pack|tot|total|inst|meas"
_COUNT = "index|idx|number|no|nr|num|id|count"
#: Each is as good as unknown in any other code page than its own.
VOLTAGE_IN_SCRIPTS = "电压|電壓|電圧|전압|напряжение"

ROLES = {
    "time": Role(
        "time",
        f"{_TIME}|{_TOTAL_TIME}|onlyunit",
        f"test|total|prog|program|run|cumulative|elapsed|testtime|totaltime|runtime|{_TOTAL_TIME}",
        "relative|rel",
        f"step|cyc|cycle|date|stamp|dpt|unix|epoch|utc|absolute|{_CHARGED}|{_DISCHARGED}",
        "onlyunit",
        _NOT_ELAPSED,
    ),
    "step_time": Role("time", "steptime|工步时间|步骤时间"),
    "clock": Role(
        "time",
        "datetime|timestamp|date|datum|zeitstempel|dpt|unix|epoch|utc|absolute|realtime|lastchanged"
        "|日期|绝对时间|系统时间",
        "datetime|timestamp|time",
        "and",
        foreign=_NOT_ELAPSED,
    ),
    "voltage": Role(
        "voltage",
        f"voltage|volts?|vol|potential|v|u|e|ecell|ewe|fullcell|[uv]({_SUBSCRIPTS}|t|term)|spannung"
        f"|tension|voltaje|总电压|{VOLTAGE_IN_SCRIPTS}",
        "terminal|ecell|[uv]?(pack|tot|total)|hv|总电压",
        never="aux|ocv|open|ref|reference|ece",
        worse="ewe|[uv]t|vol",
        foreign=f"{_OTHER_DEVICES}|load|charger",
    ),
    "current": Role(
        "current",
        f"current|curr?|amps?|amperes?|i|i({_SUBSCRIPTS})|strom|courant|corriente"
        "|总?电流|電流|전류|ток",
        neutral="pack|hv|shunt|net",
        never="aux",
        foreign=_OTHER_DEVICES,
    ),
    "temperature": Role(
        "temperature",
        r"temp|temperature?|temperatura|t|t(batt?|cell|amb|surf)|(cell|batt?|log|aux)temp"
        r"|\w*温度|溫度|온도|температура",
        "surface|cell|batt?|battery|skin|can",
        r"aux|t|\d+|log|mid|middle|avg|mean|average|pack|module|probe|sensor|ntc|thermocouple",
        f"{_OTHER_DEVICES}|circuit|coolant|cabin|exchanger|inlet|outlet|(c?mos)?(fet)?|heatsink"
        "|chip|controller|charger|balancer|shunt",
    ),
    "charged": Role("charge", "chargecapacity|充电容量", never="cyc|wf"),
    "discharged": Role("charge", "dischargecapacity|放电容量", never="cyc|wf"),
    "capacity": Role("charge", _COUNTER, "net|qo|accu", never="remaining|full|design"),
    "soc": Role("share", "soc", "true|reference|ref"),
    "soh": Role("share", "soh", "true|reference|ref"),
    "cycle": Role(None, "cycle|cyc|zyklus|循环序?号?", _COUNT, "c", "half|level|time|t|ah|wh|type"),
    "step": Role(
        None,
        "step|ns|line|schritt|步次|工步序?号",
        "index|id",
        _COUNT,
        "type|changes|position|t|ah|wh",
        "index",
    ),
    "mode": Role(
        None, "md|mode|state|status|command|steptype|状态|工步类型|工步状态", "md|steptype"
    ),
}
REQUIRED = ("time", "voltage", "current")
CLOCKS = ("time", "clock", "step_time")

_PHRASES = [
    (r"\bstate of charge\b|\bso c\b", "soc"),
    (r"\bstate of health\b|\bso h\b", "soh"),
    (r"\b(battery|batt?|pack)(?=volt|curr|amp|temp)", r"\1 "),
    (r"\btime stamp\b", "timestamp"),
    (r"^last (changed|updated|reported)\b", "lastchanged"),
    (r"^(3 v 3|5 v|12 v|lv)\b", "rail"),
    # The working electrode less the counter electrode.
    (r"^ewe ece$", "fullcell"),
    (r"\bstep (time|duration)\b|\b(t|time|time in) step\b", "steptime"),
    (r"\bstep (type|name|mode)\b", "steptype"),
    (rf"^({_CHARGED}) ({_COUNTER})$|^({_COUNTER}) ({_CHARGED})$", "chargecapacity"),
    (rf"^({_DISCHARGED}) ({_COUNTER})$|^({_COUNTER}) ({_DISCHARGED})$", "dischargecapacity"),
]
# Several times the columns that a table may have: each header is looked up again and again.
_CACHED_HEADERS = 1 << 16
_GAMRY = {"vf": "voltage", "im": "current"}
_NAMED_BY_UNIT = {"voltage": "voltage", "current": "current", "charge": "capacity"}
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]\W*(\d*)")
_TWO_WORD_UNIT = re.compile(
    r"(?i)(.*?)[\s_]*((?:(?:milli)?amp(?:ere)?|watt)[\s_-]h(?:ou)?rs?|deg\w*[ _][cfk])"
)
# A unit with a prefix, anywhere in a name: "batteryMilliAmps", "mV_pack", "millis".
_PREFIXED_UNIT = re.compile(
    r"(?i)\b(?:(?:milli|micro|nano|centi|deci|kilo) ?"
    r"(?:amp(?:ere)?s?(?: ?h(?:ou)?rs?)?|volts?|sec(?:ond)?s?|s|celsius|deg(?:ree)?s?(?: c)?)"
    r"|(?-i:m[AV]|mAh))\b"
)
_CLOCK_FORMAT = re.compile(r"(?i)h+:m|[ymd]{2}[-/.][md]|utc")


@dataclass(frozen=True)
class Header:
    words: tuple[str, ...]
    #: As it is spelt, known or not.
    unit: str | None


def split_unit(text: str) -> tuple[str, str | None]:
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
    spaced = re.sub(r"[\s_.-]+|(?<=[a-z]{2})(?=[A-Z])|(?<=\w)(?=(?i:milli|micro))", " ", text)
    if (match := _PREFIXED_UNIT.search(spaced)) and (quantity := units.find_quantity(match[0])):
        name = f"{spaced[: match.start()]} {spaced[match.end() :]}".strip()
        if not _ranks(Header(_words(name), None)) and (len(match[0]) > 3 or not name):
            # "MilliAmps" is the name as well as the unit.
            name += " " + _NAMED_BY_UNIT.get(quantity, "onlyunit" if quantity == "time" else "temp")
        if len(match[0]) > 3 or match.end() < len(spaced):
            return name.strip(), match[0]
    if match := _TWO_WORD_UNIT.fullmatch(text):
        return match[1] or "ah", match[2]
    match = re.fullmatch(
        r"(.+?)[\s_,.-]+([^\s_,.-]+)|(.*[a-z]{3})(m[AV]h?|[MU]S|[A-Z][a-z]*|%)", text
    )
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
    if re.fullmatch(r"(?i)sec(ond)?s|sec|minutes|mins|hours|hrs", text):
        return "onlyunit", text
    quantity = units.find_quantity(text) or ""
    return (_NAMED_BY_UNIT[quantity], text) if quantity in _NAMED_BY_UNIT else (text, None)


def _words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-Z]$)", " ", name)
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)
    )
    plain = unicodedata.normalize("NFC", re.sub(r"^\|(.*)\|$", r"modulus \1", plain.strip()))
    phrase = " ".join(re.findall(r"[^\W\d_]+|\d+", plain.lower()))
    for pattern, word in _PHRASES:
        phrase = re.sub(pattern, word, phrase)
    return tuple(phrase.split())


@lru_cache(maxsize=_CACHED_HEADERS)
def parse(text: str) -> Header:
    name, unit = split_unit(" ".join(unicodedata.normalize("NFKC", text[:200]).split()))
    if re.fullmatch(r"T\d?", name.strip()) and unit is None:
        return Header(("temp",), None)
    if (role := _GAMRY.get(name.strip().lower())) and units.find(role, unit or "?"):
        return Header((role,), unit)
    is_degrees = unit is None or units.find("temperature", unit)
    if is_degrees and (probe := re.fullmatch(r"t_?([sf])_?\d*", name.strip().lower())):
        # The heat-transfer literature's surface and fluid.
        return Header(("temp", "surface" if probe[1] == "s" else "ambient"), unit)
    if (
        unit
        and units.find("charge", unit)
        and re.fullmatch(f"{_CHARGED}|{_DISCHARGED}", name.lower())
    ):
        name += " capacity"
    return Header(_words(name), unit)


@lru_cache(maxsize=_CACHED_HEADERS)
def _ranks(header: Header) -> dict[str, int]:
    """How well the header fits each role that it fits at all."""

    def among(pattern: str) -> set[str]:
        return {word for word in header.words if re.fullmatch(pattern, word)}

    if among(_DERIVED) or len(header.words) > 8:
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
            shades = 2 * bool(among(role.better)) - (1 + fitting_unit) * bool(among(role.worse))
            ranks[name] = 20 + shades + fitting_unit - 4 * len(others)
        # A bare C is as likely to be coulombs or a C-rate.
        elif fitting_unit and name in (*REQUIRED, "temperature") and header.unit not in ("C", "c"):
            # "Test (Sec)" is as plain as "Time".
            ranks[name] = 20 if among(role.better) and not others else -len(others)
        if name in ranks and among(role.foreign):
            ranks[name] -= 100
    if ranks.keys() & {"step_time", "clock"}:
        ranks.pop("time", None)
    return ranks


def flow_word(text: str) -> tuple[int, tuple[str, ...]]:
    """1 if a header says charge, -1 if discharge, else 0; and its other words."""
    signs = {
        word: bool(re.fullmatch(_CHARGED, word)) - bool(re.fullmatch(_DISCHARGED, word))
        for word in parse(text).words
    }
    return sum(signs.values()), tuple(word for word, sign in signs.items() if not sign)


def match_roles(text: str) -> dict[str, int]:
    return _ranks(parse(text)) if 0 < len(text) <= 80 else {}
