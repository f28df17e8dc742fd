"""Choose by behaviour where several columns could be the time, the voltage or the current.

The voltage and the current are the two columns that move together, and the time is the column that
runs forward. Headers decide only among columns that behave alike. If they cannot, the log is
refused. `temperature` applies the same rule to its sensors.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations, product

import numpy as np
import pyarrow as pa

from cellzoo.data.reader import cells, units
from cellzoo.data.reader.draft import last_known
from cellzoo.data.reader.headers import RIVAL
from cellzoo.data.reader.placeholders import find_lost_voltage, find_placeholders
from cellzoo.data.reader.records import Findings, ReadOptions, Severity
from cellzoo.data.reader.roles import ROLES, Standing, flow_word, match_roles
from cellzoo.data.reader.table import Column, Table
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError

_SIGNAL_ROWS, _CLOCK_ROWS = 200_000, 10_000
_MOST_NAMED = 12
# A voltage may be read a row after the current, or be filtered over several.
_LAGS = (1, 2, 5, 10)
# A correlation of steps counts from this size, and from this many standard errors.
_LEAST_CORRELATION, _LEAST_ERRORS = 0.3, 3.5
# A header does not outweigh a rival that answers this many times as well.
_CLEARLY_BETTER = 1.5
_DRIFT_CORRELATION = 0.8
# A clock stalls if it advances in fewer rows than this share of another's.
_STALLING = 0.8
_UNIX_TIME_1990 = 6.3e8


@dataclass(eq=False)
class _Candidate:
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
        return is_unix_time or cells.has_dates(self.column.cells[:_CLOCK_ROWS])


def toss_up(role: str, names: Sequence[str]) -> CellzooError:
    listed = " and ".join(repr(name) for name in list(dict.fromkeys(names))[:_MOST_NAMED])
    listed = listed if len(set(names)) > 1 else f"the columns named {listed}"
    return CellzooError(
        f"{listed} could each be the {role}.",
        f"Choose with --{role}-column NAME (or the column's position, from 1).",
    )


def settle_rivals(table: Table, options: ReadOptions, findings: Findings) -> None:
    """Give each role to the column that behaves so, say which, and drop the others."""
    if not (options.time_column or options.row_period_s):
        _settle_time(table, options, findings)
    _settle_voltage_and_current(table, options, findings)
    table.columns = {key: each for key, each in table.columns.items() if not key.startswith(RIVAL)}


def _entrants(table: Table, role: str) -> list[Column]:
    keys = [key for key in table.columns if key == role or key.startswith(f"{RIVAL}{role}:")]
    return [table.columns[key] for key in keys]


def _candidate(
    table: Table, column: Column, role: str, rows: slice, options: ReadOptions
) -> _Candidate:
    given = getattr(options, f"{role}_column", None)
    rank = Standing.PREFERRED if given else match_roles(column.name).get(role, Standing.PLAIN)
    part, quantity = Column(column.name, column.cells[rows]), str(ROLES[role].quantity)
    decimal = options.decimal or table.decimal
    if quantity == "time":
        values = cells.rough_seconds(part, decimal)
        if cells.has_dates(part.cells) or cells.has_durations(part.cells):
            return _Candidate(column, role, rank, values)
    else:
        values = cells.numbers(part, cells.decimal_mark([part.cells]) or decimal or ".")
    if unit := units.find(quantity, column.unit or "?"):
        values = units.convert(values, quantity, unit)
    if quantity != "time" and np.isfinite(values).any():
        known = np.isfinite(values) & ~find_placeholders(role, values)
        known &= ~find_lost_voltage(values) if role == "voltage" else True
        values = values[last_known(known)] if known.any() else values * np.nan
    return _Candidate(column, role, rank, values)


def _best_named(
    role: str, candidates: list[_Candidate], agree: Callable[[_Candidate, _Candidate], bool]
) -> _Candidate:
    """Raises if one that is named about as well holds something else."""
    best = max(candidates, key=lambda each: each.rank)
    tied = [c for c in candidates if c is not best and c.standing == best.standing]
    if others := [each.column.name for each in tied if not agree(best, each)]:
        raise toss_up(role, [best.column.name, *others])
    return best


def _report(
    role: str, taken: _Candidate, others: list[_Candidate], reason: str, findings: Findings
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


def _settle_time(table: Table, options: ReadOptions, findings: Findings) -> None:
    """A test's own time may have dates beside it. Those take over if it is no clock."""
    times, clocks = (
        [
            _candidate(table, each, role, slice(_CLOCK_ROWS), options)
            for each in _entrants(table, role)
        ]
        for role in ("time", "clock")
    )
    if not (everyone := times + clocks):
        return
    running = _running(everyone)
    dates = [c for c in running if c.role == "clock" or c.is_dated]
    dates = [c for c in dates if c.standing > Standing.FOREIGN]
    stamps = [each for each in dates if each.role == "clock"]
    clock = max(stamps, key=lambda each: (each.rank, abs(each.advance)), default=None)
    own = [each for each in running if each.role == "time"]
    if dates and not (options.time_unit or options.time_divisor):
        own = [each for each in own if each in dates or _is_as_good(each, clock or dates[0])]
    taken = _choose_clock(own or stamps) if own or stamps else (running or everyone)[0]
    table.columns.pop("time", None)
    table.columns |= {each.role: each.column for each in (clock, taken) if each}
    _report("time", taken, times if taken.role == "time" else everyone, "as it runs on", findings)


