"""The columns that contend for a role, what their headers decide, and what the user is told."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cellzoo.data.reader import cells, units
from cellzoo.data.reader.draft import last_known
from cellzoo.data.reader.headers import RIVAL
from cellzoo.data.reader.placeholders import find_lost_voltage, find_placeholders
from cellzoo.data.reader.records import Findings, ReadOptions, Severity
from cellzoo.data.reader.roles import ROLES, Standing, match_roles
from cellzoo.data.reader.table import Column, Table
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError

CLOCK_ROWS = 10_000
_MOST_NAMED = 12
_UNIX_TIME_1990 = 6.3e8


@dataclass(eq=False)
class Candidate:
    column: Column
    role: str
    rank: int
    #: Some of its rows, in our unit if the header gives one.
    values: Floats

    @property
    def standing(self) -> Standing:
        return Standing.of(self.rank)

    @cached_property
    def steps(self) -> Floats:
        return np.diff(self.values[np.isfinite(self.values)])

    @cached_property
    def advance(self) -> float:
        """The share of rows in which a clock moves on: negative if it runs back, 0 if neither."""
        up, down = np.count_nonzero(self.steps > 0), np.count_nonzero(self.steps < 0)
        return (up if up > 3 * down else -down if down > 3 * up else 0) / len(self.values)

    @property
    def is_dated(self) -> bool:
        is_unix_time = bool(np.nanmin(self.values) > _UNIX_TIME_1990)
        return is_unix_time or cells.has_dates(self.column.cells[:CLOCK_ROWS])


def toss_up(role: str, names: Sequence[str]) -> CellzooError:
    listed = " and ".join(repr(name) for name in list(dict.fromkeys(names))[:_MOST_NAMED])
    listed = listed if len(set(names)) > 1 else f"the columns named {listed}"
    return CellzooError(
        f"{listed} could each be the {role}.",
        f"Choose with --{role}-column NAME (or the column's position, from 1).",
    )


def rival_columns(table: Table, role: str) -> list[Column]:
    keys = [key for key in table.columns if key == role or key.startswith(f"{RIVAL}{role}:")]
    return [table.columns[key] for key in keys]


def sample(table: Table, column: Column, role: str, rows: slice, options: ReadOptions) -> Candidate:
    given = getattr(options, f"{role}_column", None)
    rank = Standing.PREFERRED if given else match_roles(column.name).get(role, Standing.PLAIN)
    part, quantity = Column(column.name, column.cells[rows]), str(ROLES[role].quantity)
    decimal = options.decimal or table.decimal
    if quantity == "time":
        values = cells.rough_seconds(part, decimal)
        if cells.has_dates(part.cells) or cells.has_durations(part.cells):
            return Candidate(column, role, rank, values)
    else:
        values = cells.numbers(part, cells.decimal_mark([part.cells]) or decimal or ".")
    if unit := units.find(quantity, column.unit or "?"):
        values = units.convert(values, quantity, unit)
    if quantity != "time" and np.isfinite(values).any():
        known = np.isfinite(values) & ~find_placeholders(role, values)
        known &= ~find_lost_voltage(values) if role == "voltage" else True
        values = values[last_known(known)] if known.any() else values * np.nan
    return Candidate(column, role, rank, values)


def pick_by_name(
    role: str, candidates: list[Candidate], agree: Callable[[Candidate, Candidate], bool]
) -> Candidate:
    """Raises if one that is named about as well holds something else."""
    best = max(candidates, key=lambda each: each.rank)
    tied = [c for c in candidates if c is not best and c.standing == best.standing]
    if others := [each.column.name for each in tied if not agree(best, each)]:
        raise toss_up(role, [best.column.name, *others])
    return best


def report_choice(
    role: str, taken: Candidate, others: list[Candidate], reason: str, findings: Findings
) -> None:
    name, fix = taken.column.name, f"Choose with --{role}-column NAME."
    others = [each for each in others if each is not taken]
    if taken.standing == Standing.FOREIGN:
        if filled := [c.column.name for c in others if np.isfinite(c.values).any()]:
            raise toss_up(role, [name, *filled])
        message = f"Took {name!r} for the battery's {role}, though it names something else. {fix}"
        findings.add("warning", "foreign-column", message)
    elif others:
        listed = ", ".join(repr(each.column.name) for each in others[:_MOST_NAMED])
        listed += f" or {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
        overruled = any(each.standing > max(taken.standing, Standing.UNKNOWN) for each in others)
        severity: Severity = "warning" if overruled else "note"
        message = f"Took {name!r} for the {role}, {reason}, and not {listed}. {fix}"
        findings.add(severity, "several-columns", message)
