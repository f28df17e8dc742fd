"""The voltage and the current are the two columns that move together.

A voltage *answers* a current if it steps when that does. Where none does, as under a steady load,
the weaker sign is that it *drifts* with the charge.
"""

import re
from collections.abc import Iterator
from itertools import permutations, product

import numpy as np
import pyarrow as pa

from cellzoo.data.reader import cells
from cellzoo.data.reader.records import Findings, ReadOptions
from cellzoo.data.reader.rivals.candidates import (
    Candidate,
    pick_by_name,
    report_choice,
    rival_columns,
    sample,
    toss_up,
)
from cellzoo.data.reader.roles import Standing, flow_word
from cellzoo.data.reader.table import Column, Table
from cellzoo.data.signals import Floats

#: A voltage and a current.
Pair = tuple[Candidate, Candidate]

_SIGNAL_ROWS = 200_000
# A voltage may be read a row after the current, or be filtered over several.
_LAGS = (1, 2, 5, 10)
# A correlation of steps counts from this size, and from this many standard errors.
_LEAST_CORRELATION, _LEAST_ERRORS = 0.3, 3.5
# A header does not outweigh a rival that answers this many times as well.
_CLEARLY_BETTER = 1.5
_DRIFT_CORRELATION = 0.8


def settle_voltage_and_current(table: Table, options: ReadOptions, findings: Findings) -> None:
    columns = {role: rival_columns(table, role) for role in ("voltage", "current")}
    # The first of a pack's cells stands in for their sum.
    cell = next((c for key, c in table.columns.items() if re.fullmatch(r"voltage:\d+", key)), None)
    if options.voltage_column or (cell and cell.name == columns["voltage"][0].name):
        cell = None
    contested = cell or any(len(each) > 1 for each in columns.values())
    rows = _busiest_rows(columns["current"][0]) if contested else slice(1)
    voltages, currents = (
        [sample(table, column, role, rows, options) for column in entrants]
        for role, entrants in columns.items()
    )
    currents = _join_flows(currents, table.decimal, findings)
    summed = [sample(table, cell, "voltage", rows, options)] if cell else []
    voltage, current, reason = _choose_pair(voltages, currents, summed)
    for taken, others in ((voltage, voltages), (current, currents)):
        table.columns[taken.role] = taken.column
        report_choice(taken.role, taken, others, reason, findings)


def _busiest_rows(current: Column) -> slice:
    """The stretch in which the likeliest current moves most, since a log may begin with a rest."""
    if len(current.cells) <= _SIGNAL_ROWS:
        return slice(None)
    moves = np.nan_to_num(np.abs(np.diff(cells.numbers(current, "."))), posinf=0)
    starts = np.arange(0, len(moves), _SIGNAL_ROWS)
    start = starts[np.add.reduceat(moves, starts).argmax()]
    return slice(start, start + _SIGNAL_ROWS)


def _join_flows(
    currents: list[Candidate], decimal: str | None, findings: Findings
) -> list[Candidate]:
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
            return [Candidate(column, "current", into.rank, values), *others]
    return currents


def _choose_pair(
    voltages: list[Candidate], currents: list[Candidate], summed: list[Candidate]
) -> tuple[Candidate, Candidate, str]:
    """The battery's voltage and current, and the reason. `summed` is the voltage of last resort."""
    voltages = [c for c in voltages if np.any(np.abs(c.values) > 0)] or voltages[:1]
    currents = [c for c in currents if np.isfinite(c.values).any()] or currents[:1]
    if len(voltages) == len(currents) == 1 and not summed:
        return voltages[0], currents[0], "as it has readings"
    scores = _score_pairs(voltages, currents)
    credible = [score for (v, _), score in scores.items() if v.standing > Standing.FOREIGN]
    if summed and not any(credible):
        by_cells = _score_pairs(summed, currents)
        scores = by_cells if any(by_cells.values()) or not credible else scores
    answering = [pair for pair, score in scores.items() if score]
    contenders = answering or [pair for pair in scores if _drifts(pair)] or list(scores)
    voltage = pick_by_name("voltage", [v for v, _ in contenders], _are_alike)
    current = pick_by_name("current", [i for v, i in contenders if v is voltage], _are_alike)
    for pair in _in_doubt((voltage, current), scores):
        for taken, other in zip((voltage, current), pair, strict=True):
            if not _are_alike(taken, other):
                raise toss_up(taken.role, [taken.column.name, other.column.name])
    is_by_name = len(contenders) == len(scores)
    return voltage, current, "by its name" if is_by_name else "as voltage then follows current"


def _score_pairs(voltages: list[Candidate], currents: list[Candidate]) -> dict[Pair, float]:
    pairs = list(product(voltages, currents))
    # A heater's voltage answers the heater's current, and that says nothing of the battery.
    ours = [(v, i) for v, i in pairs if max(v.standing, i.standing) > Standing.FOREIGN]
    return {(v, i): _answer(v.values, i.values) for v, i in ours or pairs}


def _in_doubt(taken: Pair, scores: dict[Pair, float]) -> Iterator[Pair]:
    """The pairs for which behaviour speaks against the names, or the names against behaviour."""
    explained = {each for pair, score in scores.items() if score for each in pair}
    for pair, score in scores.items():
        lead = sum(each.standing for each in pair) - sum(each.standing for each in taken)
        answers_better = score > _CLEARLY_BETTER * scores[taken] and not _has_foreign(pair)
        # Under a steady current, a battery has no step to answer.
        is_untested = explained.isdisjoint(pair)
        if answers_better or (is_untested and (lead > 0 or (lead == 0 and _drifts(pair)))):
            yield pair


def _has_foreign(pair: Pair) -> bool:
    return any(each.standing == Standing.FOREIGN for each in pair)


def _are_alike(one: Candidate, other: Candidate) -> bool:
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


def _drifts(pair: Pair) -> bool:
    """Whether a voltage moves with the charge. That is too weak a sign to outweigh a name."""
    voltage, current = (each.values for each in pair)
    return not _has_foreign(pair) and _correlation(voltage, current.cumsum()) > _DRIFT_CORRELATION


def _correlation(one: Floats, other: Floats) -> float:
    """Its size. 0 if either is constant but for round-off."""
    if not all(np.ptp(each) > 1e-9 * np.abs(each).max() for each in (one, other)):
        return 0.0
    one, other = one - one.mean(), other - other.mean()
    spread = np.sqrt((one @ one) * (other @ other))
    return float(abs(one @ other) / spread) if spread > 0 else 0.0
