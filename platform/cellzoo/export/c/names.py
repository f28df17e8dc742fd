"""The name that starts every exported file and identifier.

It is always followed by a suffix, so a keyword does no harm. But `NAME.h` would hide a system
header of that name, and `NAME_init` may be a function of the C library.
"""

import re
from pathlib import Path

from cellzoo.errors import CellzooError

_LONGEST = 50

# Compared in lower case, as many file systems do.
_TAKEN = {
    "a header of standard C": (
        "assert|complex|ctype|errno|fenv|float|inttypes|iso646|limits|locale|math|setjmp|signal|"
        "stdalign|stdarg|stdatomic|stdbit|stdbool|stdckdint|stdcountof|stddef|stdint|stdio|stdlib|"
        "stdnoreturn|string|tgmath|threads|time|uchar|wchar|wctype"
    ),
    "a header of common C libraries": (
        "alloca|availability|corecrt.*|crtdefs|dirent|endian|fcntl|features|gettext|ieeefp|libio|"
        "malloc|memory|newlib|picolibc|reent|sal|sched|semaphore|strings|syslimits|unistd|vadefs|"
        "vcruntime.*|xlocale|yvals"
    ),
    "the start of functions in the C library": "aio|atomic|cnd|mtx|posix_.*|pthread(_.*)?|sem",
    "a device on Windows": r"aux|con|nul|prn|com\d|lpt\d",
}


def check_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or len(name) > _LONGEST:
        raise CellzooError(
            f"{name!r} cannot start a C identifier.",
            f"Pass --name with at most {_LONGEST} letters, digits and '_', starting with a letter.",
        )
    if clash := _find_clash(name):
        raise CellzooError(
            f"C files cannot be named {name!r}, which is {clash}.",
            f"Pass another name, such as --name {make_name(name)}.",
        )


def make_name(text: str) -> str:
    """The nearest name to a model's or a file's that `check_name` accepts."""
    words = re.sub(r"[^A-Za-z0-9]+", "_", Path(text).name).strip("_")[:_LONGEST]
    return words if words[:1].isalpha() and not _find_clash(words) else f"soc_{words}"[:_LONGEST]


def _find_clash(name: str) -> str | None:
    return next((what for what, names in _TAKEN.items() if re.fullmatch(names, name.lower())), None)
