"""Datasets by name: the embedded ones, and those of a workspace, which DVC versions."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cellzoo.data.dataset import Dataset
from cellzoo.data.findings import LogFinding
from cellzoo.data.pool import pool_datasets
from cellzoo.data.stored.record import RECORD_FILE, read_dataset, read_description, write_dataset
from cellzoo.errors import CellzooError, CellzooWarning, unknown_name
from cellzoo.storage import check_name, move, new_folder, remove
from cellzoo.workspace import Workspace

EMBEDDED = ("sample", "sample-aged")
LISTED = ("name", "cell", "capacity_ah", "period_s", "traces", "hours", "hash", "note")

_EMBEDDED_FOLDER = Path(__file__).parents[1] / "embedded"


def dataset_names(workspace: Workspace | None) -> list[str]:
    """The embedded datasets, then the workspace's, whether they are pulled or not."""
    if workspace is None:
        return list(EMBEDDED)
    names = {path.stem for path in workspace.datasets.glob("[!.]*.dvc")}
    names |= {path.parent.name for path in workspace.datasets.glob(f"[!.]*/{RECORD_FILE}")}
    return [*EMBEDDED, *sorted(names.difference(EMBEDDED))]


def list_datasets(workspace: Workspace | None) -> list[dict[str, Any]]:
    """A row for each dataset, with the keys `LISTED`. One that cannot be opened has a note."""
    rows = []
    for name in dataset_names(workspace):
        try:
            record = read_description(dataset_folder(name, workspace))
        except CellzooError as error:
            rows.append(
                dict.fromkeys(LISTED) | {"name": name, "note": f"{error.cause} {error.fix}"}
            )
            continue
        hours = sum(trace.rows for trace in record.traces) * record.period_s / 3600
        sizes = [record.cell.capacity_ah, record.period_s, len(record.traces), hours]
        note = "simulated" if record.simulated else ""
        values = [name, record.cell.name, *sizes, record.content_hash[:12], note]
        rows.append(dict(zip(LISTED, values, strict=True)))
    return rows


def dataset_folder(name: str, workspace: Workspace | None) -> Path:
    """Where a dataset's files are. A variant has those of the dataset that it is made from."""
    name = name.partition(":")[0]
    if name in EMBEDDED:
        return _EMBEDDED_FOLDER / name
    known = dataset_names(workspace)
    if workspace is None:
        raise unknown_name("dataset", name, known, "This folder is not in a workspace.")
    if name not in known:
        raise unknown_name("dataset", name, known, "Add one with `cellzoo data add`.")
    folder = workspace.datasets / name
    if not folder.is_dir():
        raise CellzooError(
            f"dataset {name!r} is in this workspace, but its files are not on this machine.",
            f"Fetch them with `cellzoo data pull {name}`.",
        )
    return folder


def open_dataset(name: str, workspace: Workspace | None) -> Dataset:
    """Open `NAME` or a variant: `NAME:CELL`, `NAME:train=GLOB,GLOB`, `NAME:period=SECONDS`.

    Variants can be chained, and apply from left to right. `NAME+NAME` pools datasets.
    """
    # A glob may hold the joiner too, as in `train=*+25degC*`.
    known = "|".join(map(re.escape, dataset_names(workspace))) if ":" in name else "[^+]+"
    if len(names := re.split(rf"\+(?=(?:{known})(?:[:+]|$))", name)) > 1:
        return pool_datasets([open_dataset(member, workspace) for member in names])
    dataset = read_dataset(dataset_folder(name, workspace))
    for variant in name.split(":")[1:]:
        dataset = _vary(dataset, variant)
    return dataset


def _vary(dataset: Dataset, variant: str) -> Dataset:
    match variant.split("=", 1):
        case [cell_id]:
            return dataset.leave_out(cell_id)
        case ["train", globs]:
            kept = {trace.name for trace in dataset.named(globs.split(","))}
            return dataset.keep_training(kept, globs)
        case ["period", seconds] if seconds.replace(".", "", 1).isdecimal():
            return dataset.resampled(float(seconds))
    raise CellzooError(
        f"{variant!r} is not a variant of {dataset.name}.",
        "Write NAME:CELL, NAME:train=GLOB or NAME:period=SECONDS.",
    )


def check_free(name: str, workspace: Workspace, *, replace: bool) -> None:
    """Refuse a name that a new dataset cannot take."""
    check_name("dataset", name)
    if name in EMBEDDED:
        raise CellzooError(f"{name!r} is the name of an embedded dataset.", "Choose another name.")
    folder = workspace.datasets / name
    if name in dataset_names(workspace):
        if not replace:
            raise CellzooError(
                f"dataset {name!r} already exists.", "Choose another name, or pass --replace."
            )
    elif folder.exists():
        raise CellzooError(f"{folder} exists and is not a dataset.", "Choose another name.")


def add_dataset(
    dataset: Dataset,
    workspace: Workspace,
    findings: Sequence[LogFinding] = (),
    made_with: dict[str, Any] | None = None,
    *,
    replace: bool = False,
    track: bool = True,
) -> Path:
    """Store a dataset under its name. If that fails, an earlier one of the name is left as it was.

    Without `track`, DVC is not called: a `dvc.yaml` stage tracks its own outputs.
    """
    folder = workspace.datasets / dataset.name
    earlier = folder.with_name(f".{dataset.name}.replaced")
    with workspace.lock("datasets"):
        check_free(dataset.name, workspace, replace=replace)
        try:
            with new_folder(folder) as scratch:
                write_dataset(scratch, dataset, findings, made_with or {})
                if folder.exists():
                    remove(earlier)
                    move(folder, earlier)
            if track:
                _track(folder, workspace)
        except BaseException:
            if earlier.exists() and not folder.exists():
                move(earlier, folder)
            raise
        remove(earlier)
    return folder


def _track(folder: Path, workspace: Workspace) -> None:
    if reason := workspace.explain_untracked(folder.with_suffix(".dvc")):
        message = f"{reason}, so {folder.name} is stored without DVC."
        warnings.warn(message, CellzooWarning, stacklevel=3)
        return
    try:
        workspace.dvc("add", "--quiet", str(folder.relative_to(workspace.root)))
    except BaseException:
        remove(folder)
        raise
