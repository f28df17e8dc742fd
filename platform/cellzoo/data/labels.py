"""SOC labels for one log: 1 + (net Ah since the last full charge) / capacity."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellzoo.data import charge, columns
from cellzoo.data.record import LogFinding
from cellzoo.data.resample import unbroken_stretches
from cellzoo.data.selection import ChosenLog
from cellzoo.data.signals import Floats, Rows, Signals
from cellzoo.errors import CellzooError

if TYPE_CHECKING:
    import pandas as pd

# A cell relaxes by about this much after a charge.
_RELAXATION_V = 0.03
_OCV_LOAD_C = 0.05
_STRETCHED_BY = 0.02
_OTHER_CAPACITY = 1.3
_MOST_DRIFT = 0.08


@dataclass(frozen=True)
class Measured:
    """One log as it was read, and the facts of its dataset."""

    log: ChosenLog
    frame: "pd.DataFrame"
    signals: Signals
    capacity_ah: float
    period_s: float

    def column(self, name: str, need: str) -> Floats:
        if name not in self.frame:
            raise CellzooError(
                f"{self.log.file.shown} has no {name} column, which {need} needs.",
                "`cellzoo data inspect FILE` shows the columns that were found.",
            )
        return self.frame[name].to_numpy(float)


@dataclass(frozen=True)
class LabelledSpan:
    rows: slice
    soc: Floats
    #: Bounds on the rest voltage at the place that was taken for full, if one was.
    full_voltage: tuple[float, float] | None = None
    #: Whether the user said so.
    given: bool = False


def label_log(measured: Measured, findings: list[LogFinding]) -> list[LabelledSpan]:
    """Label every span of the log whose SOC can be known, and report the others."""
    log, how = measured.log, measured.log.group.label
    has_own = how.source == "auto" and not how.anchors and columns.SOC in measured.frame
    if has_own or how.source == "soc":
        findings.append(log.finding("label", "SOC is the log's own column", "note"))
        soc = _own_soc(measured)
        _check_against_charge(measured, soc, findings)
        return [LabelledSpan(slice(0, len(measured.signals)), soc)]
    net_ah = count_charge(measured)
    signals, spans = measured.signals, []
    for rows in charge.counted_spans(signals, net_ah, measured.capacity_ah, measured.period_s):
        span = _label_span(measured, rows, net_ah[rows] / measured.capacity_ah, findings)
        if isinstance(span, str):
            start_s, end_s = signals.time[[rows.start, rows.stop - 1]]
            message = f"SOC is unknown from {start_s:,.0f} s to {end_s:,.0f} s: {span}"
            findings.append(log.finding("unknown-soc", message))
        else:
            spans.append(span)
            _check_drift(measured, span, findings)
    return spans


def count_charge(measured: Measured) -> Floats:
    """Net Ah by the cycler's counter, which the reader keeps only if it follows the current."""
    if _counts_by(measured) == "counter":
        return measured.column(columns.NET_CAPACITY, "a label from the counter")
    return charge.integrated_ah(measured.signals, measured.period_s)


def _counts_by(measured: Measured) -> str:
    if (source := measured.log.group.label.source) != "auto":
        return source
    return "counter" if columns.NET_CAPACITY in measured.frame else "current"


def _own_soc(measured: Measured) -> Floats:
    """The log's SOC column. Many loggers fill it only now and then; short holes are bridged."""
    soc, time = measured.column(columns.SOC, "the label").copy(), measured.signals.time
    known = np.flatnonzero(np.isfinite(soc))
    if 0 < len(known) < len(soc):
        for stretch in unbroken_stretches(time[known], measured.period_s):
            given = known[stretch]
            rows = slice(given[0], given[-1] + 1)
            soc[rows] = np.interp(time[rows], time[given], soc[given])
    return soc


