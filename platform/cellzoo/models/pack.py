"""Estimates for a log that may hold the voltages of a pack's cells."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cellzoo.data import columns
from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Floats, Signals
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import Estimates
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.inputs import read_signals
from cellzoo.models.installed import Installed
from cellzoo.models.profile import Doubt, InputProfile
from cellzoo.models.stream import Gauge
from cellzoo.models.vehicle import Outlook

if TYPE_CHECKING:
    import pandas as pd


def estimate_pack(
    model: Installed,
    frame: "pd.DataFrame",
    *,
    each_cell: bool = True,
    outlook: Outlook | None = None,
) -> tuple[Estimates, list[Doubt]]:
    """Estimates for a frame with standard columns, and the reasons to doubt them.

    The model's own columns are of the mean cell. Cell voltages tell the number in series and, with
    `each_cell`, add `cell_N_soc`, `soc_min` and `soc_max`: by the pack gauge, or else by running
    the model for each cell.
    """
    is_gauge = isinstance(model.estimator, GaugeEstimator)
    if outlook or (is_gauge and each_cell and columns.cell_voltage_columns(frame.columns)):
        return Resumed(model, outlook=outlook).estimate(frame)
    model, signals, voltages = _read_pack(model, frame)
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


class Resumed:
    """`estimate_pack` by a stream, for a log that comes in parts or that goes on from a state.

    Args:
        state: What `state` returned after the log before.
        step_s: The time from that log's last row to this one's first.
    """

    def __init__(
        self,
        model: Installed,
        state: bytes | None = None,
        outlook: Outlook | None = None,
        step_s: float = 0.0,
    ) -> None:
        self._model, self._state, self._outlook, self._step_s = model, state, outlook, step_s
        self._gauge: Gauge | None = None
        self._cells: list[str] = []
        self._last_row: Signals | None = None

    def estimate(self, frame: "pd.DataFrame") -> tuple[Estimates, list[Doubt]]:
        """Take the log's next part."""
        self._model, signals, voltages = _read_pack(self._model, frame)
        if not isinstance(self._model.estimator, GaugeEstimator):
            voltages = {}
        if self._gauge is None:
            self._gauge, self._cells = Gauge(self._model, self._state), list(voltages)
        # Among the extras, the cells' voltages lose the same impossible rows as the pack's.
        cells = {
            columns.cell_voltage(n): voltages.get(label, np.nan * signals.voltage)
            for n, label in enumerate(self._cells)
        }
        signals, repeated = replace(signals, extras={**signals.extras, **cells}), 0
        if self._last_row:
            # The checks need it, to see a gap or a dropout at this part's start.
            time = np.concatenate([self._last_row.time, signals.time])
            signals, repeated = Signals.joined([self._last_row, signals], time), 1
        estimates, doubts = self._model.estimate_checked(signals, self._run)
        doubts = [d if d.rows is None else replace(d, rows=d.rows[repeated:]) for d in doubts]
        estimates = {name: values[repeated:] for name, values in estimates.items()}
        return estimates, doubts + _doubt_cells(self._model, signals[repeated:], voltages, doubts)

    def state(self) -> bytes:
        assert self._gauge is not None
        return self._gauge.state()

    def _run(self, signals: Signals) -> Estimates:
        gauge, before = self._gauge, self._last_row
        assert gauge is not None
        new, self._last_row = signals[1:] if before else signals, signals[np.array([-1])]
        cells = {label: new.extras[columns.cell_voltage(n)] for n, label in enumerate(self._cells)}
        if not before:
            return gauge.run(new, self._step_s, cells, self._outlook)
        latest = gauge.latest
        found = gauge.run(new, new.time[0] - before.time[0], cells, self._outlook) if new else {}
        return {name: np.append(value, found.get(name, [])) for name, value in latest.items()}


def _read_pack(
    model: Installed, frame: "pd.DataFrame"
) -> tuple[Installed, Signals, dict[str, Floats]]:
    """The model for as many cells as are in series, the pack's signals, and its cells' voltages."""
    model.check_ready()
    signals = read_signals(frame, model.estimator.inputs)
    voltages = _read_cell_voltages(model, frame, signals.time)
    if voltages and model.series == 1:
        model = replace(model, series=_count_series(signals.voltage, list(voltages.values())))
    return model, signals, voltages


def _doubt_cells(
    model: Installed, signals: Signals, voltages: dict[str, Floats], known: list[Doubt]
) -> list[Doubt]:
    """The cells that the pack gauge cannot read, and those outside the trained voltages."""
    mean_v, doubts = signals.voltage / model.series, []
    trained = InputProfile(ranges={"voltage": model.info.data.profile.ranges["voltage"]})
    for label, volts in voltages.items():
        if not (is_read := np.abs(volts - mean_v) < 0.5 * mean_v).all():
            message = f"{(~is_read).sum():,} row(s) have no possible voltage, and are left out."
            doubts.append(Doubt("cell_left_out", f"cell {label}: {message}", ~is_read))
        if not any(doubt.code == "voltage_range" for doubt in known):
            own = trained.find_doubts(replace(signals, voltage=np.where(is_read, volts, mean_v)))
            doubts += [replace(doubt, message=f"cell {label}: {doubt.message}") for doubt in own]
    return doubts


def _read_cell_voltages(model: Installed, frame: "pd.DataFrame", time: Floats) -> dict[str, Floats]:
    """Each cell's voltage, or else the BMS's extremes. Nothing for a model of a whole pack."""
    names = columns.cell_voltage_columns(frame.columns)
    data = model.info.data
    voltages = {
        label: _hold(frame[name].to_numpy(float), time, long_gap_s(data.period_s))
        for label, name in names.items()
    }
    low, high = data.profile.possible_ranges(data.cell.capacity_ah)["voltage"]
    possible = [np.mean((values > low) & (values < high)) for values in voltages.values()]
    return voltages if possible and np.mean(possible) > 0.5 else {}


def _hold(values: Floats, time: Floats, seconds: float) -> Floats:
    """A BMS may report its cells in turn. But a channel that has failed must not seem frozen."""
    last = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))
    return np.where(time - time[last] <= seconds, values[last], np.nan)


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
