"""The pages of `cellzoo data inspect`: one for a dataset, one for a log."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import plotly.graph_objects as go

from cellzoo.data import columns
from cellzoo.data.dataset import SPLITS, Dataset, Trace
from cellzoo.data.findings import LogFinding
from cellzoo.data.signals import Floats, Rows
from cellzoo.data.stored.summary import (
    EXTENT_HEADER,
    group_findings,
    measure_extent,
    needs_decision,
    split_extents,
)
from cellzoo.report.page import Block, Facts, Figure, Note, Page, Section, colour
from cellzoo.report.table import Table

if TYPE_CHECKING:
    from cellzoo.data.reader import Log

_TRACES_A_FIGURE = 30
_LONGEST_OVER_SHORTEST = 5
_PANEL_HEIGHT = 150
_LOG_PANELS = {
    columns.VOLTAGE: "V",
    columns.CURRENT: "A",
    columns.TEMPERATURE: "°C",
    columns.NET_CAPACITY: "net Ah",
    columns.SOC: "SOC",
}


def dataset_page(dataset: Dataset, traces: Sequence[Trace], findings: Sequence[LogFinding]) -> Page:
    """`traces` are those to list and to plot."""
    facts = {
        "Cell": dataset.cell.name or None,
        "Capacity": f"{dataset.cell.capacity_ah:g} Ah",
        "Period": f"{dataset.period_s:g} s",
        "Traces": len(dataset.traces),
        "Hash": dataset.content_hash[:12],
    }
    splits = [[extent.traces, *extent.row()] for extent in split_extents(dataset)]
    overview: list[Block] = [Facts(facts), Table("splits", ["traces", *EXTENT_HEADER], splits)]
    overview[:0] = [Note(f"Warning: {line}") for line in needs_decision(findings)]
    if dataset.simulated:
        overview.insert(0, Note("This dataset is simulated. It says nothing of a real cell."))
    if any(trace.soh is not None for trace in dataset.traces):
        overview.append(_ageing_figure(dataset))
    listed = [[t.name, *measure_extent(t.name, [t], dataset.period_s).row()] for t in traces]
    sections = [
        Section("Splits", overview),
        Section("Findings", [_findings_table(findings)]),
        Section("Plots", _trace_figures(traces)),
        Section("Traces", [Table("traces", ["trace", *EXTENT_HEADER], listed)]),
    ]
    return Page(f"Dataset {dataset.name}", sections, dataset.credit)


def log_page(log: "Log") -> Page:
    # The name need not be UTF-8, as the page is.
    frame, title = log.frame, log.path.name.encode(errors="backslashreplace").decode()
    panels = {unit: frame[name].to_numpy() for name, unit in _LOG_PANELS.items() if name in frame}
    lines = _lines(title, frame[columns.TIME].to_numpy(), panels, colour(0), points=4000)
    findings = [LogFinding(log=title, **f.model_dump()) for f in log.findings]
    facts = Facts({"Format": log.format, "Rows": len(frame)})
    sections = [
        Section("Signals", [facts, _stacked(lines, list(panels), "", "Positive current charges.")]),
        Section("Findings", [_findings_table(findings)]),
    ]
    return Page(title, sections)


def _findings_table(findings: Sequence[LogFinding]) -> Block:
    rows = [[f.heading, f.log, f.message] for group in group_findings(findings) for f in group]
    return Table("findings", ["severity", "log", "finding"], rows) if rows else "None."


def _ageing_figure(dataset: Dataset) -> Figure:
    figure = go.Figure(layout={"xaxis_title": "cycle", "yaxis_title": "SOH"})
    for cell_id in dataset.cell_ids:
        life = [t for t in dataset.traces if t.cell_id == cell_id and t.kind == "drive"]
        name = f"{cell_id} ({life[0].split})"
        figure.add_scatter(x=[t.cycle for t in life], y=[t.soh for t in life], name=name)
    return Figure(figure, title="Ageing")


def _trace_figures(traces: Sequence[Trace]) -> list[Block]:
    groups = defaultdict(list)
    for trace in sorted(traces, key=lambda trace: (trace.cell_id, trace.ambient_c or 0.0)):
        ambient = "" if trace.ambient_c is None else f"{trace.ambient_c:g} °C"
        groups[", ".join(filter(None, (trace.cell_id, ambient, f"{trace.kind}s")))].append(trace)
    figures: list[Block] = [
        "Training traces are blue, validation traces orange and test traces green. "
        "Double-click a name to see one trace alone."
    ]
    alike = [part for title, group in groups.items() for part in _by_length(title, group)]
    for title, group in alike:
        picks = np.linspace(0, len(group) - 1, min(len(group), _TRACES_A_FIGURE)).round()
        has_temperature = any(np.isfinite(trace.signals.temperature[0]) for trace in group)
        units = ["V", "A", "°C", "SOC"] if has_temperature else ["V", "A", "SOC"]
        lines = []
        for trace in (group[int(pick)] for pick in picks):
            values = dict(zip(("V", "A", "°C", "SOC"), trace.table(), strict=True))
            shade = colour(SPLITS.index(trace.split), 0.7)
            panels = {unit: values[unit] for unit in units}
            lines += _lines(trace.name, trace.signals.time, panels, shade, points=600)
        caption = f"{len(picks)} of {len(group)} traces; --trace GLOB chooses others."
        figures.append(_stacked(lines, units, title, caption if len(picks) < len(group) else ""))
    return figures


def _by_length(title: str, traces: list[Trace]) -> list[tuple[str, list[Trace]]]:
    """Figures in which no trace is squeezed into a corner of the time axis by a longer one."""
    longest: list[int] = []
    for rows in sorted(map(len, traces), reverse=True):
        if not longest or rows * _LONGEST_OVER_SHORTEST < longest[-1]:
            longest.append(rows)
    if len(longest) == 1:
        return [(title, traces)]
    groups = [
        [t for t in traces if less < len(t) <= most] for most, less in pairwise([*longest, 0])
    ]
    return [
        (f"{title} of up to {max(t.signals.time[-1] for t in group) / 3600:.3g} h", group)
        for group in reversed(groups)
    ]


def _lines(
    name: str, time: Floats, panels: Mapping[str, Floats], shade: str, points: int
) -> list[go.Scatter]:
    lines = []
    for number, values in enumerate(panels.values(), start=1):
        rows = _peaks(values, points)
        line = go.Scatter(
            x=((time[rows] - time[0]) / 3600).astype(np.float32),
            y=values[rows].astype(np.float32),
            yaxis=f"y{number}",
            name=name,
            legendgroup=name,
            showlegend=number == 1,
            mode="lines",
            line={"color": shade, "width": 1},
        )
        lines.append(line)
    return lines


def _peaks(values: Floats, points: int) -> Rows:
    """About `points` rows that keep the lowest and highest value of every stretch."""
    width = -(-2 * len(values) // points)
    stretches = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
    starts = np.arange(len(stretches)) * width
    ends = [0, len(values) - 1]
    return np.unique([*ends, *(starts + stretches.argmin(1)), *(starts + stretches.argmax(1))])


def _stacked(lines: list[go.Scatter], units: Sequence[str], title: str, caption: str) -> Figure:
    count = len(units)
    layout = {
        f"yaxis{row + 1}": {
            "title": unit,
            "domain": [(count - row - 1) / count, (count - row - 0.1) / count],
        }
        for row, unit in enumerate(units)
    }
    layout["xaxis"] = {"title": "hours", "anchor": f"y{count}"}
    figure = go.Figure(lines, layout)
    figure.update_layout(legend={"orientation": "v", "x": 1.01, "y": 1, "yanchor": "top"})
    return Figure(figure, caption, title, height=_PANEL_HEIGHT * count + 80)
