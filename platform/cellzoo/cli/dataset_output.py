"""How the `data` commands print a dataset, a log and their findings."""

import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from cellzoo.cli.output import print_json, print_line, print_table, print_text
from cellzoo.data.dataset import Dataset, Trace
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.selection import ChosenLog
from cellzoo.data.stored.summary import (
    EXTENT_HEADER,
    group_findings,
    measure_extent,
    measure_range,
    needs_decision,
    split_extents,
)

if TYPE_CHECKING:
    from cellzoo.data.building.create import CreatedDataset
    from cellzoo.data.reader import Log

_FINDINGS_OF_A_KIND = 3
_TRACES_LISTED = 150


def reading_progress(logs: Sequence[ChosenLog]) -> Iterator[ChosenLog]:
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    yield from track(
        logs, "Reading", console=console, transient=True, disable=not sys.stderr.isatty()
    )


def dataset_json(
    dataset: Dataset, traces: Sequence[Trace], findings: Sequence[LogFinding]
) -> dict[str, Any]:
    facts = ("name", "cell", "period_s", "content_hash", "simulated", "credit", "notes")
    return {
        **{name: getattr(dataset, name) for name in facts},
        "kept_columns": dataset.kept_columns,
        "splits": split_extents(dataset),
        "traces": [measure_extent(trace.name, [trace], dataset.period_s) for trace in traces],
        "findings": list(findings),
    }


def print_created(created: "CreatedDataset", *, as_json: bool) -> None:
    """What needs a decision, then the splits, then what was left out and repaired."""
    dataset, findings, recipe = created.dataset, created.findings, created.recipe
    if as_json:
        print_json(dataset_json(dataset, dataset.traces, findings) | {"folder": created.folder})
        return
    if lines := needs_decision(findings):
        for line in lines:
            print_text(f"warning: {line}")
        print()
    print_dataset(dataset)
    if recipe and recipe.open_splits and not recipe.ageing:
        held_out = dataset.select("val") + dataset.select("test")
        print_traces(held_out, dataset.period_s, "Held out; all other traces train:")
    print_dataset_findings([f for f in findings if f.severity != "warning"], every_one=False)
    print_line(f"\nStored in {created.folder}.")
    print(f"Plots and all findings: cellzoo data inspect {dataset.name}")


def print_dataset(dataset: Dataset) -> None:
    cell = f"{dataset.cell.capacity_ah:g} Ah {dataset.cell.name}".strip()
    simulated = " (simulated)" if dataset.simulated else ""
    title = (
        f"{dataset.name}{simulated}: {len(dataset.traces):,} traces, {cell}, "
        f"a sample every {dataset.period_s:g} s, hash {dataset.content_hash[:12]}"
    )
    extents = split_extents(dataset)
    rows = [[e.traces, *e.row(), ", ".join(e.cells) or None] for e in extents]
    _print_filled(["traces", *EXTENT_HEADER, "cells"], rows, title)
    if dataset.kept_columns:
        print_text(f"Further columns: {', '.join(dataset.kept_columns)}")
    if dataset.credit:
        print_text(f"Credit: {dataset.credit}")
    for heading, text in dataset.notes.by_heading().items():
        print_text(f"{heading}: {text}")


def print_traces(traces: Sequence[Trace], period_s: float, title: str = "") -> None:
    listed = traces[:_TRACES_LISTED]
    rows = [[t.name, *measure_extent(t.name, [t], period_s).row()] for t in listed]
    print()
    _print_filled(["trace", *EXTENT_HEADER], rows, title)
    if len(traces) > len(listed):
        print(
            f"... and {len(traces) - len(listed):,} more; `data inspect --trace GLOB` narrows them."
        )


def print_dataset_findings(findings: Sequence[LogFinding], *, every_one: bool) -> None:
    """Print the gravest first. Short of `every_one`, a few of each kind stand for the rest."""
    if findings:
        print()
    for group in group_findings(findings):
        most = 1 if group[0].severity == "note" else _FINDINGS_OF_A_KIND
        shown = group if every_one or len(group) == most + 1 else group[:most]
        for finding in shown:
            print_text(str(finding))
        if len(group) > len(shown):
            print(f"  ... and {len(group) - len(shown)} more of this kind")


def log_json(log: "Log") -> dict[str, Any]:
    ranges = {name: measure_range(log.frame[name].to_numpy(float)) for name in log.frame}
    facts = {"file": log.path, "format": log.format, "rows": len(log.frame)}
    return facts | {"ranges": ranges, "findings": log.findings}


def print_log(log: "Log") -> None:
    ranges = log_json(log)["ranges"]
    rows = [[name, *(f"{x:.10g}" for x in bounds)] for name, bounds in ranges.items() if bounds]
    print_table(
        ["column", "from", "to"], rows, f"{log.path}: {log.format}, {len(log.frame):,} rows"
    )
    for finding in log.findings:
        print_text(f"{finding.severity}: {finding.message}")


def _print_filled(header: list[str], rows: list[list[object]], title: str) -> None:
    """Print a table without its empty columns."""
    filled = [i for i in range(len(header)) if any(row[i] is not None for row in rows)]
    shown = [header[i] for i in filled]
    optional = [name for name in ("°C", "A", "V", "ambient °C") if name in shown]
    print_table(shown, ([row[i] for i in filled] for row in rows), title, optional=optional)
