"""Estimates for a log that may hold the voltages of a pack's cells."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cellzoo.data import columns
from cellzoo.data.signals import Floats, Signals
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import Estimates
from cellzoo.models.inputs import read_signals
from cellzoo.models.installed import Installed
from cellzoo.models.profile import Doubt

if TYPE_CHECKING:
    import pandas as pd


def estimate_pack(
    model: Installed, frame: "pd.DataFrame", *, each_cell: bool = True
) -> tuple[Estimates, list[Doubt]]:
    """Estimates for a frame with standard columns, and the reasons to doubt them.

    The model's own columns are of the mean cell. Cell voltages tell the number in series and, with
    `each_cell`, add `cell_N_soc`, `soc_min` and `soc_max`.
    """
    signals = read_signals(frame, model.estimator.inputs)
    voltages = _read_cell_voltages(model, frame)
    if voltages and model.series == 1:
        model = replace(model, series=_count_series(signals.voltage, list(voltages.values())))
    estimates, doubts = model.estimate_checked(signals)
    if not (voltages and each_cell):
        return estimates, doubts
    task, known = model.info.task, {doubt.code for doubt in doubts}
    cells = {}
    for label, voltage in voltages.items():
        cells[label], found = _estimate_cell(model, replace(signals, voltage=voltage))
        new = [doubt for doubt in found if doubt.code not in known]
        doubts += [replace(doubt, message=f"cell {label}: {doubt.message}") for doubt in new]
    every = np.array(list(cells.values()))
    extremes = {f"{task}_min": np.fmin.reduce(every), f"{task}_max": np.fmax.reduce(every)}
    numbered = {f"cell_{n}_{task}": values for n, values in cells.items() if n.isdecimal()}
    return estimates | extremes | numbered, doubts


def _read_cell_voltages(model: Installed, frame: "pd.DataFrame") -> dict[str, Floats]:
    """Each cell's voltage, or else the BMS's extremes. Nothing for a model of a whole pack."""
    names = columns.cell_voltage_columns(frame.columns)
    voltages = {label: frame[name].ffill().to_numpy(float) for label, name in names.items()}
    data = model.info.data
    low, high = data.profile.possible_ranges(data.cell.capacity_ah)["voltage"]
    possible = [np.mean((values > low) & (values < high)) for values in voltages.values()]
    return voltages if possible and np.mean(possible) > 0.5 else {}


def _count_series(pack: Floats, cells: list[Floats]) -> int:
    """From the voltages' ratio, since a log may hold only some of its pack's cells."""
    ratios = [np.median(pack[cell > 0] / cell[cell > 0]) for cell in cells if (cell > 0).any()]
    count = float(np.median(ratios))
    # In a long string, the drop in the wiring may come to more than half a cell's voltage.
    return len(cells) if abs(count / len(cells) - 1) < 0.01 else max(round(count), 1)


def _estimate_cell(model: Installed, signals: Signals) -> tuple[Floats, list[Doubt]]:
    values = np.full(len(signals), np.nan)
    measured = np.flatnonzero(np.isfinite(signals.voltage))
    if not measured.size:
        return values, [Doubt("cell_left_out", "it has no voltage, so it is left out.")]
    try:
        estimates, doubts = replace(model, series=1).estimate_checked(signals[measured])
    except CellzooError as error:
        return values, [Doubt("cell_left_out", f"{error.cause} It is left out.")]
    values[measured] = estimates[model.info.task]
    before = (measured[0], 0)
    return values, [
        d if d.rows is None else replace(d, rows=np.pad(d.rows, before)) for d in doubts
    ]
