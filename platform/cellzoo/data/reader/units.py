"""Units as logs spell them, and their factors to ours."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

from cellzoo.data.signals import Floats

SCALES: dict[str, dict[str, float]] = {
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "d": 86400},
    "voltage": {"V": 1, "mV": 1e-3, "uV": 1e-6, "deciV": 0.1, "centiV": 0.01},
    "current": {
        "A": 1,
        "mA": 1e-3,
        "uA": 1e-6,
        "nA": 1e-9,
        "kA": 1e3,
        "deciA": 0.1,
        "centiA": 0.01,
    },
    "temperature": {"C": 1, "K": 1, "F": 5 / 9, "deciC": 0.1, "centiC": 0.01},
    "charge": {"Ah": 1, "mAh": 1e-3, "uAh": 1e-6, "As": 1 / 3600, "mAs": 1e-3 / 3600},
    "share": {"1": 1, "%": 0.01},
}

_FREEZING = {"K": 273.15, "F": 32.0}
_SPELLINGS = [
    (r"(?<=v)vs.*", ""),
    (r"^ss?x+$", "s"),
    (r"^kilo", "k"),
    (r"^milli", "m"),
    (r"^(micro|μ)", "u"),
    (r"^nano", "n"),
    (r"amp(ere)?s?", "a"),
    (r"volts?$", "v"),
    (r"(hours?|hrs?)$", "h"),
    (r"(seconds?|secs?|sek)$", "s"),
    (r"^(minutes?|mins)$", "min"),
    (r"^days?$", "d"),
    (r"^coulombs?$", "as"),
    (r"^(percent|pct)$", "%"),
    (r"^(fraction|frac|pu|01|)$", "1"),
    (r"(celsius|centigrade)$|(?<=[ct]i)deg(ree)?s?c?$", "c"),
    (r"kelvin$", "k"),
    (r"fahrenheit$", "f"),
    # A degree sign arrives as anything, once it has passed through the wrong code page.
    (r"^(deg(ree)?s?|grad|o|([^a-z0-9]|a(?=\W))+o?)(?=[cfk]$)", ""),
]


@lru_cache(maxsize=1 << 16)
def find(quantity: str, text: str) -> str | None:
    """The key in `SCALES[quantity]` that `text` spells, if any."""
    spelling = re.sub(r"[\s.·*_-]", "", unicodedata.normalize("NFKC", text).lower())
    for pattern, plain in _SPELLINGS:
        spelling = re.sub(pattern, plain, spelling)
    return next((unit for unit in SCALES[quantity] if unit.lower() == spelling), None)


def find_quantity(text: str) -> str | None:
    return next((quantity for quantity in SCALES if find(quantity, text)), None)


def convert(values: Floats, quantity: str, unit: str) -> Floats:
    scale = SCALES[quantity][unit]
    if unit in _FREEZING:
        return np.round((values - _FREEZING[unit]) * scale, 10)
    if scale == 1:
        return values
    # Dividing gives 3712 mV the very float that 3.712 V has; multiplying by 0.001 may not.
    return values * scale if scale > 1 else values / round(1 / scale)
