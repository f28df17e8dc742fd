"""A model that runs one sample at a time."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cellzoo.data.resample import StreamResampler, long_gap_s
from cellzoo.data.signals import Floats, Sample, Signals
from cellzoo.errors import CellzooError
from cellzoo.models import saved_state
from cellzoo.models.estimator import Estimates, Stepper
from cellzoo.models.gauge.estimator import GaugeEstimator, GaugeStepper
from cellzoo.models.installed import TOLD_SOC_STD, Installed, check_told
from cellzoo.models.profile import UNITS
from cellzoo.models.vehicle import LONGEST_HORIZON_S, Outlook, Vehicle

#: A century. More is a fault of the clock, such as a 32-bit count of seconds that ran backwards.
LONGEST_STEP_S = 100 * 365.25 * 86400
_SOH_RANGE = (0.0, 2.0)
_ANY_NUMBER = (-sys.float_info.max, sys.float_info.max)
_SIZE_HINTS = {
    "voltage": " If it is of cells in series, load the model with `series`.",
    "current": " If it is of a larger battery, load the model with `capacity_ah`.",
    "soh": " SOH is a fraction.",
}


class RejectedSample(CellzooError):
    """A sample that the battery cannot have given. The gauge is as it was before."""


def accepted_ranges(model: Installed) -> dict[str, tuple[float, float]]:
    """The bounds of each signal that the model reads, after scaling to the trained cell."""
    data, read = model.info.data, {"voltage", "current", *model.estimator.inputs}
    ranges = data.profile.possible_ranges(data.cell.capacity_ah) | {"soh": _SOH_RANGE}
    ranges |= dict.fromkeys(model.estimator.further_inputs, _ANY_NUMBER)
    return {name: bounds for name, bounds in ranges.items() if name in read}


class Gauge:
    """A running estimator, from `Model.stream`.

    Args:
        model: With the capacity and the cells in series of the battery that is measured.
        state: What `state` returned, to go on where that gauge stopped.
        carry_over: Take the SOC and the SOH from the state of any other model.

    Attributes:
        latest: Every column of the last estimate, such as ``soc_std`` and ``soh``.
    """

    def __init__(
        self, model: Installed, state: bytes | None = None, *, carry_over: bool = False
    ) -> None:
        self._model = model
        self._further = model.estimator.further_inputs
        self._ranges = {k: v for k, v in accepted_ranges(model).items() if k not in self._further}
        self._long_gap_s = long_gap_s(model.info.data.period_s)
        self._stepper: Stepper | None = None
        self._resampler: _Resampler | None = None
        self._vehicle: Vehicle | None = None
        self.latest: dict[str, float] = {}
        if state is not None:
            self._restore(state, carry_over)

    def step(
        self,
        *,
        voltage: float,
        current: float,
        temperature: float = math.nan,
        dt: float,
        soh: float = math.nan,
        extras: Mapping[str, float] | None = None,
        cell_voltages: Sequence[float] | None = None,
    ) -> float:
        """Take a sample, and return the SOC, or with an SOH model the SOH, as a fraction.

        Args:
            voltage: In V.
            current: In A. Positive charges.
            temperature: In °C, if the model reads it. After the first sample, a gauge that gives
                ``faults`` takes NaN for the last temperature.
            dt: The seconds since the last sample that was not rejected.
            soh: A fraction, if the model takes it as an input.
            extras: The further columns that the model reads, by name, in their logs' units.
            cell_voltages: Of each cell in series, in V; NaN if it is missing. `latest` then has
                each cell's SOC, as in `Model.estimate`.

        Raises:
            RejectedSample: A value is missing or impossible. Nothing has changed.

        Example:
            >>> gauge.step(voltage=3.9, current=-1.2, temperature=25.0, dt=1.0)
        """
        model = self._model
        self._check("dt", dt, 0.0, LONGEST_STEP_S)
        given = {"voltage": voltage, "current": current, "temperature": temperature, "soh": soh}
        further = {name: (extras or {}).get(name, math.nan) for name in self._further}
        for name, value in further.items():
            if value is None or not math.isfinite(value):
                raise RejectedSample(
                    f"{name} is missing or not finite.", f"Pass extras={{{name!r}: NUMBER}}."
                )
        scales = {"voltage": 1 / model.series, "current": model.current_scale}
        for name, (low, high) in self._ranges.items():
            if name == "temperature" and self._bridges(temperature):
                continue
            scale = scales.get(name, 1.0)
            self._check(name, given[name], low / scale, high / scale)
        read = {name: given[name] if name in self._ranges else math.nan for name in given}
        read["voltage"] /= model.series
        read["current"] *= model.current_scale
        if cell_voltages is None and not (self._vehicle and self._vehicle.has_cells):
            self._take(Sample(dt=dt, extras=further, **read))
        else:
            row = np.array(
                [[dt], [read["voltage"]], [read["current"]], [read["temperature"]]], float
            )
            self._run_gauge(row, self._label_cells(cell_voltages), None)
        return self.latest[model.info.task]

    def look_ahead(self, outlook: Outlook | None = None) -> dict[str, float]:
        """Return the limits of current and power, the energy and time left, and the coming voltage.

        Args:
            outlook: The horizon and the limits; by default those of ``Outlook()``.

        Example:
            >>> gauge.look_ahead(cellzoo.Outlook(30))["max_discharge_watt"]
        """
        return self._follower().look_ahead(self._started(), outlook or Outlook())

    def predict_voltage(self, currents: Sequence[float] | Floats, *, dt: float) -> float:
        """Return the voltage, in V, at the end of a planned load. The gauge does not change.

        Args:
            currents: In A, one after another. Positive charges.
            dt: For how many seconds each flows.

        Example:
            >>> gauge.predict_voltage([-9.0, -9.0, -3.0], dt=5.0)
        """
        planned = np.array(currents, float).ravel()
        if not (np.isfinite(planned).all() and 0 <= dt <= LONGEST_HORIZON_S):
            raise CellzooError(
                "a planned current or its dt is not possible.",
                f"Give finite currents, each for up to {LONGEST_HORIZON_S:g} s.",
            )
        return self._follower().predict_voltage(self._started(), planned, float(dt))

    def run(
        self,
        signals: Signals,
        dt: float,
        cells: Mapping[str, Floats] | None = None,
        outlook: Outlook | None = None,
    ) -> Estimates:
        """`step` for rows that are known to be possible, of which the first comes after `dt`."""
        cell, steps_s = self._model.scale_to_cell(signals), np.diff(signals.time, prepend=0.0)
        steps_s[0] = dt
        rows = np.array([steps_s, cell.voltage, cell.current, cell.temperature], float)
        if outlook or cells or isinstance(self._model.estimator, GaugeEstimator):
            return self._run_gauge(rows, cells or {}, outlook)
        found = []
        for row, (step_s, voltage, current, temperature) in enumerate(rows.T.tolist()):
            soh = math.nan if cell.soh is None else cell.soh[row]
            extras = {name: cell.extras[name][row] for name in self._further}
            self._take(Sample(voltage, current, temperature, step_s, soh, extras))
            found.append(list(self.latest.values()))
        return dict(zip(self.latest, np.transpose(found), strict=True))

    def _run_gauge(
        self, rows: Floats, cells: Mapping[str, Floats], outlook: Outlook | None
    ) -> Estimates:
        vehicle, stepper = self._follower(), self._model.estimator.stepper(self._stepper)
        assert isinstance(stepper, GaugeStepper)
        found, self._stepper = vehicle.run(stepper, rows, cells, outlook), stepper
        self.latest = {name: values[-1].item() for name, values in found.items()}
        return found

    def _label_cells(self, voltages: Sequence[float] | None) -> dict[str, Floats]:
        if voltages is None:
            return {}
        if np.shape(voltages) != (series := self._model.series,):
            raise RejectedSample(
                f"there are {np.size(voltages)} cell voltages, for {series} in series.",
                "Pass one for each cell, and load the model with `series`.",
            )
        return {str(n): volts for n, volts in enumerate(np.array(voltages, float)[:, None], 1)}

    def _follower(self) -> Vehicle:
        self._vehicle = self._vehicle or Vehicle(self._model)
        return self._vehicle

    def _started(self) -> GaugeStepper:
        stepper = self._stepper
        if not (isinstance(stepper, GaugeStepper) and stepper.record["row_voltage"][0]):
            raise CellzooError("the gauge has no sample to look ahead from.", "Call `step` first.")
        return stepper

    def set_soc(self, soc: float, std: float = TOLD_SOC_STD) -> None:
        """Tell the gauge its present SOC, as when the charger says that the battery is full.

        Args:
            soc: A fraction.
            std: How far that may be off, as a standard deviation.

        Example:
            >>> gauge.set_soc(1.0, std=0.005)
        """
        told = check_told("SOC", soc), check_told("standard deviation", std)
        estimator = self._model.estimator.tell()
        self._stepper = self._stepper or estimator.stepper()
        self._stepper.set_soc(*told)
        self.latest |= {"soc": told[0], "soc_std": told[1]}

    def state(self) -> bytes:
        """Return all that the gauge knows, with a version, the model's identity and a checksum.

        Example:
            >>> Path("cell.state").write_bytes(gauge.state())
            >>> gauge = model.stream(Path("cell.state").read_bytes())
        """
        stepper, resampler = self._stepper, self._resampler
        if stepper is None and self._model.estimator.is_told:
            stepper = self._model.estimator.stepper()
        memory = stepper and [saved_state.dump(stepper), saved_state.dump(resampler), self.latest]
        if memory and self._vehicle and self._vehicle.has_cells:
            memory.append(self._vehicle.dump())
        return saved_state.seal(memory, self._identity)

    @cached_property
    def _identity(self) -> bytes:
        return saved_state.identify(self._model)

    def _bridges(self, temperature: float) -> bool:
        is_missing = temperature is not None and math.isnan(temperature)
        return is_missing and self._model.estimator.finds_faults and "faults" in self.latest

    def _restore(self, state: bytes, carry_over: bool) -> None:
        owner, memory = saved_state.read(state)
        others = (replace(self._model, estimator=other) for other in self._model.versions())
        if owner != self._identity and not (
            carry_over or owner in map(saved_state.identify, others)
        ):
            raise saved_state.another_models()
        if memory is None:
            return
        try:
            (self._fill if owner == self._identity else self._carry_over)(*memory[:3])
            if memory[3:]:
                self._follower().fill(*memory[3:])
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            raise saved_state.damaged("it does not fit the model") from error

    def _carry_over(self, stepper: Any, resampler: Any, latest: dict[str, float]) -> None:
        self._model = self._model.starting_from(soh=latest.get("soh"))
        if "soc" in latest:
            self.set_soc(latest["soc"], min(max(latest.get("soc_std", 0), TOLD_SOC_STD), 1))

    def _fill(self, stepper: Any, resampler: Any, latest: dict[str, float]) -> None:
        # After any sample, the memory has all its parts, against which the saved ones are checked.
        ranges = self._ranges | self._model.info.data.profile.ranges
        usual = {name: sum(ranges[name]) / 2 for name in self._ranges}
        extras = dict.fromkeys(self._further, 0.0)
        sample = Sample(dt=0.0, extras=extras, **{"temperature": math.nan, "soh": math.nan} | usual)
        self._take(sample)
        if self._resampler:  # Its sums for the signals that are not read turn to NaN.
            list(self._resampler.push(sample))
        saved_state.fill(self._stepper, stepper)
        saved_state.fill(self._resampler, resampler)
        self.latest = {name: type(self.latest.get(name, 0.0))(latest[name]) for name in latest}

    def _take(self, sample: Sample) -> None:
        estimator = self._model.estimator
        starts = self._stepper is None or sample.dt > self._long_gap_s
        gap_s = sample.dt + (self._resampler.since_tick_s if self._resampler else 0.0)
        if starts:
            self._stepper = estimator.stepper(self._stepper)
            period_s = estimator.period_s
            self._resampler = _Resampler(period_s, self._further) if period_s else None
        assert self._stepper is not None
        for tick in self._resampler.push(sample) if self._resampler else [sample]:
            self.latest = self._stepper.step(replace(tick, dt=gap_s) if starts else tick)

    @staticmethod
    def _check(name: str, value: float, low: float, high: float) -> None:
        if value is None or not math.isfinite(value):
            raise RejectedSample(f"{name} is missing or not finite.", f"Pass a number as {name}.")
        if low <= value <= high:
            return
        if name == "dt":
            raise RejectedSample(f"dt is {value}.", "Pass the seconds since the last sample.")
        unit = f" {UNITS[name]}" if name in UNITS else ""
        raise RejectedSample(
            f"{name} is {value:g}{unit}, but this battery can only give {low:.4g} to "
            f"{high:.4g}{unit}.",
            "Skip the sample, and count the next dt from the last good one."
            + _SIZE_HINTS.get(name, ""),
        )


class _Resampler(StreamResampler):
    memory = ("_previous", "_area", "_filled_s")

    @property
    def since_tick_s(self) -> float:
        return self._filled_s
