"""Build a dataset from logs and store it: all that `cellzoo data add` does."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cellzoo.data.building.build import build_dataset
from cellzoo.data.building.rereading import Progress
from cellzoo.data.dataset import Dataset
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.forms import AnyPath, Logs
from cellzoo.data.labels.ocv import read_ocv_table
from cellzoo.data.reader import ReadOptions
from cellzoo.data.recipes import Recipe, load_recipe, parse_recipe
from cellzoo.data.stored.store import add_dataset, check_free
from cellzoo.errors import CellzooError
from cellzoo.workspace import Workspace

Globs = str | Sequence[str]

# Each cell's logs lie in a folder of its own.
_FOLDER_PATTERN = r"([^/]+)/[^/]*$"


@dataclass(frozen=True)
class CreatedDataset:
    """A dataset that was just stored, and how it came about."""

    dataset: Dataset
    findings: list[LogFinding]
    folder: Path
    recipe: Recipe | None = None


def create_dataset(
    name: str,
    logs: Logs,
    *,
    capacity_ah: float | None = None,
    recipe: AnyPath | None = None,
    train: Globs = (),
    val: Globs = (),
    test: Globs = (),
    exclude: Globs = (),
    period_s: float | None = None,
    label: str | None = None,
    start_soc: float | None = None,
    end_soc: float | None = None,
    ocv: AnyPath | Mapping[float, float] | None = None,
    blocks: bool = False,
    guard_s: float | None = None,
    ageing: bool = False,
    cell_pattern: str | None = None,
    cell_name: str | None = None,
    simulated: bool = False,
    skip_faulty: bool = False,
    replace: bool = False,
    track: bool = True,
    workspace: Workspace | None = None,
    progress: Progress = iter,
    max_carry_days: float | None = None,
    chemistry: str | None = None,
    voltage_range: tuple[float, float] | None = None,
    **read_options: object,
) -> CreatedDataset:
    """Read, label, resample and split logs, and store them as a dataset.

    Args:
        name: The dataset's name in the workspace.
        logs: A file, a folder or a zip; a list of them; a DataFrame; or a dict from names to
            DataFrames or paths.
        capacity_ah: The rated capacity, in Ah. Needed unless there is a recipe.
        recipe: The name of a built-in recipe, or a YAML file.
        train: Globs of the logs to train on. By default, all that are not held out.
        val: Globs of the logs to choose a model by. By default they are chosen.
        test: Globs of the logs to score it on. By default they are chosen.
        exclude: Globs of files to leave out.
        period_s: Seconds between samples. By default 1, or more if the logs are slower.
        label: Where SOC comes from: "soc", "counter" or "current". By default, the first that a
            log has.
        start_soc: SOC at each log's first row, from 0 to 1.
        end_soc: SOC at each log's last row, from 0 to 1.
        ocv: A dict from SOC to open-circuit volts, or a CSV of them, to read each start from.
        blocks: Split inside the logs.
        guard_s: Seconds unused between blocks; 300 by default.
        ageing: Cut the logs into cycles, and label each with its SOH.
        cell_pattern: A regular expression whose group names a log's cell. For ageing, its folder.
        cell_name: The type of cell, for model cards.
        simulated: The logs are not measurements.
        skip_faulty: Go on without the files that cannot be read.
        replace: Replace a dataset of this name.
        track: Version the dataset with DVC.
        workspace: By default, the one that holds the current folder.
        progress: Wraps the sequence of logs as they are read, as `rich.progress.track` does.
        max_carry_days: How far from a known SOC a row may be and get a label; 7 by default.
        chemistry: The cell's, such as "NMC".
        voltage_range: The lowest and the highest voltage on its datasheet.
        **read_options: As for `cellzoo.read`, such as `discharge_positive=True`.

    Example:
        >>> logs = {"city": city, "highway": highway, "hills": "logs/hills.csv"}
        >>> create_dataset("my-cell", logs, capacity_ah=3.0, test="hills").dataset
    """
    workspace = workspace or Workspace.find()
    check_free(name, workspace, replace=replace)
    if recipe is None and capacity_ah is None:
        raise CellzooError("the cell's capacity is not known.", "Pass --capacity AH or --recipe.")
    train, val, test, exclude = map(_listed, (train, val, test, exclude))
    volts = read_ocv_table(Path(ocv)) if isinstance(ocv, str | os.PathLike) else ocv
    labelling = _given(source=label, start_soc=start_soc, end_soc=end_soc, ocv=volts)
    labelling |= _given(max_carry_days=max_carry_days)
    parts = {"train": train, "val": val, "test": test, "label": labelling}
    group = {key: value for key, value in parts.items() if value}
    if recipe and group:
        raise CellzooError(
            "a recipe sets its own splits and labels.",
            "Edit a copy: `cellzoo data recipe NAME > my.yaml`, then pass --recipe my.yaml.",
        )
    fields: dict[str, Any] = {"groups": [group]}
    if recipe:
        fields = load_recipe(os.fspath(recipe)).model_dump(exclude_unset=True)
    if ageing:
        fields["ageing"] = fields.get("ageing") or {}
        cell_pattern = cell_pattern or fields.get("cell_pattern") or _FOLDER_PATTERN
    if blocks or guard_s is not None:
        fields["blocks"] = (fields.get("blocks") or {}) | _given(guard_s=guard_s)
    fields |= _given(period_s=period_s, cell_pattern=cell_pattern, simulated=simulated or None)
    for key, more in {
        "cell": _given(
            capacity_ah=capacity_ah,
            name=cell_name,
            chemistry=chemistry,
            voltage_range=voltage_range,
        ),
        "exclude": dict.fromkeys(exclude, "left out by --exclude"),
        "read": ReadOptions.checked(**read_options).model_dump(exclude_none=True),
    }.items():
        fields[key] = fields.get(key, {}) | more
    chosen = parse_recipe(fields, "the options")

    globs = [*train, *val, *test, *exclude]
    dataset, findings = build_dataset(
        name, logs, chosen, typed_globs=globs, progress=progress, skip_faulty=skip_faulty
    )
    chosen = chosen.model_copy(update={"period_s": dataset.period_s})
    made_with = {"recipe": chosen.model_dump(mode="json", exclude_defaults=True)}
    folder = add_dataset(dataset, workspace, findings, made_with, replace=replace, track=track)
    return CreatedDataset(dataset, findings, folder, chosen)


def simulate_dataset(
    name: str = "simulated",
    *,
    aged: bool = False,
    seed: int = 0,
    replace: bool = False,
    track: bool = True,
    workspace: Workspace | None = None,
) -> CreatedDataset:
    """Simulate a dataset like `sample` with PyBaMM (the `sim` extra), and store it.

    Args:
        name: The dataset's name in the workspace.
        aged: Simulate six ageing cells, like `sample-aged`.
        seed: The embedded samples have seed 0.
        replace: Replace a dataset of this name.
        track: Version the dataset with DVC.
        workspace: By default, the one that holds the current folder.
    """
    from cellzoo.data.simulation.plans import simulate_aged_cells, simulate_new_cell

    workspace = workspace or Workspace.find()
    check_free(name, workspace, replace=replace)
    dataset = (simulate_aged_cells if aged else simulate_new_cell)(name, seed)
    folder = add_dataset(dataset, workspace, (), {"seed": seed}, replace=replace, track=track)
    return CreatedDataset(dataset, [], folder)


def _listed(globs: Globs | None) -> list[str]:
    return [globs] if isinstance(globs, str) else list(globs or ())


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
