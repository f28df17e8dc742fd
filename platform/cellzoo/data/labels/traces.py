"""Cut labelled rows into traces on the dataset's grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cellzoo.data import charge, columns
from cellzoo.data.dataset import Kind, Split, Trace
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.loading import Measured
from cellzoo.data.intake.selection import ChosenLog
from cellzoo.data.labels.soc import HIGHEST_SOC, LabelledSpan, drop_far_labels
from cellzoo.data.resample import resample, unbroken_stretches
from cellzoo.data.signals import Floats

#: A trace has at least this many samples.
MIN_SAMPLES = 10

_SUSPECT_SOC = -0.15
_SHORTEST_FRAGMENT_S = 300.0


@dataclass(frozen=True)
class Piece:
    """A trace whose split is not settled yet."""

    log: ChosenLog
    trace: Trace
    full_voltage: tuple[float, float] | None = None
    given: bool = False
    #: The time from the log's first row to the trace's.
    offset_s: float = 0.0


def classify_trace(current: Floats, capacity_ah: float) -> Kind:
    flowing = current[np.abs(current) > charge.REST_C_RATE * capacity_ah]
    return "charge" if -flowing[flowing < 0].sum() < 0.02 * flowing[flowing > 0].sum() else "drive"


def make_trace(measured: Measured, rows: slice, soc: Floats, name: str) -> Trace:
    """Resample unbroken rows. `soc` is their label, which is read at each tick, not averaged."""
    raw = measured.signals[rows]
    even = resample(raw, measured.period_s)
    time = np.arange(len(even), dtype=np.float64) * measured.period_s
    return Trace(
        name,
        measured.log.split or "train",
        classify_trace(even.current, measured.capacity_ah),
        replace(even, time=time),
        np.interp(even.time, raw.time, soc),
        _ambient_c(measured),
        measured.log.cell_id,
    )


def usable_runs(measured: Measured, rows: slice, soc: Floats) -> list[slice]:
    """The runs of `rows`, counted from their start, with no long gap and no label below 0."""
    time = measured.signals.time[rows]
    runs = [
        slice(stretch.start + run.start, stretch.start + run.stop)
        for stretch in unbroken_stretches(time, measured.period_s)
        for run in charge.find_runs(soc[stretch] >= 0)
    ]
    shortest_s = (MIN_SAMPLES - 1) * measured.period_s
    return [run for run in runs if time[run.stop - 1] - time[run.start] >= shortest_s]


def cut_log(
    measured: Measured, spans: list[LabelledSpan], findings: list[LogFinding]
) -> list[Piece]:
    """One piece for each unbroken run of rows that the recipe keeps."""
    log, pieces = measured.log, []
    wanted = _wanted_rows(measured, findings)
    spans = [replace(span, soc=drop_far_labels(measured, span, findings)) for span in spans]
    spans = [span for span in spans if span.carried_s is None or np.isfinite(span.soc).any()]
    for span, split, soc in _by_split(measured, spans, wanted):
        found: list[LogFinding] = []
        is_plausible = _is_plausible(soc, log, found)
        runs = usable_runs(measured, span.rows, soc) if is_plausible else []
        for run in runs:
            rows = slice(span.rows.start + run.start, span.rows.start + run.stop)
            trace = replace(make_trace(measured, rows, soc[run], log.name), split=split)
            if trace.kind in log.group.kinds:
                offset_s = float(measured.signals.time[rows.start] - measured.signals.time[0])
                pieces.append(Piece(log, trace, span.full_voltage, span.given, offset_s))
            else:
                message = f"left out a {trace.kind}, which the recipe does not keep"
                findings.append(_about_part(log.finding("excluded", message), measured, rows))
        if is_plausible and not runs:
            message = f"has no {MIN_SAMPLES} labelled samples in a row without a long gap"
            found.append(log.finding("too-short", message))
        findings += [_about_part(finding, measured, span.rows) for finding in found]
    return _numbered(_without_fragments(pieces, findings), findings)


def _by_split(
    measured: Measured, spans: list[LabelledSpan], wanted: np.ndarray
) -> Iterator[tuple[LabelledSpan, Split, Floats]]:
    """Each span's labels, with NaN in the rows that are not wanted or are another stretch's."""
    log, elapsed = measured.log, measured.signals.time - measured.signals.time[0]
    stretches = sorted((*at, split) for split, ats in log.group.stretches.items() for at in ats)
    for span in spans:
        for from_s, to_s, split in stretches or [(0.0, np.inf, log.split or "train")]:
            inside = (from_s <= elapsed[span.rows]) & (elapsed[span.rows] <= to_s)
            if inside.any():
                yield span, split, np.where(wanted[span.rows] & inside, span.soc, np.nan)


def _about_part(finding: LogFinding, measured: Measured, rows: slice) -> LogFinding:
    """Say which rows a finding is about, unless it is about all."""
    if rows.stop - rows.start == len(measured.signals):
        return finding
    start_s, end_s = measured.signals.time[[rows.start, rows.stop - 1]]
    message = f"from {start_s:,.0f} s to {end_s:,.0f} s: {finding.message}"
    return finding.model_copy(update={"message": message})


def _wanted_rows(measured: Measured, findings: list[LogFinding]) -> np.ndarray:
    group, time = measured.log.group, measured.signals.time
    wanted = np.ones(len(time), dtype=bool)
    if group.steps:
        wanted &= np.isin(measured.column(columns.STEP, "choosing steps"), group.steps)
    if group.start_at_load:
        first = int(charge.is_loaded(measured.signals, measured.capacity_ah).argmax())
        wanted[:first] = False
        if first:
            message = f"dropped the opening rest of {time[first] - time[0]:,.0f} s"
            findings.append(measured.log.finding("opening-rest", message, "note"))
    return wanted


def _is_plausible(soc: Floats, log: ChosenLog, findings: list[LogFinding]) -> bool:
    known = soc[np.isfinite(soc)]
    if not len(known):
        findings.append(log.finding("no-rows", "no labelled row is in the steps that are kept"))
        return False
    low, high = known.min(), known.max()
    if high > HIGHEST_SOC:
        message = f"SOC would reach {high:.2f}: the cell is not full where it is taken to be"
        findings.append(log.finding("above-full", f"{message}; give --start-soc or --ocv-table"))
        return False
    if high - low < log.group.min_soc_span:
        message = f"SOC spans {100 * (high - low):.1f} points, which is too little"
        findings.append(log.finding("little-charge", message))
        return False
    if low < 0:
        message = f"dropped {(known < 0).sum():,} rows whose SOC is below 0, down to {low:.3f}"
        if low < _SUSPECT_SOC:
            findings.append(log.finding("below-empty", f"{message}; check the capacity", "warning"))
        else:
            findings.append(log.finding("below-empty", message, "repair"))
    return True


def _without_fragments(pieces: list[Piece], findings: list[LogFinding]) -> list[Piece]:
    shortest_s = min(
        _SHORTEST_FRAGMENT_S, max((p.trace.signals.time[-1] for p in pieces), default=0)
    )
    kept = [piece for piece in pieces if piece.trace.signals.time[-1] >= shortest_s]
    if dropped := len(pieces) - len(kept):
        message = f"dropped {dropped} fragments shorter than {shortest_s:.0f} s"
        findings.append(pieces[0].log.finding("fragments", message, "repair"))
    return kept


def _numbered(pieces: list[Piece], findings: list[LogFinding]) -> list[Piece]:
    if len(pieces) < 2:
        return pieces
    if not pieces[0].log.group.stretches:
        message = f"cut into {len(pieces)} traces where rows are missing or unlabelled"
        findings.append(pieces[0].log.finding("cut", message, "repair"))
    return [
        replace(piece, trace=replace(piece.trace, name=f"{piece.trace.name}#{number}"))
        for number, piece in enumerate(pieces, start=1)
    ]


def _ambient_c(measured: Measured) -> float | None:
    """From the log's path, else its first temperature to the nearest 5 °C."""
    first_c = measured.signals.temperature[0]
    if measured.log.ambient_c is not None or np.isnan(first_c):
        return measured.log.ambient_c
    return 5.0 * round(first_c / 5)
