"""Runs as tables for the searcher benchmark."""

import json
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cellzoo.errors import CellzooError, unknown_name
from cellzoo.runs.record import Run, TrialRecord
from cellzoo.storage import check_name, read_record, write_atomically
from cellzoo_searchers.benchmark.table import FEWEST_ROWS, Row, Table, shipped_tables

_FAMILY_KEY = "model"
_RECORD_AGAIN = "Search with `--searcher random --scheduler none`."


def build_table(runs: Sequence[Run], name: str) -> Table:
    """The whole trainings of random searches that differ only in their seed and size."""
    record = runs[0].record
    for run in runs:
        _check(run, runs[0])
    several = len(record.spaces) > 1
    space: dict[str, Any] = {_FAMILY_KEY: {"choice": list(record.spaces)}} if several else {}
    conditions = {}
    for family, ranges in record.spaces.items():
        for parameter, written in ranges.items():
            if isinstance(written, dict):
                space[key := f"{family}:{parameter}" if several else parameter] = written
                if several:
                    conditions[key] = (_FAMILY_KEY, family)

    rows: dict[str, Row] = {}
    for run in runs:
        for trial in sorted(run.trials, key=lambda trial: trial.number):
            if trial.status != "stopped":  # by the time budget
                prefix = f"{trial.family}:" if several else ""
                values = {prefix + key: value for key, value in trial.params.items()}
                values[_FAMILY_KEY] = trial.family
                params = {key: values[key] for key in space if key in values}
                rows.setdefault(repr(params), _row(trial, params))
    if len(rows) < FEWEST_ROWS:
        raise CellzooError(
            f"a table needs at least {FEWEST_ROWS} whole trainings, and there are {len(rows)}.",
            "Search with more trials; 300 make a good table.",
        )
    try:
        return Table(
            name=check_name("table", name),
            metric=f"validation {record.spec.metric_name}, points",
            space=space,
            conditions=conditions,
            source={
                "specs": [r.record.spec.model_dump(mode="json", exclude_none=True) for r in runs],
                "spaces": record.spaces,
                "data_hash": record.data.content_hash,
                "versions": record.versions,
            },
            rows=list(rows.values()),
        )
    except ValidationError as error:
        raise CellzooError(
            f"run {record.name} cannot be a table: {error.errors()[0]['msg']}.",
            f"See its trials: cellzoo runs {record.name}",
        ) from error


def write_table(table: Table, path: Path) -> None:
    """JSON, with a line for each training."""
    fields = table.model_dump(mode="json")
    rows = ",\n".join(json.dumps(row, separators=(",", ":")) for row in fields.pop("rows"))
    write_atomically(path, f'{json.dumps(fields)[:-1]}, "rows": [\n{rows}\n]}}\n')


def open_table(name: str) -> Table:
    """A shipped table by its name, or any table by its path."""
    shipped = shipped_tables()
    if name not in shipped and not Path(name).is_file():
        raise unknown_name("table", name, shipped, "Or give a file from `cellzoo bench table`.")
    return read_record(shipped.get(name, Path(name)), Table)


def _check(run: Run, first: Run) -> None:
    spec = run.record.spec
    if spec.searcher_name != "random":
        raise CellzooError(
            f"run {run.name} was searched with {spec.searcher_name}, so its trials are not a fair "
            "sample of its space.",
            _RECORD_AGAIN,
        )
    if spec.scheduler and spec.scheduler.name != "none":
        raise CellzooError(
            f"run {run.name} stopped trials early, so its learning curves are cut short.",
            _RECORD_AGAIN,
        )
    for what, value in _setting(run).items():
        if value != _setting(first)[what]:
            raise CellzooError(
                f"runs {first.name} and {run.name} differ in their {what}.",
                "Make a table of each.",
            )


def _setting(run: Run) -> dict[str, object]:
    record, spec = run.record, run.record.spec
    return {
        "data": record.data.content_hash,
        "space": record.spaces,
        "objective": (spec.objective, spec.validate_every),
        "starting model": spec.from_model,
    }


def _row(trial: TrialRecord, params: dict[str, Any]) -> Row:
    losses = [float(f"{loss:.5g}") for loss in accumulate((p.score for p in trial.curve), min)]
    cpu_s = [point.cpu_s for point in trial.curve]
    if trial.status == "failed":
        # A failed trial leaves no model, so its earlier scores must not count as found.
        losses, cpu_s = [], [trial.cpu_s]
    return Row(params=params, losses=losses, cpu_s=[round(cost, 4) for cost in cpu_s])
