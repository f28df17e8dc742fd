"""SOC labels for one log: 1 + (net Ah since the last full charge) / capacity."""

from dataclasses import dataclass

import numpy as np

from cellzoo.data import charge, columns
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.loading import Measured
from cellzoo.data.labels.checks import check_drift, check_own_soc
from cellzoo.data.resample import unbroken_stretches
from cellzoo.data.signals import Floats, Rows

#: A label above this shows that its anchor is wrong.
HIGHEST_SOC = 1.05

# A cell relaxes by about this much after a charge.
_RELAXATION_V = 0.03
_OCV_LOAD_C = 0.05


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
        check_own_soc(measured.signals, soc, measured.capacity_ah, measured.period_s, log, findings)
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
            if span.full_voltage and "charge" in log.group.kinds:
                check_drift(measured.signals[rows], span.soc, measured.capacity_ah, log, findings)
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
        start_soc = float(np.interp(signals.voltage[0], volts, socs))
        return LabelledSpan(rows, anchored(0, start_soc, "the OCV table, at the first row"))
    if len(full := charge.full_charges(signals, measured.capacity_ah)):
        # Rows before the first full charge are counted back from it.
        last = np.maximum(np.searchsorted(full, np.arange(len(count)), side="right") - 1, 0)
        rest_v = float(signals.voltage[full].max())
        rest_v -= _RELAXATION_V * charge.cells_in_series(rest_v)
        soc, full_v = anchored(full[last], 1.0, "each full charge"), (rest_v, rest_v)
        if (
            soc[0] > HIGHEST_SOC
            and charge.opening_rest_voltage(signals)[1] > rest_v - _RELAXATION_V
        ):
            # It starts full too, and the count has drifted since.
            soc[: full[0]] -= soc[0] - 1
        return LabelledSpan(rows, soc, full_v)
    resumes_under_load = rows.start and charge.is_loaded(signals[:1], measured.capacity_ah)[0]
    if resumes_under_load or (how.anchors and how.start_soc != 1):
        return "charge was not counted across a gap, and this part has no full charge"
    soc_from_full = anchored(0, 1.0, "a start that is taken for full")
    return LabelledSpan(rows, soc_from_full, charge.opening_rest_voltage(signals))
