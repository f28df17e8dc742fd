"""Make, open, list and share datasets."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cellzoo.api.indexing import indexed
from cellzoo.api.workspaces import WorkspaceLike, find_workspace, nearest_workspace
from cellzoo.data.dataset import Dataset, Trace
from cellzoo.data.intake.forms import Logs
from cellzoo.data.stored import store
from cellzoo.errors import CellzooWarning, unknown_name

Globs = str | Sequence[str]


def create_dataset(
    name: str,
    logs: Logs,
    *,
    capacity_ah: float | None = None,
    recipe: str | Path | None = None,
    train: Globs = (),
    val: Globs = (),
    test: Globs = (),
    exclude: Globs = (),
    period_s: float | None = None,
    label: str | None = None,
    start_soc: float | None = None,
    end_soc: float | None = None,
    ocv: str | Path | Mapping[float, float] | None = None,
    ageing: bool = False,
    simulated: bool = False,
    replace: bool = False,
    workspace: WorkspaceLike = None,
    keep_columns: str | Sequence[str] | None = None,
    **options: Any,
) -> Dataset:
    """Read, label, resample and split logs, and store them in the workspace as a dataset.

    Args:
        name: What searches will call it.
        logs: A dict of DataFrames or paths by name; a folder, zip or file; or a list of paths.
        capacity_ah: The rated capacity, in Ah. Needed unless there is a recipe.
        recipe: A built-in recipe's name, or a YAML file.
        train: Globs of the logs to train on. By default all that are not held out.
        val: Globs of the logs to choose a model by. By default they are chosen for you.
        test: Globs of the logs to score it on. By default they are chosen for you.
        exclude: Globs of logs to leave out.
        period_s: Seconds between samples. By default 1, or more if the logs are slower.
        label: Where SOC comes from: ``"soc"``, ``"counter"`` or ``"current"``.
        start_soc: The SOC at each log's first row, from 0 to 1, if it does not start full.
        end_soc: The SOC at each log's last row, from 0 to 1.
        ocv: Open-circuit volts by SOC, as a dict or a CSV file, to read each log's start from.
        ageing: Cut the logs into cycles, and label each with its SOH.
        simulated: The logs are not measurements. Every result will say so.
        replace: Replace a dataset of this name.
        workspace: See `init`.
        keep_columns: Further numeric columns to store, which a model's ``inputs`` may name.
        **options: ``blocks``, ``guard_s``, ``cell_pattern``, ``cell_name``, ``chemistry``,
            ``voltage_range``, ``max_carry_days``, ``skip_faulty`` and ``track``, as the flags of
            ``cellzoo data add``; and the options of `read`.

    Example:
        >>> logs = {"city": city, "highway": highway, "hills": "logs/hills.csv"}
        >>> cellzoo.create_dataset("my-cell", logs, capacity_ah=3.0, test="hills")
    """
    from cellzoo.data.building import create
    from cellzoo.data.stored.summary import needs_decision

    created = create.create_dataset(
        name,
        logs,
        capacity_ah=capacity_ah,
        recipe=recipe,
        train=train,
        val=val,
        test=test,
        exclude=exclude,
        period_s=period_s,
        label=label,
        start_soc=start_soc,
        end_soc=end_soc,
        ocv=ocv,
        ageing=ageing,
        simulated=simulated,
        replace=replace,
        workspace=find_workspace(workspace),
        keep_columns=keep_columns,
        **options,
    )
    lines = needs_decision(created.findings)
    if left_out := {found.log for found in created.findings if found.severity == "excluded"}:
        lines.append(
            f"{len(left_out)} log(s) were left out in whole or in part. "
            f"cellzoo.list_findings({name!r}) says why."
        )
    for line in lines:
        warnings.warn(line, CellzooWarning, stacklevel=2)
    return created.dataset


def open_dataset(data: str | Dataset, workspace: WorkspaceLike = None) -> Dataset:
    """Open a dataset of the workspace, or the simulated ``"sample"`` or ``"sample-aged"``.

    Args:
        data: Its name, perhaps with a variant, as in ``"calce-cs2:CS2_35"``.
        workspace: See `init`.

    Example:
        >>> cellzoo.open_dataset("sample").plot()
    """
    if isinstance(data, Dataset):
        return data
    return store.open_dataset(data, nearest_workspace(workspace))


def list_datasets(workspace: WorkspaceLike = None) -> pd.DataFrame:
    """List the simulated samples and the workspace's datasets."""
    return indexed(store.list_datasets(nearest_workspace(workspace)), "name")


def simulate_dataset(
    name: str = "simulated",
    *,
    aged: bool = False,
    seed: int = 0,
    replace: bool = False,
    workspace: WorkspaceLike = None,
) -> Dataset:
    """Simulate a dataset like ``"sample"`` with PyBaMM (the ``sim`` extra), in a minute or two.

    Args:
        name: What searches will call it.
        aged: Six ageing cells, for SOH, like ``"sample-aged"``.
        seed: The embedded samples have seed 0.
        replace: Replace a dataset of this name.
        workspace: See `init`.
    """
    from cellzoo.data.building import create

    home = find_workspace(workspace)
    made = create.simulate_dataset(name, aged=aged, seed=seed, replace=replace, workspace=home)
    return made.dataset


def list_findings(data: str | Dataset, workspace: WorkspaceLike = None) -> pd.DataFrame:
    """List each repair, exclusion, warning and note from the making of a dataset."""
    from cellzoo.data.stored.record import read_description

    name = data.name if isinstance(data, Dataset) else data
    findings = read_description(store.dataset_folder(name, nearest_workspace(workspace))).findings
    columns = ["log", "severity", "code", "message"]
    return pd.DataFrame([finding.model_dump() for finding in findings], columns=columns)


def export_dataset(
    data: str | Dataset, folder: str | Path, traces: Globs = "*", workspace: WorkspaceLike = None
) -> list[Path]:
    """Write a dataset's traces, or those that match globs, into a new folder as labelled CSV."""
    from cellzoo.data.stored.export import export_traces

    return export_traces(choose_traces(open_dataset(data, workspace), traces), Path(folder))


def choose_traces(dataset: Dataset, traces: Globs) -> list[Trace]:
    globs = [traces] if isinstance(traces, str) else list(traces)
    if not (chosen := dataset.named(globs)):
        raise unknown_name("trace", ", ".join(globs), [t.name for t in dataset.traces[:20]])
    return chosen


def push_datasets(*names: str, workspace: WorkspaceLike = None) -> list[str]:
    """Send the named datasets, or all, to the workspace's remote, and return their names."""
    from cellzoo.zoo.remote import datasets

    return datasets.push_datasets(find_workspace(workspace), names).datasets


def pull_datasets(*names: str, workspace: WorkspaceLike = None) -> list[str]:
    """Fetch the named datasets, or all, from the workspace's remote, and return their names."""
    from cellzoo.zoo.remote import datasets

    return datasets.pull_datasets(find_workspace(workspace), names).datasets
