"""Put a cell's logs in time order, and join those between which a cycle runs on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from cellzoo.data import charge, columns
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.loading import Measured
from cellzoo.data.intake.selection import ChosenLog
from cellzoo.data.labels.soc import count_charge
from cellzoo.data.reader.draft import typical
from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Floats, Rows, Signals

# How far voltage may move between two rows by itself, and for each C by which current steps.
_DRIFT_V = 0.05
_VOLTS_PER_C_RATE = 0.25
_SHORTEST_PAUSE_S = 300.0


@dataclass(frozen=True)
class Chain:
    """Logs of one cell, end to end, with charge counted through them."""

    measured: Measured
    net_ah: Floats
    #: Each row's time since the cell's first, with the pauses in which the test's clock stood.
    clock_s: Floats
    logs: Sequence[ChosenLog]
    first_rows: Rows

    def log_at(self, row: int) -> ChosenLog:
        return self.logs[int(np.searchsorted(self.first_rows, row, side="right")) - 1]


def chain_logs(logs: Sequence[Measured], findings: list[LogFinding]) -> Iterator[Chain]:
    """The chains of one cell, in time order."""
    logs, starts_s = _in_order(logs, findings)
    clocks = [_own_clock(logs[0])]
    breaks = [0]
    for number, (before, after) in enumerate(pairwise(logs), start=1):
        end_s = clocks[-1][-1]
        gap_s = _lead_in_s(after) if starts_s is None else max(starts_s[number] - end_s, 0.0)
        clocks.append(end_s + gap_s + _own_clock(after))
        if not _runs_on(before, after, gap_s):
            breaks.append(number)
    for start, stop in pairwise([*breaks, len(logs)]):
        yield join_logs(logs[start:stop], clocks[start:stop])


def voltage_runs_on(voltage: Floats, current: Floats, capacity_ah: float) -> bool:
    """Whether the second of two rows can follow the first with no charge moved between them."""
    rise_v = float(voltage[1] - voltage[0]) / charge.cells_in_series(float(voltage.max()))
    by_current_v = _VOLTS_PER_C_RATE * float(current[1] - current[0]) / capacity_ah
    return min(by_current_v, 0) - _DRIFT_V < rise_v < max(by_current_v, 0) + _DRIFT_V


def join_logs(logs: Sequence[Measured], clocks: Sequence[Floats]) -> Chain:
    """`clocks` holds each log's time on the cell's clock."""
    times, counts = [logs[0].signals.time], [count_charge(logs[0])]
    for measured, (earlier, later) in zip(logs[1:], pairwise(clocks), strict=True):
        own, gap_s = measured.signals, later[0] - earlier[-1]
        bridged = gap_s <= long_gap_s(measured.period_s)
        times.append(own.time - own.time[0] + times[-1][-1] + gap_s)
        flowed_ah = bridged * own.current[0] * gap_s / 3600
        counts.append(count_charge(measured) + counts[-1][-1] + flowed_ah)
    signals = Signals.joined([measured.signals for measured in logs], np.concatenate(times))
    return Chain(
        replace(logs[0], frame=pd.DataFrame(), signals=signals),
        np.concatenate(counts),
        np.concatenate(clocks),
        [measured.log for measured in logs],
        np.cumsum([0, *map(len, times[:-1])]),
    )


def first_date(measured: Measured) -> float | None:
    """The Unix time of a log's first row."""
    if columns.UNIX_TIME not in measured.frame:
        return None
    dates, time = measured.frame[columns.UNIX_TIME].to_numpy(), measured.signals.time
    row = np.isfinite(dates).argmax()
    return float(dates[row] - (time[row] - time[0])) if np.isfinite(dates[row]) else None


def _in_order(
    logs: Sequence[Measured], findings: list[LogFinding]
) -> tuple[list[Measured], list[float] | None]:
    """By dates, else by a test time that runs on from log to log, else as they are: by name."""
    starts = [date for measured in logs if (date := first_date(measured)) is not None]
    if len(starts) < len(logs):
        spans = sorted((m.signals.time[0], m.signals.time[-1]) for m in logs)
        if any(start < end for (_, end), (start, _) in pairwise(spans)):
            message = "not all logs of this cell have dates, so they are put in order by name"
            findings.append(logs[0].log.finding("undated", message, "warning"))
            return list(logs), None
        starts = [float(measured.signals.time[0]) for measured in logs]
    order = np.argsort(starts, kind="stable")
    return [logs[index] for index in order], [starts[index] - min(starts) for index in order]


def _own_clock(measured: Measured) -> Floats:
    elapsed = measured.signals.time - measured.signals.time[0]
    if columns.UNIX_TIME not in measured.frame:
        return elapsed
    dates = measured.frame[columns.UNIX_TIME].to_numpy()
    lost_s = np.diff(dates - elapsed, prepend=np.nan)
    return elapsed + np.cumsum(np.where(lost_s > _SHORTEST_PAUSE_S, lost_s, 0.0))


def _lead_in_s(measured: Measured) -> float:
    """How long a log ran before its first row: a step's clock starts as the last step ends."""
    time = measured.signals.time
    step_s = typical(np.diff(time))
    return float(time[0]) if 0 <= time[0] <= 10 * step_s else step_s


def _runs_on(before: Measured, after: Measured, gap_s: float) -> bool:
    last, first = before.signals[-1:], after.signals[:1]
    voltage, current = np.r_[last.voltage, first.voltage], np.r_[last.current, first.current]
    if gap_s > long_gap_s(after.period_s):
        # After a long wait, only a discharge still needs the charge that came before it.
        loads = after.signals.current[np.abs(after.signals.current) > 0.02 * after.capacity_ah]
        if len(loads) and loads[0] > 0:
            return False
    return voltage_runs_on(voltage, current, after.capacity_ah)