def _running(candidates: list[_Candidate]) -> list[_Candidate]:
    """Those that run forward, or those that run back if the newest row is first."""
    forward = [each for each in candidates if each.advance > 0]
    back = [each for each in candidates if each.advance < 0 and each.standing > Standing.FOREIGN]
    credible = [each for each in forward if each.standing > Standing.FOREIGN]
    if not (back and credible):
        return back or forward
    ahead, behind = (max(side, key=lambda c: (c.is_dated, c.standing)) for side in (credible, back))
    if (ahead.is_dated, ahead.standing) <= (behind.is_dated, behind.standing):
        raise toss_up("time", [ahead.column.name, behind.column.name])
    return forward


def _is_as_good(own: _Candidate, dates: _Candidate) -> bool:
    """Whether a count of time is to be preferred to the dates or time stamps beside it."""
    if own.standing == Standing.FOREIGN or abs(own.advance) < _STALLING * abs(dates.advance):
        return False
    is_finer = _STALLING * abs(own.advance) > abs(dates.advance)
    return own.standing > Standing.UNKNOWN or is_finer or _keep_pace(own, dates)


def _choose_clock(candidates: list[_Candidate]) -> _Candidate:
    top = max(each.standing for each in candidates)
    best_named = [each for each in candidates if each.standing == top]
    # The test's time neither stalls, as a motor's hours do, nor starts again, as a step's does.
    most = max(abs(each.advance) for each in best_named)
    brisk = [each for each in best_named if abs(each.advance) >= _STALLING * most]
    steady = [each for each in brisk if not np.any(each.steps * each.advance < 0)]
    best = _best_named("time", steady or brisk, _keep_pace)
    for other in candidates:
        stalls = not best.is_dated and abs(best.advance) < _STALLING * abs(other.advance)
        if stalls and other.standing > Standing.FOREIGN and not _keep_pace(best, other):
            raise toss_up("time", [best.column.name, other.column.name])
    return best


def _keep_pace(one: _Candidate, other: _Candidate) -> bool:
    """Whether two clocks tell the same time, in some unit if either has none."""
    stated = one.column.unit and other.column.unit
    scales = np.array([1.0] if stated else list(units.SCALES["time"].values()))
    pace = np.abs(one.steps).sum() / np.abs(other.steps).sum()
    return bool(np.isclose(pace, [scales, 1 / scales], rtol=0.03, atol=0).any())


def _settle_voltage_and_current(table: Table, options: ReadOptions, findings: Findings) -> None:
    columns = {role: _entrants(table, role) for role in ("voltage", "current")}
    # The first of a pack's cells stands in for their sum.
    cell = next((c for key, c in table.columns.items() if re.fullmatch(r"voltage:\d+", key)), None)
    if options.voltage_column or (cell and cell.name == columns["voltage"][0].name):
        cell = None
    contested = cell or any(len(each) > 1 for each in columns.values())
    rows = _busiest_rows(columns["current"][0]) if contested else slice(1)
    voltages, currents = (
        [_candidate(table, column, role, rows, options) for column in entrants]
        for role, entrants in columns.items()
    )
    currents = _join_flows(currents, table.decimal, findings)
    summed = [_candidate(table, cell, "voltage", rows, options)] if cell else []
    voltage, current, reason = _choose_pair(voltages, currents, summed)
    for taken, others in ((voltage, voltages), (current, currents)):
        table.columns[taken.role] = taken.column
        _report(taken.role, taken, others, reason, findings)


def _busiest_rows(current: Column) -> slice:
    """The stretch in which the likeliest current moves most, since a log may begin with a rest."""
    if len(current.cells) <= _SIGNAL_ROWS:
        return slice(None)
    moves = np.nan_to_num(np.abs(np.diff(cells.numbers(current, "."))), posinf=0)
    starts = np.arange(0, len(moves), _SIGNAL_ROWS)
    start = starts[np.add.reduceat(moves, starts).argmax()]
    return slice(start, start + _SIGNAL_ROWS)