def _check_against_charge(measured: Measured, soc: Floats, findings: list[LogFinding]) -> None:
    """Warn of a log's own SOC that moves by more or less than the charge that flowed."""
    signals, rated_ah = measured.signals, measured.capacity_ah
    net_ah = charge.integrated_ah(signals, measured.period_s)
    squares = products = widest = 0.0
    for stretch in unbroken_stretches(signals.time, measured.period_s):
        known = np.isfinite(soc[stretch])
        if known.sum() > 1:
            own, flowed = soc[stretch][known], net_ah[stretch][known] / rated_ah
            squares += np.var(flowed) * len(own)
            products += (own - own.mean()) @ (flowed - flowed.mean())
            widest = max(widest, np.ptp(own), np.ptp(flowed))
    # A BMS counts in whole points, and corrects itself by a few.
    if widest < 0.1 or not squares:
        return
    pace = products / squares
    is_stretched = np.allclose([np.nanmin(soc), np.nanmax(soc)], [0, 1], atol=1e-3)
    moves = f"moves {pace:.2f} points for each point of the rated {rated_ah:g} Ah that flows"
    if is_stretched and abs(pace - 1) > _STRETCHED_BY:
        message = f"its SOC column is stretched to run from 1 to 0, and {moves}; "
        message += "--label current counts the charge instead"
        findings.append(measured.log.finding("soc-stretched", message, "warning"))
    elif not 1 / _OTHER_CAPACITY < pace < _OTHER_CAPACITY:
        message = f"its SOC column {moves}; check the capacity, or pass --label current"
        findings.append(measured.log.finding("soc-disagrees", message, "warning"))


def _check_drift(measured: Measured, span: LabelledSpan, findings: list[LogFinding]) -> None:
    """Warn where the count reaches the end of a charge far from 1."""
    signals = measured.signals[span.rows]
    if not span.full_voltage or not np.any(signals.current > 0):
        return
    ends = charge.full_charges(signals, measured.capacity_ah)
    counted = span.soc[ends - 1]
    if len(ends) and abs((worst := counted[np.abs(counted - 1).argmax()]) - 1) > _MOST_DRIFT:
        message = f"a charge ends at the top voltage where SOC is counted as {worst:.2f}; "
        message += "an offset in the current makes such labels drift"
        findings.append(measured.log.finding("drift", message, "warning"))


def _label_span(
    measured: Measured, rows: slice, count: Floats, findings: list[LogFinding]
) -> LabelledSpan | str:
    """The span with its SOC, or why it has none. An anchor that is in another span is no help."""
    how, signals = measured.log.group.label, measured.signals[rows]

    def anchored(row: int | Rows, soc: float, where: str) -> Floats:
        message = f"SOC is counted by the {_counts_by(measured)}, from {where}"
        findings.append(measured.log.finding("label", message, "note"))
        return soc + count - count[row]

    if how.start_soc is not None and rows.start == 0:
        full_v = charge.opening_rest_voltage(signals) if how.start_soc == 1 else None
        return LabelledSpan(rows, anchored(0, how.start_soc, "the given start"), full_v, given=True)
    if how.end_soc is not None and rows.stop == len(measured.signals):
        return LabelledSpan(rows, anchored(-1, how.end_soc, "the given final SOC"))
    if how.full_after_step is not None:
        steps = measured.column(columns.STEP, "full_after_step")[rows]
        if not (runs := charge.find_runs(steps == how.full_after_step)):
            return f"there is no step {how.full_after_step}"
        where = f"the end of step {how.full_after_step}"
        return LabelledSpan(rows, anchored(runs[0].stop - 1, 1.0, where))
    if how.ocv is not None:
        socs, volts = np.array(sorted(how.ocv.items())).T
        if abs(signals.current[0]) > _OCV_LOAD_C * measured.capacity_ah:
            return "the cell starts under load, so its voltage is not an open-circuit one"
        if not volts[0] - _RELAXATION_V <= signals.voltage[0] <= volts[-1] + _RELAXATION_V:
            return f"it starts at {signals.voltage[0]:.3f} V, outside the OCV table"
        soc = float(np.interp(signals.voltage[0], volts, socs))
        return LabelledSpan(rows, anchored(0, soc, "the OCV table, at the first row"))
    if len(full := charge.full_charges(signals, measured.capacity_ah)):
        # Rows before the first full charge are counted back from it.
        last = np.maximum(np.searchsorted(full, np.arange(len(count)), side="right") - 1, 0)
        rest_v = float(signals.voltage[full].max())
        rest_v -= _RELAXATION_V * charge.cells_in_series(rest_v)
        return LabelledSpan(rows, anchored(full[last], 1.0, "each full charge"), (rest_v, rest_v))
    resumes_under_load = rows.start and charge.is_loaded(signals[:1], measured.capacity_ah)[0]
    if resumes_under_load or (how.anchors and how.start_soc != 1):
        return "charge was not counted across a gap, and this part has no full charge"
    soc_from_full = anchored(0, 1.0, "a start that is taken for full")
    return LabelledSpan(rows, soc_from_full, charge.opening_rest_voltage(signals))
