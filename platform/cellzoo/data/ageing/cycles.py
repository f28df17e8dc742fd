"""Find an ageing test's cycles from the turns of its net charge."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cellzoo.data import charge
from cellzoo.data.dataset import Kind, Trace
from cellzoo.data.intake.selection import ChosenLog
from cellzoo.data.labels.chains import Chain, voltage_runs_on
from cellzoo.data.labels.traces import make_trace, usable_runs
from cellzoo.data.signals import Floats, Rows

# A turn of less than this share of the capacity is a pulse or regeneration, not a cycle.
_SMALLEST_SWING = 0.1
_MOST_TIMES_RATED = 2.0
_TOPPED_UP_WITHIN = 0.01

FAR_OVER_RATED = "far over the rated capacity"
NO_CHARGE = "no charge is logged before the discharge"


@dataclass(frozen=True)
class Cycle:
    capacity_ah: float = 0.0
    #: Where the charge and the discharge end.
    top_v: float = np.nan
    end_v: float = np.nan
    #: The charge, then the discharge.
    traces: tuple[Trace, ...] = ()
    #: Why it is left out, if it is.
    fault: str = ""
    #: The voltage one row before `end_v`. The cut-off of a full discharge lies between the two.
    before_end_v: float = np.nan
    #: The log in which the discharge ends.
    log: ChosenLog | None = None
    rated_ah: float = np.nan


def cut_cycles(chain: Chain) -> Iterator[Cycle]:
    """Every discharge, sound or not. Cyclers' own cycle numbers differ too much to be of use."""
    net_ah, rated_ah = chain.net_ah, chain.measured.capacity_ah
    full = charge.full_charges(chain.measured.signals, rated_ah)
    for span in _counted_spans(chain, full):
        start = span.start
        for peak, valley in _discharges(net_ah[span], _SMALLEST_SWING * rated_ah):
            peak, valley = span.start + peak, span.start + valley
            ends = full[(start <= full) & (full <= peak)]
            if (taken_ah := net_ah[peak] - net_ah[valley]) > _MOST_TIMES_RATED * rated_ah:
                cycle = Cycle(float(taken_ah), fault=FAR_OVER_RATED)
            elif len(ends) and net_ah[peak] - net_ah[ends[-1]] < _TOPPED_UP_WITHIN * rated_ah:
                cycle = _cycle(chain, start, int(ends[-1]), valley)
            else:
                cycle = Cycle(fault=_why_not_full(chain, slice(start, peak + 1)))
            yield replace(cycle, log=chain.log_at(valley), rated_ah=rated_ah)
            start = valley + 1


def _counted_spans(chain: Chain, full: Rows) -> list[slice]:
    """As `charge.counted_spans`, but a full cell may also wait unlogged for its discharge."""
    measured, net_ah = chain.measured, chain.net_ah
    signals, rated_ah = measured.signals, measured.capacity_ah
    spans: list[slice] = []
    for span in charge.counted_spans(signals, net_ah, rated_ah, measured.period_s):
        gap = slice(span.start - 1, span.start + 1)
        ends = full[(spans[-1].start <= full) & (full < span.start)] if spans else full[:0]
        waits = (
            len(ends)
            and np.ptp(net_ah[ends[-1] : span.start]) < _TOPPED_UP_WITHIN * rated_ah
            and voltage_runs_on(signals.voltage[gap], signals.current[gap], rated_ah)
        )
        spans.append(slice(spans.pop().start, span.stop) if waits else span)
    return spans


def _why_not_full(chain: Chain, rows: slice) -> str:
    signals, rated_ah = chain.measured.signals[rows], chain.measured.capacity_ah
    if np.ptp(chain.net_ah[rows]) < _TOPPED_UP_WITHIN * rated_ah:
        return NO_CHARGE
    charging = signals.current[signals.current > charge.REST_C_RATE * rated_ah]
    if not len(charging) or charging[-2:].max() > 0.8 * np.median(charging):
        return "no constant-voltage phase"
    if charging[-2:].max() > charge.CUT_OFF_C_RATE * rated_ah:
        return f"the charge stops above C/{1 / charge.CUT_OFF_C_RATE:g}"
    return "no full charge"


def _discharges(net_ah: Floats, swing_ah: float) -> Iterator[tuple[int, int]]:
    """The rows at which each fall of over `swing_ah` begins and ends."""
    direction = np.sign(np.diff(net_ah))
    turns = [0, *(np.flatnonzero(np.diff(direction)) + 1).tolist(), len(net_ah) - 1]
    peak, valley = 0, None
    for row in turns:
        if valley is None:
            if net_ah[row] >= net_ah[peak]:
                peak = row
            elif net_ah[peak] - net_ah[row] > swing_ah:
                valley = row
        elif net_ah[row] < net_ah[valley]:
            valley = row
        elif net_ah[row] - net_ah[valley] > swing_ah:
            yield peak, valley
            peak, valley = row, None
    if valley is not None:
        yield peak, valley


def _cycle(chain: Chain, start: int, full: int, empty: int) -> Cycle:
    measured, net_ah = replace(chain.measured, log=chain.log_at(empty)), chain.net_ah
    capacity_ah = float(net_ah[full] - net_ah[empty])
    parts: dict[Kind, slice] = {
        "charge": slice(start, full + 1),
        "drive": slice(full + 1, empty + 1),
    }
    traces = []
    for kind, rows in parts.items():
        soc = (net_ah[rows] - net_ah[empty]) / capacity_ah
        if not (runs := usable_runs(measured, rows, soc)):
            return Cycle(fault=f"too few samples of {measured.period_s:g} s, or rows too far apart")
        # Cyclers that log on a change of current leave long gaps in the constant-voltage tail.
        spans = [np.ptp(soc[run]) for run in runs]
        run = runs[int(np.argmax(spans))]
        kept = slice(rows.start + run.start, rows.start + run.stop)
        trace = make_trace(measured, kept, soc[run], "")
        traces.append(replace(trace, kind=kind, start_s=round(float(chain.clock_s[kept.start]), 3)))
    voltage = measured.signals.voltage
    top_v = float(np.quantile(voltage[parts["charge"]], 0.99))
    lowest = full + 1 + int(voltage[parts["drive"]].argmin())
    end_v, before_end_v = float(voltage[lowest]), float(voltage[lowest - 1])
    # A pulse that reaches the cut-off says nothing of it by the row before.
    now_a, before_a = measured.signals.current[[lowest, lowest - 1]]
    steady = abs(now_a - before_a) < 0.2 * abs(before_a)
    return Cycle(capacity_ah, top_v, end_v, tuple(traces), "", before_end_v if steady else end_v)
