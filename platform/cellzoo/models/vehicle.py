"""What a gauge can tell beyond the mean cell's SOC: each cell's, and the outlook."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import Estimates
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import GaugeEstimator, GaugeStepper
from cellzoo.models.installed import Installed

LONGEST_HORIZON_S = 3600.0
#: The gauge's states are kept for so many rows at a time.
_BLOCK_ROWS = 4096


@dataclass(frozen=True)
class Outlook:
    """Asks a `fusion` or `ekf` gauge for its limits, the energy left and the coming voltage.

    Args:
        horizon_s: For how long a limit must hold, and how far ahead the voltage is predicted.
        voltage_limits: One cell's lowest and highest voltage. By default those of its datasheet,
            or else of the training data.
        current_limits: The battery's largest discharge and charge current, as magnitudes in A. By
            default those of the training data, beyond which the circuit is extrapolated.

    Example:
        >>> model.estimate(frame, outlook=cellzoo.Outlook(10, voltage_limits=(2.8, 4.2)))
    """

    horizon_s: float = 10.0
    voltage_limits: tuple[float, float] | None = None
    current_limits: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        horizon: Any = self.horizon_s
        if not (isinstance(horizon, Real) and 0 < float(horizon) <= LONGEST_HORIZON_S):
            raise CellzooError(
                f"the horizon cannot be {horizon!r}.", f"Give up to {LONGEST_HORIZON_S:g} seconds."
            )
        volts, amperes = self.voltage_limits, self.current_limits
        if volts is not None and not (_are_magnitudes(volts) and volts[0] < volts[1]):
            raise CellzooError(
                f"the voltage limits cannot be {volts!r}.", "Give a cell's lowest and highest V."
            )
        if amperes is not None and not _are_magnitudes(amperes):
            raise CellzooError(
                f"the current limits cannot be {amperes!r}.",
                "Give the largest discharge and charge current in A, both without a sign.",
            )

    def to_question(self, model: Installed) -> np.ndarray:
        """With the model's defaults filled in, as a record of `layout.QUESTION`."""
        data = model.info.data
        possible = data.profile.possible_ranges(data.cell.capacity_ah)
        (low, high), stated = possible["voltage"], data.cell.voltage_range
        usual = stated if stated and low <= stated[1] <= high else data.profile.ranges["voltage"]
        volts = self.voltage_limits or usual
        if not low <= volts[1] <= high:
            raise CellzooError(
                f"this model's cell cannot reach {volts[1]:g} V.",
                "Give the voltage limits of one cell, in V, and not those of the pack.",
            )
        drawn, charged = np.multiply(data.profile.ranges["current"], 1 / model.current_scale)
        amperes = self.current_limits or (max(-drawn, 0), max(charged, 0))
        caps = np.minimum(amperes, possible["current"][1] / model.current_scale)
        return np.array([(self.horizon_s, *volts, *caps)], at.QUESTION)


def _are_magnitudes(pair: Any) -> bool:
    is_pair = isinstance(pair, tuple | list) and len(pair) == 2
    return is_pair and all(isinstance(x, Real) and 0 <= float(x) < math.inf for x in pair)


def one_c_ampere(model: Installed) -> float:
    """The current that would empty the fresh battery in an hour."""
    return gauge_of(model).circuit.capacity_ah / model.current_scale


def gauge_of(model: Installed) -> GaugeEstimator:
    if not isinstance(model.estimator, GaugeEstimator):
        raise CellzooError(
            f"this {model.info.family} model has no circuit from which to tell limits, energy, a "
            "coming voltage or, in a stream, each cell's SOC.",
            "Use a `fusion` or `ekf` gauge, without an output filter.",
        )
    return model.estimator


