"""SOC labels for one log: 1 + (net Ah since the last full charge) / capacity."""

from dataclasses import dataclass, replace

import numpy as np

from cellzoo.data import charge, columns
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.loading import Measured
from cellzoo.data.labels.checks import check_drift, check_own_soc
from cellzoo.data.recipes import CarriedStart
from cellzoo.data.resample import unbroken_stretches
from cellzoo.data.signals import Floats, Rows

#: A label above this shows that its anchor is wrong.
HIGHEST_SOC = 1.05
DAY_S = 86400.0

# A cell relaxes by about this much after a charge.
_RELAXATION_V = 0.03
_OCV_LOAD_C_RATE = 0.05


@dataclass(frozen=True)
class LabelledSpan:
    rows: slice
    soc: Floats
    #: Bounds on the rest voltage at the place that was taken for full, if one was.
    full_voltage: tuple[float, float] | None = None
    #: Whether the user said so.
    given: bool = False
    #: For each row, the time since the one that it is counted from; negative before that one.
    #: None where the labels are the log's own.
    carried_s: Floats | None = None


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


def drop_far_labels(measured: Measured, span: LabelledSpan, findings: list[LogFinding]) -> Floats:
    """A span's labels, with NaN where they are counted on for longer than a count holds."""
    days = measured.log.group.label.max_carry_days
    if span.carried_s is None or not (far := np.abs(span.carried_s) > days * DAY_S).any():
        return span.soc
    message = (
        f"{far.sum():,} rows are over {days:g} days from a full charge or another known SOC, and "
        "a count drifts; log full charges, or pass a longer --max-carry if the sensor is exact"
    )
    findings.append(measured.log.finding("carried-far", message))
    return np.where(far, np.nan, span.soc)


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

    full = charge.full_charges(signals, measured.capacity_ah)
    # Rows before the first full charge are counted back from it.
    latest = np.maximum(np.searchsorted(full, np.arange(len(count)), side="right") - 1, 0)

    def anchored(row: int | Rows, soc: float, where: str) -> LabelledSpan:
        message = f"SOC is counted by the {_counts_by(measured)}, from {where}"
        findings.append(measured.log.finding("label", message, "note"))
        labels, carried_s = soc + count - count[row], signals.time - signals.time[row]
        if isinstance(how, CarriedStart) and rows.start == 0:
            carried_s -= how.known_at_s
        if len(full) and np.abs(carried_s).max() > how.max_carry_days * DAY_S:
            # One given SOC does not hold for so long, so the full charges take over.
            later = slice(full[0], None)
            labels[later] = (1 + count - count[full[latest]])[later]
            carried_s[later] = (signals.time - signals.time[full[latest]])[later]
        return LabelledSpan(rows, labels, carried_s=carried_s)

    if how.start_soc is not None and rows.start == 0:
        full_v = charge.opening_rest_voltage(signals) if how.start_soc == 1 else None
        span = anchored(0, how.start_soc, "the given start")
        return replace(span, full_voltage=full_v, given=True)
    if how.end_soc is not None and rows.stop == len(measured.signals):
        return anchored(-1, how.end_soc, "the given final SOC")
    if how.full_after_step is not None:
        steps = measured.column(columns.STEP, "full_after_step")[rows]
        if not (runs := charge.find_runs(steps == how.full_after_step)):
            return f"there is no step {how.full_after_step}"
        return anchored(runs[0].stop - 1, 1.0, f"the end of step {how.full_after_step}")
    if how.ocv is not None:
        socs, volts = np.array(sorted(how.ocv.items())).T
        if abs(signals.current[0]) > _OCV_LOAD_C_RATE * measured.capacity_ah:
            return "the cell starts under load, so its voltage is not an open-circuit one"
        if not volts[0] - _RELAXATION_V <= signals.voltage[0] <= volts[-1] + _RELAXATION_V:
            return f"it starts at {signals.voltage[0]:.3f} V, outside the OCV table"
        start_soc = float(np.interp(signals.voltage[0], volts, socs))
        return anchored(0, start_soc, "the OCV table, at the first row")
    if len(full):
        rest_v = float(signals.voltage[full].max())
        rest_v -= _RELAXATION_V * charge.cells_in_series(rest_v)
        span = anchored(full[latest], 1.0, "each full charge")
        if (
            span.soc[0] > HIGHEST_SOC
            and charge.opening_rest_voltage(signals)[1] > rest_v - _RELAXATION_V
        ):
            # It starts full too, and the count has drifted since.
            span.soc[: full[0]] -= span.soc[0] - 1
            assert span.carried_s is not None
            span.carried_s[: full[0]] -= span.carried_s[0]
        return replace(span, full_voltage=(rest_v, rest_v))
    resumes_under_load = rows.start and charge.is_loaded(signals[:1], measured.capacity_ah)[0]
    if resumes_under_load or (how.anchors and how.start_soc != 1):
        return "charge was not counted across a gap, and this part has no full charge"
    span = anchored(0, 1.0, "a start that is taken for full")
    return replace(span, full_voltage=charge.opening_rest_voltage(signals))