def _join_flows(
    currents: list[_Candidate], decimal: str | None, findings: Findings
) -> list[_Candidate]:
    """Make one current of "Charge current" and "Discharge current", if they take turns."""
    if any(each.standing > Standing.UNKNOWN for each in currents):
        return currents
    for into, out in permutations(currents, 2):
        gained, lost = flow_word(into.column.name), flow_word(out.column.name)
        if gained != (1, lost[1]) or lost[0] != -1 or into.column.unit != out.column.unit:
            continue
        if np.mean(np.abs(into.values * out.values) > 0) < 0.05:
            both = [np.abs(cells.numbers(each.column, decimal)) for each in (into, out)]
            net = np.where(np.isnan(both).all(axis=0), np.nan, np.subtract(*np.nan_to_num(both)))
            column = Column(into.column.name, pa.chunked_array([net]))
            values = np.subtract(*np.nan_to_num(np.abs([into.values, out.values])))
            message = f"Took {into.column.name!r} less {out.column.name!r} for the current."
            findings.add("repair", "currents-joined", message)
            others = [each for each in currents if each not in (into, out)]
            return [_Candidate(column, "current", into.rank, values), *others]
    return currents


def _choose_pair(
    voltages: list[_Candidate], currents: list[_Candidate], summed: list[_Candidate]
) -> tuple[_Candidate, _Candidate, str]:
    """The battery's voltage and current, and the reason. `summed` is the voltage of last resort."""
    voltages = [c for c in voltages if np.any(np.abs(c.values) > 0)] or voltages[:1]
    currents = [c for c in currents if np.isfinite(c.values).any()] or currents[:1]
    pairs = list(product(voltages, currents))
    if len(pairs) == 1 and not summed:
        return *pairs[0], "as it holds numbers"
    # A heater's voltage answers the heater's current, and that says nothing of the battery.
    ours = [p for p in pairs if max(each.standing for each in p) > Standing.FOREIGN] or pairs
    scores = {pair: _answer(pair[0].values, pair[1].values) for pair in ours}
    if summed and not any(
        score and v.standing > Standing.FOREIGN for (v, _), score in scores.items()
    ):
        by_cells = {
            pair: _answer(pair[0].values, pair[1].values) for pair in product(summed, currents)
        }
        if any(by_cells.values()) or all(v.standing == Standing.FOREIGN for v in voltages):
            scores, ours = by_cells, list(by_cells)
    answering = [pair for pair, score in scores.items() if score]
    drifting = [
        (v, i)
        for v, i in ours
        if min(v.standing, i.standing) > Standing.FOREIGN and _drifts(v.values, i.values)
    ]
    contenders = answering or drifting or ours
    voltage = _best_named("voltage", [v for v, _ in contenders], _are_alike)
    current = _best_named("current", [i for v, i in contenders if v is voltage], _are_alike)
    taken, explained = (voltage, current), {each for pair in answering for each in pair}
    for pair in ours:
        lead = sum(each.standing for each in pair) - voltage.standing - current.standing
        if pair in answering:
            credible = min(each.standing for each in pair) > Standing.FOREIGN
            in_doubt = credible and scores[pair] > _CLEARLY_BETTER * scores[taken]
        else:
            # Under a steady current, a battery has no step to answer.
            in_doubt = explained.isdisjoint(pair) and (lead > 0 or (lead == 0 and pair in drifting))
        for mine, other in zip(taken, pair, strict=True):
            if in_doubt and not _are_alike(mine, other):
                raise toss_up(mine.role, [mine.column.name, other.column.name])
    is_by_name = len(contenders) == len(ours) > 1 or not (answering or drifting)
    return voltage, current, "by its name" if is_by_name else "as voltage then follows current"


def _are_alike(one: _Candidate, other: _Candidate) -> bool:
    return one is other or np.allclose(
        one.values, other.values, rtol=0, atol=1e-3 * np.abs(one.values).max()
    )


def _answer(voltage: Floats, current: Floats) -> float:
    """How closely the steps of a voltage follow those of a current, of either sign: 0 to 1."""
    best = 0.0
    for lag in _LAGS:
        if len(current) < 40 * (lag - 1) + 4:
            break
        rise, step = voltage[lag:] - voltage[:-lag], current[lag:] - current[:-lag]
        # A shunt's or a resistor's voltage is all answer. A battery's is mostly its own.
        if abs(rise @ step) * np.abs(current).max() > 0.7 * (step @ step) * np.abs(voltage).max():
            return 0.0
        correlation = _correlation(rise, step)
        least = min(0.9, max(_LEAST_CORRELATION, _LEAST_ERRORS * np.sqrt(lag / len(step))))
        best = max(best, correlation if correlation >= least else 0.0)
    return best


def _drifts(voltage: Floats, current: Floats) -> bool:
    """Whether a voltage moves with the charge that a current carries."""
    return _correlation(voltage, np.cumsum(current)) > _DRIFT_CORRELATION


def _correlation(one: Floats, other: Floats) -> float:
    """Its size. 0 if either is constant but for round-off."""
    if not all(np.ptp(each) > 1e-9 * np.abs(each).max() for each in (one, other)):
        return 0.0
    one, other = one - one.mean(), other - other.mean()
    spread = np.sqrt((one @ one) * (other @ other))
    return float(abs(one @ other) / spread) if spread > 0 else 0.0
