"""Load, score and export models."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cellzoo.api.workspaces import WorkspaceLike, nearest_workspace
from cellzoo.errors import CellzooError, CellzooWarning, unknown_name
from cellzoo.models.generic.installing import give_datasheet
from cellzoo.models.model import Model
from cellzoo.storage import write_atomically
from cellzoo.zoo import resolve

if TYPE_CHECKING:
    import pandas as pd

    from cellzoo.data.dataset import Dataset
    from cellzoo.evaluation.evaluate import Evaluation
    from cellzoo.runs.record import Run
    from cellzoo.zoo.entry import Entry


def load(
    model: "str | Path | Model | Run | Entry",
    workspace: WorkspaceLike = None,
    *,
    capacity_ah: float | None = None,
    series: int | None = None,
    repo: str | Path | None = None,
    endpoint: str | None = None,
    chemistry: str | None = None,
    voltage_range: tuple[float, float] | None = None,
    ocv: "str | Path | pd.DataFrame | None" = None,
) -> Model:
    """Load a model, for the cell that trained it or for a pack or another size of that cell.

    Args:
        model: A zoo's ``name`` or ``name@version``; a run, or its name (``run:7`` is trial 7); or a
            bundle's folder. The workspace's names come before those that ship with cellzoo.
        workspace: See `init`.
        capacity_ah: The rated capacity of what is measured: a cell's times the number in parallel.
        series: The number of cells that the measured voltage spans.
        repo: Fetch the name from another zoo, at each call: a Git URL or ``s3://BUCKET/FOLDER``.
        endpoint: The address of that bucket's server, if it is not AWS.
        chemistry: For ``generic``: ``"nmc"``, ``"nca"``, ``"lco"``, ``"lmo"`` or ``"lfp"``.
        voltage_range: For ``generic``: one cell's lowest and highest voltage, by its datasheet.
        ocv: For ``generic``, if you have one: a log of a slow discharge from full, or a table with
            the columns ``soc`` and ``ocv``. A file or a DataFrame.

    Example:
        >>> pack = cellzoo.load("lg-hg2-fusion", capacity_ah=6.0, series=12)
        >>> cellzoo.load("generic", capacity_ah=5.0, chemistry="nmc", voltage_range=(2.5, 4.2))
    """
    if repo:
        loaded = resolve.load_from(str(repo), str(model), endpoint, nearest_workspace(workspace))
    elif isinstance(model, Model):
        loaded = model
    elif isinstance(model, str | Path):
        loaded = replace(resolve.load(model, nearest_workspace(workspace)), name=str(model))
    else:
        loaded = _load_result(model, workspace)
    capacity_ah = loaded.capacity_ah if capacity_ah is None else capacity_ah
    series = loaded.series if series is None else series
    loaded = replace(loaded, capacity_ah=capacity_ah, series=series)
    if chemistry is None and voltage_range is None and ocv is None:
        return loaded
    return give_datasheet(loaded, chemistry, voltage_range, ocv)


def _load_result(result: "Run | Entry", workspace: WorkspaceLike) -> Model:
    from cellzoo.runs.record import Run
    from cellzoo.zoo.entry import Entry

    if isinstance(result, Run):
        return replace(result.model(), name=result.name)
    if isinstance(result, Entry):
        return load(result.label, workspace)
    raise CellzooError(f"a {type(result).__name__} is not a model.", "Give a model, run or name.")


def evaluate(
    model: "str | Path | Model | Run",
    data: "str | Dataset | None" = None,
    *,
    split: Literal["test", "val"] = "test",
    scenarios: str | Iterable[str] | None = None,
    capacity_ah: float | None = None,
    series: int | None = None,
    workspace: WorkspaceLike = None,
) -> "Evaluation":
    """Score a model on held-out traces, as logged and with the faults of a vehicle.

    Errors are in percentage points: an estimate of 52 % for a true 50 % is 2 points off.

    Args:
        model: Anything that `load` takes.
        data: A dataset or its name. By default the one that the model learned.
        split: ``"val"`` while you are still choosing; ``"test"`` once, for the figure to quote.
        scenarios: Such as ``"nominal"`` or ``["join", "offset"]``. By default all that apply.
        capacity_ah: The rated Ah of the dataset's battery, if it is not the trained cell's.
        series: The number of cells in series in the dataset's voltage.
        workspace: See `init`.

    Example:
        >>> cellzoo.evaluate(run.model(), "my-cell").to_frame()
    """
    from cellzoo.api.datasets import open_dataset
    from cellzoo.evaluation import evaluate as scoring
    from cellzoo.zoo.lineage import with_lineage

    if split not in ("test", "val"):
        raise unknown_name("split", split, ("test", "val"))
    loaded = load(model, workspace, capacity_ah=capacity_ah, series=series)
    dataset = open_dataset(loaded.info.data.name if data is None else data, workspace)
    _check_battery(loaded, dataset, split)
    chosen = [scenarios] if isinstance(scenarios, str) else list(scenarios or ()) or None
    home = nearest_workspace(workspace)
    loaded = with_lineage(loaded, home)
    return scoring.evaluate(loaded, dataset, split=split, scenarios=chosen, workspace=home)


def _check_battery(model: Model, dataset: "Dataset", split: Literal["test", "val"]) -> None:
    from cellzoo.models.plausibility import find_impossible_rows

    trained = model.info.data
    if dataset.members or model.estimator.needs_datasheet:
        return  # The model is told each dataset's own capacity.
    for trace in dataset.select(split):
        try:
            find_impossible_rows(model.scale_to_cell(trace.signals), trained, model.series)
        except CellzooError as error:
            raise CellzooError(f"{dataset.name}, {trace.name}: {error.cause}", error.fix) from None
    assumed, rated = model.capacity_ah or trained.cell.capacity_ah, dataset.cell.capacity_ah
    if abs(rated / assumed - 1) > 0.02:
        warnings.warn(
            f"{dataset.name} is rated at {rated:g} Ah, but the model assumes {assumed:g} Ah. "
            f"To scale the current, pass --capacity {rated:g} (capacity_ah={rated:g}).",
            CellzooWarning,
            stacklevel=3,
        )


def export_model(
    model: "str | Path | Model | Run",
    path: str | Path,
    format: Literal["c", "onnx"] = "c",
    *,
    name: str | None = None,
    weight_bits: int = 32,
) -> list[Path]:
    """`Model.export`, for anything that `load` takes."""
    from cellzoo.export.c.names import make_name

    loaded, out = load(model), Path(path).expanduser()
    loaded.check_ready()
    label = loaded.name or loaded.info.family
    files: dict[Path, str | bytes]
    if format == "onnx":
        from cellzoo.export.onnx import to_onnx

        file = out / f"{make_name(label)}.onnx" if out.is_dir() else out
        files = {file: to_onnx(loaded, weight_bits=weight_bits).SerializeToString()}
    elif format == "c":
        from cellzoo.export.c import to_c

        folder, stem = (out.parent, out.stem) if out.suffix in (".c", ".h") else (out, label)
        if folder.is_file():
            raise CellzooError(f"{folder} is a file.", "Give a folder, or a name such as soc.c.")
        sources = to_c(loaded, name or make_name(stem), weight_bits=weight_bits)
        files = {folder / file: text for file, text in sources.items()}
    else:
        raise unknown_name("format", format, ("c", "onnx"))
    for file, content in files.items():
        write_atomically(file, content)
    return list(files)