class Vehicle:
    """Follows a gauge's states with the cells' filters, and looks ahead from them."""

    def __init__(self, model: Installed) -> None:
        self._model, self._gauge = model, gauge_of(model)
        self._work = np.zeros(1, at.WORK)
        self._start_cells([])

    def _start_cells(self, labels: list[str]) -> None:
        #: The cells' numbers, or else "min" and "max".
        self._labels = labels
        self._pack, self._extremes = np.zeros(1, at.PACK), np.zeros(1, at.EXTREMES)
        self._deltas, self._sums = np.zeros((len(labels), at.DELTAS)), np.zeros(len(labels))
        self._covariances = np.zeros((len(labels), at.DELTAS, at.DELTAS))

    @property
    def has_cells(self) -> bool:
        return bool(self._labels)

    def run(
        self,
        stepper: GaugeStepper,
        rows: Floats,
        cells: Mapping[str, Floats],
        outlook: Outlook | None = None,
    ) -> Estimates:
        """`stepper.run`, with the columns of the cells and of the outlook."""
        if not (cells or outlook or self._labels):
            return stepper.run_named(rows)
        if cells and list(cells) != self._labels:
            self._start_cells(list(cells))
        question, parts = outlook.to_question(self._model) if outlook else None, []
        for start in range(0, rows.shape[1], _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            own = np.array(rows[:, block], order="C")
            history = np.empty(own.shape[1], stepper.record.dtype)
            part = stepper.run_named(own, history)
            extremes = np.zeros(len(history), at.EXTREMES)
            if self._labels:
                voltages = np.full((len(history), len(self._labels)), np.nan)
                for place, values in enumerate(cells.values()):
                    voltages[:, place] = values[block]
                part |= self._follow_cells(history, own[0], voltages, extremes)
            if question is not None:
                part |= self._answer(history, extremes, question)
            parts.append(part)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def look_ahead(self, stepper: GaugeStepper, outlook: Outlook) -> dict[str, float]:
        found = self._answer(stepper.record, self._extremes, outlook.to_question(self._model))
        return {name: float(values[0]) for name, values in found.items()}

    def predict_voltage(self, stepper: GaugeStepper, currents: Floats, dt: float) -> float:
        from cellzoo.models.gauge.outlook import run_plan

        gauge, states = self._gauge, (stepper.record, np.zeros_like(stepper.record))
        c_rates = currents / one_c_ampere(self._model)
        volts = run_plan(gauge.circuit, gauge.constants, *states, self._work, c_rates, dt)
        return volts * self._model.series

    def _follow_cells(
        self, history: np.ndarray, steps_s: Floats, voltages: Floats, extremes: np.ndarray
    ) -> Estimates:
        from cellzoo.models.gauge.cells import run_cells

        gauge, (socs, balances) = self._gauge, np.full((2, *voltages.shape), np.nan)
        memory = self._work, self._pack, self._deltas, self._covariances, self._sums
        given, results = (steps_s, voltages), (socs, balances, extremes)
        run_cells(gauge.circuit, gauge.constants, history, *memory, *given, *results)
        self._extremes[0] = extremes[-1]
        found = {"soc_min": np.fmin.reduce(socs, 1), "soc_max": np.fmax.reduce(socs, 1)}
        if not self._labels[0].isdecimal():
            return found
        numbers, amperes = np.array([np.nan, *map(int, self._labels)]), one_c_ampere(self._model)
        return {
            **found,
            **{f"cell_{n}_soc": socs[:, k] for k, n in enumerate(self._labels)},
            **{key: numbers[extremes[key].astype(int)] for key in ("empties_first", "fills_first")},
            **{f"balance_{n}_ah": amperes * balances[:, k] for k, n in enumerate(self._labels)},
        }

    def _answer(self, history: np.ndarray, extremes: np.ndarray, question: np.ndarray) -> Estimates:
        from cellzoo.models.gauge.outlook import run_outlook

        gauge, answers = self._gauge, np.zeros(len(history), at.ANSWER)
        ahead = np.zeros(1, history.dtype)
        asked = (
            ahead,
            self._work,
            extremes,
            question,
            float(self._model.series),
            one_c_ampere(self._model),
        )
        run_outlook(gauge.circuit, gauge.constants, history, *asked, answers)
        return {name: answers[name] for name in at.ANSWER.names or ()}

    def dump(self) -> dict[str, Any]:
        return {"labels": self._labels} | {k: v.tolist() for k, v in self._arrays().items()}

    def fill(self, saved: Any) -> None:
        """The reverse of `dump`. Raises KeyError, TypeError or ValueError."""
        self._start_cells([str(label) for label in saved["labels"]])
        for name, values in self._arrays().items():
            values[...] = np.reshape(saved[name], values.shape)
            if not np.isfinite(values).all():
                raise ValueError(f"{name} is not finite")

    def _arrays(self) -> dict[str, np.ndarray]:
        shared = {"pack": self._pack.view(float), "extremes": self._extremes.view(float)}
        return shared | {"deltas": self._deltas, "P": self._covariances, "sums": self._sums}
