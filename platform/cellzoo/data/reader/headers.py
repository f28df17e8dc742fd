"""Find, among a table's headers, the columns that could have each role.

The best-named one gets the role's key. For time, voltage and current the others are loaded too,
under keys such as "rival:voltage:1", and `rivals` chooses by what they hold.
"""

import re
from collections.abc import Sequence

from cellzoo.data.reader import companions
from cellzoo.data.reader.records import Findings, MissingColumns, NotALog, ReadOptions
from cellzoo.data.reader.roles import (
    CLOCKS,
    REQUIRED,
    ROLES,
    Header,
    Role,
    match_roles,
    parse,
    split_unit,
)
from cellzoo.errors import CellzooError, unknown_name

__all__ = [
    "CLOCKS",
    "REQUIRED",
    "ROLES",
    "Header",
    "Role",
    "candidates",
    "choose",
    "match_roles",
    "missing_roles",
    "parse",
]

RIVAL = "rival:"
_CONTESTED = ("time", "clock", "voltage", "current")
_MOST_RIVALS = 32


def _named(names: Sequence[str], wanted: str) -> int | None:
    """Find a header as it is typed, else in any case, else without its unit, else by position."""
    tests = (
        lambda name: name == wanted,
        lambda name: name.casefold() == wanted.strip().casefold(),
        lambda name: split_unit(name)[0].strip().casefold() == wanted.casefold(),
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
    names = _in_context(names)
    cells = companions.cell_voltages(names, taken)
    taken |= set(cells.values())
    fits = {index: fit for index, name in enumerate(names) if (fit := match_roles(name))}
    for role in ROLES:
        ranks = {
            index: fit[role] for index, fit in fits.items() if role in fit and index not in taken
        }
        if ranks and role not in found:
            found[role] = [index for index, rank in ranks.items() if rank == max(ranks.values())]
            taken.add(found[role][0])
    if cells and "voltage" not in found:
        # It stands in for their sum.
        found["voltage"] = [next(iter(cells.values()))]
    if missing_roles(found) and (long := companions.long_layout(names)):
        found = {role: at for role, at in found.items() if role in CLOCKS}
        found |= {key: [at] for key, at in long.items()}
    return found


def _in_context(names: Sequence[str]) -> list[str]:
    """Spell out `T_min` and `ts`, which are times only where nothing else is."""
    doubtful = [bool(re.fullmatch(r"(?i)t[\s_.-]?min|ts", name.strip())) for name in names]
    if not any(doubtful):
        return list(names)
    others = [name for name, doubt in zip(names, doubtful, strict=True) if not doubt]
    has_time = any(match_roles(name).keys() & CLOCKS for name in others)
    has_twin = any(re.fullmatch(r"(?i)t[\s_.-]?max", name.strip()) for name in others)

    def spelt_out(name: str) -> str:
        if name.strip().lower() == "ts":
            return name if has_time else "time"
        return "min temperature" if has_time or has_twin else name

    return [spelt_out(n) if doubt else n for n, doubt in zip(names, doubtful, strict=True)]


def missing_roles(found: dict[str, list[int]]) -> list[str]:
    present = {"time" if role in CLOCKS else role for role in found}
    needed = ("time",) if "reading" in found else REQUIRED
    return [role for role in needed if role not in present]


def choose(names: Sequence[str], options: ReadOptions, findings: Findings) -> dict[str, int]:
    """The position of each role's column and of its companions. Raises if one is in doubt."""
    found = candidates(names, options)
    for role, wanted in _given(options).items():
        # In a long table, the name of a signal is in its rows.
        if _named(names, wanted) is None and (role == "time" or "reading" not in found):
            raise unknown_name(f"{role} column", wanted, filter(None, names))
    if missing := missing_roles(found):
        if companions.frequency(names):
            raise NotALog(*companions.IMPEDANCE_SWEEP)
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
        # "Hours", "Minutes" and "Seconds" may be the parts of one time.
        in_parts = role == "time" and "onlyunit" in parse(names[indexes[0]]).words
        if len(indexes) > 1 and (in_parts or role == "soc"):
            rivals = " and ".join(repr(names[index]) for index in indexes[:4])
            doubt = f"{rivals} could each be the {role}."
            fix = f"Choose with --{role}-column NAME (or the column's position, from 1)."
            if in_parts:
                raise CellzooError(doubt, fix)
            findings.add("note", "several-columns", f"{doubt} Took the first. {fix}")
    chosen = {role: indexes[0] for role, indexes in found.items()}
    if "reading" in chosen:
        return chosen
    spelt_out = _in_context(names)
    chosen |= companions.find_companions(spelt_out, chosen, options)
    return chosen | _rivals(spelt_out, chosen, options) | _kept(names, options)


def _rivals(names: Sequence[str], chosen: dict[str, int], options: ReadOptions) -> dict[str, int]:
    taken = set(chosen.values())
    found: dict[str, int] = {}
    for role in (role for role in _CONTESTED if role in chosen and role not in _given(options)):
        fits = ((match_roles(name).get(role), at) for at, name in enumerate(names))
        ranked = sorted((-rank, at) for rank, at in fits if rank is not None and at not in taken)
        found |= {f"{RIVAL}{role}:{n}": at for n, (_, at) in enumerate(ranked[:_MOST_RIVALS])}
    return found


def _kept(names: Sequence[str], options: ReadOptions) -> dict[str, int]:
    """The user's further columns, each under the role "kept:NAME"."""
    kept = {}
    for wanted in options.keep_columns or ():
        if (index := _named(names, wanted)) is None:
            raise unknown_name("column", wanted, filter(None, names))
        kept[f"kept:{wanted}"] = index
    return kept
