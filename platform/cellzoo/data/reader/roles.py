"""What one header means: its words, its unit, and how well it fits each role."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from cellzoo.data.reader import units


@dataclass(frozen=True)
class Role:
    """A meaning that a column can have.

    A header has it if it holds one of `names` and nothing of `never`. Words of `better` raise its
    rank, words of `neutral` leave it, words of `worse` lower it a little, and any other lowers it
    more. Each field is a pattern for a word.
    """

    quantity: str | None
    names: str
    better: str = ""
    neutral: str = ""
    never: str = ""
    worse: str = ""


_DERIVED = (
    "max|min|maximum|minimum|limit|set|setpoint|target|control|range|nominal|rated|cutoff|delta"
    "|spec|specific|density|dt|dv|dq|di|error|std|oneset|onset|start|end|initial|rate"
    "|ampl|amplitude|requested"
)
_ANY_ROLE = "cell|batt?|battery|measured|meas|actual|value|in"
_TIME = (
    "time|t|zeit|temps|tiempo|tempo|时间|時間|시간|время|相对时间|duration|runtime|testtime"
    "|totaltime|elapsed"
)
_TOTAL_TIME = "总时间|测试时间"
_CHARGED = "charge|charging|charged|chg|cha"
_DISCHARGED = "discharge|discharging|discharged|dchg|dischg|dis|dch"
_COUNTER = "capacity|cap|q|ah|ahaccu|kapazitat|容量"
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
    ),
    "step_time": Role("time", "steptime|工步时间|步骤时间"),
    "clock": Role(
        "time",
        "datetime|timestamp|date|datum|zeitstempel|dpt|unix|epoch|utc|absolute|realtime"
        "|日期|绝对时间|系统时间",
        "datetime|timestamp|time",
        "and",
    ),
    "voltage": Role(
        "voltage",
        "voltage|volts?|potential|v|u|e|ecell|ewe|fullcell|[uv](batt?|cell|pack|t|term)|spannung"
        f"|tension|voltaje|总电压|{VOLTAGE_IN_SCRIPTS}",
        "terminal|ecell",
        never="aux|ocv|open|ref|reference|ece|load|charger",
        worse="ewe|[uv]t",
    ),
    "current": Role(
        "current",
        "current|curr?|amps?|amperes?|i|i(batt?|cell|pack)|strom|courant|corriente|总?电流|電流|전류|ток",
        never="aux",
    ),
    "temperature": Role(
        "temperature",
        r"temp|temperature?|temperatura|t|t(batt?|cell|amb|surf)|(cell|batt?|log|aux)temp"
        r"|\w*温度|溫度|온도|температура",
        "surface|cell|batt?|battery|skin|can",
        r"aux|t|\d+|log|mid|middle|avg|mean|average|pack",
        "circuit|cpu|board|coolant|heater|cabin|exchanger|inlet|outlet|motor|inverter|mosfet",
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
    (r"\btime stamp\b", "timestamp"),
    # The working electrode less the counter electrode.
    (r"^ewe ece$", "fullcell"),
    (r"\bstep (time|duration)\b|\b(t|time|time in) step\b", "steptime"),
    (r"\bstep (type|name|mode)\b", "steptype"),
    (rf"^({_CHARGED}) ({_COUNTER})$|^({_COUNTER}) ({_CHARGED})$", "chargecapacity"),
    (rf"^({_DISCHARGED}) ({_COUNTER})$|^({_COUNTER}) ({_DISCHARGED})$", "dischargecapacity"),
]
_GAMRY = {"vf": "voltage", "im": "current"}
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
    if re.fullmatch(r"(?i)(milli)?sec(ond)?s|sec|minutes|mins|hours|hrs", text):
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


@lru_cache(maxsize=4096)
def parse(text: str) -> Header:
    name, unit = split_unit(" ".join(unicodedata.normalize("NFKC", text).split()))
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
            shades = 2 * bool(among(role.better)) - (1 + fitting_unit) * bool(among(role.worse))
            ranks[name] = 20 + shades + fitting_unit - 4 * len(others)
        # A bare C is as likely to be coulombs or a C-rate.
        elif fitting_unit and name in (*REQUIRED, "temperature") and header.unit not in ("C", "c"):
            ranks[name] = -len(others)
    if ranks.keys() & {"step_time", "clock"}:
        ranks.pop("time", None)
    return ranks


def match_roles(text: str) -> dict[str, int]:
    return _ranks(parse(text)) if 0 < len(text) <= 80 else {}
