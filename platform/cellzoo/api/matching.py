"""Find the zoo's gauge for a log."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from cellzoo.api.models import load
from cellzoo.api.workspaces import WorkspaceLike, nearest_workspace
from cellzoo.data.columns import TEMPERATURE
from cellzoo.data.reader import ReadOptions, read_log
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.inputs import read_signals
from cellzoo.models.matching import choose_stretch, fit_circuit
from cellzoo.zoo.listing import Filter, list_models

GENERIC = "generic"
_COLUMNS = ["model", "cell", "fits", "error_mv", "expected_mv"]
#: The families whose gauges have a circuit.
_WITH_CIRCUIT = ("fusion", "ekf")
#: No cell's voltage is off another's by so much, if the log is of one cell.
_ABSURD_MV = 1500


def match(
    log: str | Path | pd.DataFrame,
    capacity_ah: float,
    *,
    series: int = 1,
    models: Iterable[str] | None = None,
    workspace: WorkspaceLike = None,
    **read_options: Any,
) -> pd.DataFrame:
    """Rank gauges by how well their circuits explain a log's voltage. It needs no labels.

    Args:
        log: A file or a DataFrame, best of a deep discharge under a changing load.
        capacity_ah: The rated capacity of what was measured.
        series: The number of cells that the voltage spans.
        models: Anything that `load` takes. By default the gauges of the workspace and of cellzoo.
        workspace: See `init`.
        **read_options: Those of `read`, such as ``temperature_c=25``.

    Returns:
        The gauges that `fits` marks, then ``generic``, then the others; so the first row is the
        one to use. `error_mv` is the median error, and `expected_mv` that of the gauge's own cell.

    Example:
        >>> cellzoo.match("drive.csv", capacity_ah=5.0).model[0]
    """
    if capacity_ah is None:
        raise CellzooError("the capacity is not given.", "Give the rated Ah.")
    source = log if isinstance(log, pd.DataFrame) else Path(log).expanduser()
    read = read_log(source, ReadOptions.checked(**read_options))
    doubts = [finding.message for finding in read.findings if finding.severity != "note"]
    frame = read.frame
    has_degc = TEMPERATURE in frame and frame[TEMPERATURE].notna().all()
    if not has_degc:
        doubts.append("the log lacks temperatures, so 25 °C is assumed; pass --temperature DEGC.")
        frame = frame.assign(**{TEMPERATURE: 25.0})
    for doubt in doubts:
        warnings.warn(doubt, CellzooWarning, stacklevel=2)
    signals = read_signals(frame, ["temperature"])

    rows = []
    for name in _list_gauges(workspace) if models is None else models:
        model = replace(load(name, workspace), capacity_ah=capacity_ah, series=series)
        if isinstance(gauge := model.estimator, GaugeEstimator) and not len(gauge.circuit.modes):
            stretch = choose_stretch(signals, capacity_ah)
            fit = fit_circuit(gauge, model.scale_to_cell(stretch))
            errors_mv = 1000 * fit.error_v, 1000 * fit.expected_v
            rows.append((model.name, model.info.data.cell.name, fit.is_close, *errors_mv))
        elif models is not None:
            raise CellzooError(
                f"{model.name} has no circuit of one cell.", "Name `fusion` or `ekf` gauges."
            )
    rows.sort(key=lambda row: row[3])
    if rows and rows[0][3] > _ABSURD_MV:
        raise CellzooError(
            f"the log's voltage is over {_ABSURD_MV / 1000:g} V from that of any cell.",
            "For a pack, pass --series N. Check --capacity and the log's units too.",
        )
    fitting, others = ([row for row in rows if row[2] == fits] for fits in (True, False))
    generic = GENERIC, "any, from its datasheet", False, float("nan"), float("nan")
    return pd.DataFrame([*fitting, generic, *others], columns=_COLUMNS)


def _list_gauges(workspace: WorkspaceLike) -> list[str]:
    listed = list_models(nearest_workspace(workspace), Filter(task="soc"))
    return [each.entry.name for each in listed if each.entry.family in _WITH_CIRCUIT]
