"""A dataset in figures: the ranges of each trace, and totals for each split."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from cellzoo.data.dataset import SPLITS, Dataset, Kind, Split, Trace
from cellzoo.data.findings import LogFinding
from cellzoo.data.signals import Floats

Range = tuple[float, float] | None

_WORST_FIRST = ("warning", "excluded", "repair", "note")


class Extent(BaseModel):
    """One trace, or all the traces of one split and kind."""

    name: str
    split: Split
    kind: Kind
    traces: int
    hours: float
    ambients_c: list[float]
    cells: list[str]
    voltage_v: Range
    current_a: Range
    temperature_c: Range
    soc: Range
    soh: Range

    def row(self) -> list[object]:
        """The cells under `EXTENT_HEADER`."""
        ranges = (self.voltage_v, self.current_a, self.temperature_c, self.soc, self.soh)
        return [
            self.split,
            self.kind,
            self.hours,
            ", ".join(f"{each:g}" for each in self.ambients_c) or None,
            *map(range_text, ranges, (2, 2, 0, 2, 2)),
        ]


EXTENT_HEADER = ["split", "kind", "hours", "ambient °C", "V", "A", "°C", "SOC", "SOH"]


def measure_range(values: Floats) -> Range:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else None


def range_text(bounds: Range, decimals: int) -> str | None:
    return None if bounds is None else " to ".join(f"{x:z.{decimals}f}" for x in bounds)


def split_extents(dataset: Dataset) -> list[Extent]:
    return [
        measure_extent(f"{split} {kind}", traces, dataset.period_s)
        for split in SPLITS
        for kind in ("drive", "charge")
        if (traces := dataset.select(split, kind))
    ]


def measure_extent(name: str, traces: Sequence[Trace], period_s: float) -> Extent:
    voltage, current, temperature, soc = np.concatenate([t.table() for t in traces], axis=1)
    return Extent(
        name=name,
        split=traces[0].split,
        kind=traces[0].kind,
        traces=len(traces),
        hours=len(soc) * period_s / 3600,
        ambients_c=sorted({t.ambient_c for t in traces if t.ambient_c is not None}),
        cells=sorted({t.cell_id for t in traces if t.cell_id}),
        voltage_v=measure_range(voltage),
        current_a=measure_range(current),
        temperature_c=measure_range(temperature),
        soc=measure_range(soc),
        soh=measure_range(np.array([t.soh for t in traces], dtype=float)),
    )


def needs_decision(findings: Sequence[LogFinding]) -> list[str]:
    """A line for each kind of warning, those about the whole dataset first."""
    groups = [group for group in group_findings(findings) if group[0].severity == "warning"]
    return [
        ": ".join(filter(None, (first.log, first.message)))
        + f" (and {len(others)} more of this kind)" * bool(others)
        for first, *others in groups
    ]


def group_findings(findings: Sequence[LogFinding]) -> list[list[LogFinding]]:
    """Findings of one severity and code together, the gravest first."""
    groups = defaultdict(list)
    for finding in findings:
        rank = _WORST_FIRST.index(finding.severity)
        first = finding.code not in ("left-out", "copies"), bool(finding.log)
        groups[rank, first, finding.partial, finding.code].append(finding)
    return [groups[key] for key in sorted(groups)]
