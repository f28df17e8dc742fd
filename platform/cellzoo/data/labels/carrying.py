"""Carry SOC from one log into the next, where a test was saved as a file for each step."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import PurePosixPath

import numpy as np

from cellzoo.data import charge, columns
from cellzoo.data.intake.loading import Measured
from cellzoo.data.intake.selection import ChosenLog
from cellzoo.data.labels.chains import first_date, voltage_runs_on
from cellzoo.data.labels.soc import DAY_S, LabelledSpan, count_charge
from cellzoo.data.recipes import CarriedStart, Labelling
from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Signals

# Dates are in whole seconds.
_OVERLAP_S = 1.0


@dataclass(frozen=True)
class Ends:
    """What the first and the last row of a log show."""

    log: ChosenLog
    #: Those two rows. Their time is Unix time if `dated`.
    rows: Signals
    dated: bool
    #: The change of SOC between them. NaN if charge was not counted throughout.
    moved: float
    #: Their labels. NaN where there is none.
    soc: tuple[float, float]
    #: Whether the labels rest on a full charge in this log, and not on a guess that it starts full.
    has_full_charge: bool
    #: The times of the rows that the two labels are counted from, on the clock of `rows`.
    known_at_s: tuple[float, float] = (np.nan, np.nan)


def describe_ends(measured: Measured, spans: list[LabelledSpan]) -> Ends | None:
    """None for a log whose SOC is given, by the recipe or by a column."""
    log, signals, rated_ah = measured.log, measured.signals, measured.capacity_ah
    how = log.group.label
    if (
        how.anchors
        or how.source == "soc"
        or (how.source == "auto" and columns.SOC in measured.frame)
    ):
        return None
    rows, net_ah = signals[np.array([0, -1])], count_charge(measured)
    if (date := first_date(measured)) is not None:
        rows = replace(rows, time=rows.time - rows.time[0] + date)
    counted = len(charge.counted_spans(signals, net_ah, rated_ah, measured.period_s)) == 1
    first = spans[0].soc[0] if spans and spans[0].rows.start == 0 else np.nan
    last = spans[-1].soc[-1] if spans and spans[-1].rows.stop == len(signals) else np.nan
    carried_s = [span.carried_s for span in spans if span.carried_s is not None] or [np.zeros(1)]
    return Ends(
        log,
        rows,
        date is not None,
        float(net_ah[-1] - net_ah[0]) / rated_ah if counted else np.nan,
        (float(first), float(last)),
        bool(len(charge.full_charges(signals, rated_ah))),
        (float(rows.time[0] - carried_s[0][0]), float(rows.time[1] - carried_s[-1][-1])),
    )


def carry_soc(
    logs: Sequence[Ends], trusted: Collection[str], rated_ah: float, period_s: float
) -> dict[str, Labelling]:
    """A given start for each log, by name, whose SOC follows from that of its neighbours.

    Args:
        logs: Any logs. Those follow each other that are in one folder, and whose clocks and
            voltages run on.
        trusted: The names of those whose own labels passed their checks.
        rated_ah: The rated capacity.
        period_s: The dataset's period, by which a gap is long or not.
    """
    return {
        # Not validated: a cell may be taken below the 0 of its rated capacity.
        ends.log.name: CarriedStart.model_construct(
            source=ends.log.group.label.source,
            max_carry_days=ends.log.group.label.max_carry_days,
            start_soc=soc,
            known_at_s=known_at_s - float(ends.rows.time[0]),
        )
        for sequence in _sequences(logs, rated_ah, period_s)
        for ends, soc, known_at_s in _carry(sequence, trusted, rated_ah)
    }


def _sequences(logs: Sequence[Ends], rated_ah: float, period_s: float) -> Iterator[list[Ends]]:
    by_place = defaultdict(list)
    for ends in sorted(logs, key=lambda ends: ends.rows.time[0]):
        folder = PurePosixPath(ends.log.file.path).parent
        by_place[ends.log.cell_id or folder, ends.dated].append(ends)
    for group in by_place.values():
        starts = [float(ends.rows.time[0]) for ends in group]
        links = []
        for index, ends in enumerate(group):
            end_s = ends.rows.time[1]
            soonest = max(bisect_left(starts, end_s - _OVERLAP_S), index + 1)
            # A clock that starts anew has not run on, however short the log before it was.
            reach_s = long_gap_s(period_s) if ends.dated else min(long_gap_s(period_s), end_s / 10)
            near = range(soonest, bisect_right(starts, end_s + reach_s))
            # Short steps follow within the reach too, but only after the first has ended.
            rivals = [n for n in near if starts[n] < group[near[0]].rows.time[1] - _OVERLAP_S]
            fitting = [n for n in rivals or near[:1] if _runs_on(ends, group[n], rated_ah)]
            links += [(index, fitting[0])] if len(fitting) == 1 else []
        # Channels that run side by side leave it open which log follows which.
        claims = Counter(later for _, later in links)
        following = {earlier: later for earlier, later in links if claims[later] == 1}
        for head in sorted(following.keys() - following.values()):
            indexes = [head]
            while indexes[-1] in following:
                indexes.append(following[indexes[-1]])
            yield [group[index] for index in indexes]


def _runs_on(before: Ends, after: Ends, rated_ah: float) -> bool:
    voltage = np.array([before.rows.voltage[1], after.rows.voltage[0]])
    current = np.array([before.rows.current[1], after.rows.current[0]])
    return voltage_runs_on(voltage, current, rated_ah)


def _carry(
    sequence: list[Ends], trusted: Collection[str], rated_ah: float
) -> Iterator[tuple[Ends, float, float]]:
    """Count on from each full charge, back from the first, or else on from a full start.

    Yields a log, the SOC at its start, and the time of the row that this is counted from.
    """
    lead_ins = [0.0] + [
        after.rows.current[0] * max(after.rows.time[0] - before.rows.time[1], 0) / 3600 / rated_ah
        for before, after in pairwise(sequence)
    ]
    sure = [ends.has_full_charge and ends.log.name in trusted for ends in sequence]
    guesses = [n for n, ends in enumerate(sequence) if ends.log.name in trusted]
    if not guesses:
        return
    first = sure.index(True) if any(sure) else guesses[0]
    soc, known_at_s = sequence[first].soc[0], sequence[first].known_at_s[0]
    for index in reversed(range(first)):
        soc -= lead_ins[index + 1] + sequence[index].moved
        if np.isfinite(soc):
            yield sequence[index], float(soc), known_at_s
    soc, known_at_s = sequence[first].soc[1], sequence[first].known_at_s[1]
    for index, ends in enumerate(sequence[first + 1 :], start=first + 1):
        soc += lead_ins[index]
        is_stale = ends.rows.time[1] - known_at_s > ends.log.group.label.max_carry_days * DAY_S
        if sure[index] or not np.isfinite(soc + ends.moved) or (is_stale and index in guesses):
            soc, known_at_s = ends.soc[1] if index in guesses else np.nan, ends.known_at_s[1]
        else:
            yield ends, float(soc), known_at_s
            soc += ends.moved
