"""The gauge as an estimator: SOC with its standard deviation, and SOH."""

import copy
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from cellzoo.data.columns import FAULTS, SOC, SOC_STD, SOH
from cellzoo.data.signals import Floats, Rows, Sample, Signals
from cellzoo.models.estimator import Estimates, Estimator, State, Stepper, register_estimator
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.layout import Circuit
from cellzoo.models.gauge.tuning import Tuning
from cellzoo.models.gauge.versions import FIRST_STATE, read_tuning, write_tuning

#: Weights shaped (outputs, inputs), and biases.
Layer = tuple[np.ndarray, np.ndarray]

COLUMNS = (SOC, SOC_STD, SOH)
#: What a gauge that is trained without temperature is told.
ASSUMED_DEGC = Tuning().reference_degc

_OF_MODES = ("effects", "modes")
_DOUBLES = ("ocv_socs", "ocv_v", "ocv_offsets_v", "lowest", "highest", "prototypes", *_OF_MODES)
_COUNTS = ("layers", "width")


@register_estimator("gauge")
class GaugeEstimator(Estimator):
    """It takes rows at any spacing, and keeps what it knows across a gap."""

    period_s = None
    remembers = True

    def __init__(self, circuit: Circuit, tuning: Tuning) -> None:
        self.circuit = _checked(circuit)
        self.tuning = Tuning(*(tuple(map(float, v)) if np.ndim(v) else float(v) for v in tuning))  # type: ignore[arg-type]
        #: The tuning as compiled code reads it.
        self.constants = make_constants(self.tuning)
        self.columns = (*COLUMNS, FAULTS) if tuning.finds_faults else COLUMNS
        self.finds_faults = bool(tuning.finds_faults)
        #: Fields of the state that are set before the first row.
        self.start: dict[str, float] = {}
        reads_temperature = circuit.highest[at.BY_TEMPERATURE] > circuit.lowest[at.BY_TEMPERATURE]
        self.inputs = ("voltage", "current", "temperature")[
            : 2 + bool(reads_temperature or tuning.knows_temperature)
        ]
        #: The temperature that stands in where it is not read.
        heat = circuit.lowest[at.BY_TEMPERATURE] / tuning.condition_scales[at.BY_TEMPERATURE]
        self.assumed_degc = tuning.reference_degc + float(heat)

    @property
    def needs_history(self) -> bool:
        return False

    @property
    def layers(self) -> list[Layer]:
        """The circuit's weights, layer by layer, as views."""
        shapes = _layer_shapes(self.circuit)
        ends = np.cumsum([rows * columns for rows, columns in shapes])
        parts = np.split(self.circuit.weights, ends[:-1])
        matrices = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
        return [(matrix[:, :-1], matrix[:, -1]) for matrix in matrices]

    def tell(self, **known: tuple[float, float]) -> Self:
        told = copy.copy(self)
        told.is_told = True
        for name, (value, std) in known.items():
            told.start = told.start | {f"told_{name}": value, f"told_{name}_std": std}
        return told

    def find_gaps(self, time: Floats, period_s: float) -> Rows:
        steps = np.diff(time)
        slowest_s = self.tuning.slow_step_ratio * np.append(np.inf, steps[:-1])
        is_slow = steps <= np.minimum(slowest_s, self.tuning.slow_row_s)
        return 1 + np.flatnonzero((steps > self.circuit.sleep_s) & ~is_slow)

    def estimate(self, signals: Signals) -> Estimates:
        return self.estimate_sequence([signals])[0]

    def estimate_sequence(self, stretches: Sequence[Signals]) -> list[Estimates]:
        names = ("time", "voltage", "current", "temperature")
        rows = np.array(
            [np.concatenate([getattr(s, name) for s in stretches]) for name in names], "d"
        )
        rows[0], starts = (
            np.diff(rows[0], prepend=0),
            np.cumsum([len(s) for s in stretches[:-1]], dtype=int),
        )
        # Stretches on separate clocks still have a sleep between them.
        rows[0, starts[rows[0, starts] <= self.circuit.sleep_s]] = self.circuit.sleep_s + 1
        parts = (np.split(column, starts) for column in GaugeStepper(self).run(rows))
        return [dict(zip(self.columns, part, strict=True)) for part in zip(*parts, strict=True)]

    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        return before_gap if isinstance(before_gap, GaugeStepper) else GaugeStepper(self)

    @property
    def parameter_count(self) -> int:
        circuit = self.circuit
        fitted = (circuit.weights, circuit.ocv_v, circuit.ocv_offsets_v, circuit.prototypes)
        return sum(array.size for array in (*fitted, circuit.effects, circuit.modes))

    @property
    def flops(self) -> int:
        """For each row at the training data's rate, with a reading's work spread over its rows."""
        circuit = self.circuit
        coefficients = 2 * (2 * circuit.weights.size + 6 * circuit.layers * circuit.width)
        states = at.STATES + len(circuit.modes)
        hypotheses = 3 * (at.HYPOTHESES + 1) * at.TESTED_STATES**2
        reading = coefficients + 3 * circuit.prototypes.size + 10 * states**2 + hypotheses
        reading += 5 * circuit.modes.size
        rows = max(1.0, self.tuning.reading_every_s / circuit.period_s)
        return 10 * at.TERMS + round(reading / rows)

    def state(self) -> State:
        values = self.circuit._asdict()
        arrays = {name: values.pop(name) for name in (*_DOUBLES, "weights")}
        arrays = {name: array for name, array in arrays.items() if array.size}
        return State({"circuit": values, **write_tuning(self.tuning)}, arrays)

    @classmethod
    def from_state(cls, state: State) -> Self:
        circuit = Circuit(**(state.settings["circuit"] | state.arrays))
        return cls(circuit, read_tuning(state.settings))


class GaugeStepper(Stepper):
    def __init__(self, estimator: GaugeEstimator) -> None:
        self._estimator, modes = estimator, len(estimator.circuit.modes)
        #: All that it knows.
        self.record = np.zeros(1, at.add_modes(at.STATE, modes))
        self.covariance = np.zeros((at.STATES + modes, at.STATES + modes))
        self.work = np.zeros(1, at.add_modes(at.WORK, modes))
        self.work["dt"] = -1
        for name, value in estimator.start.items():
            self.record[name] = value

    def set_soc(self, soc: float, std: float) -> None:
        from cellzoo.models.gauge.loop import tell_soc

        tell_soc.py_func(self.record.view(np.recarray)[0], soc, std)  # type: ignore[attr-defined]

    def step(self, sample: Sample) -> dict[str, float]:
        row = np.array([[sample.dt], [sample.voltage], [sample.current], [sample.temperature]], "d")
        return dict(zip(self._estimator.columns, (c.item() for c in self.run(row)), strict=True))

    def run(self, rows: Floats, history: np.ndarray | None = None) -> list[np.ndarray]:
        """`step` for many rows: the time step, voltage, current and temperature in, by column.
        `history` gets the state after each."""
        # Numba takes a while to import, and loading a model does not need it.
        from cellzoo.models.gauge.loop import run_rows

        gauge, estimates = self._estimator, np.empty((at.ESTIMATES, rows.shape[1]))
        if "temperature" not in gauge.inputs:
            rows[3] = gauge.assumed_degc
        memory = self.record, self.covariance, self.work
        history = self.record[:0] if history is None else history
        run_rows(gauge.circuit, gauge.constants, *memory, rows, estimates, history)
        *fractions, faults = estimates
        return [*fractions, faults.astype(int)][: len(gauge.columns)]

    def run_named(self, rows: Floats, history: np.ndarray | None = None) -> Estimates:
        return dict(zip(self._estimator.columns, self.run(rows, history), strict=True))

    def dump(self) -> dict[str, Any]:
        return {name: values.tolist() for name, values in self._fields().items()}

    def fill(self, saved: Any) -> None:
        """A field that is newer than the state starts at zero, as at a first row."""
        if isinstance(saved, list):
            ends = np.cumsum([math.prod(shape) for shape in FIRST_STATE.values()])
            parts = np.split(np.reshape(saved, ends[-1]), ends[:-1])
            saved = {n: p.reshape(s) for (n, s), p in zip(FIRST_STATE.items(), parts, strict=True)}
        for name, values in self._fields().items():
            found = np.array(
                saved[name] if name in FIRST_STATE else saved.get(name, 0 * values), "d"
            )
            if found.shape != values.shape or not np.isfinite(found).all():
                raise ValueError(f"{name} has the wrong shape, or is not finite")
            values[...] = found

    def _fields(self) -> dict[str, np.ndarray]:
        names = self.record.dtype.names or ()
        return {"P": self.covariance} | {name: self.record[name][0, ...] for name in names}


def make_constants(tuning: Tuning) -> np.ndarray:
    """The tuning as a record. It adds `log_priors`: each hypothesis's log prior odds, less its
    log-likelihood before any data."""
    for name, value in tuning._asdict().items():
        if np.shape(value) != (shape := np.shape(Tuning._field_defaults[name])):
            raise ValueError(f"the gauge's {name} should be shaped {shape}")
    biased, worn, fresh = tuning.bias_odds, tuning.worn_odds, tuning.exact_odds
    sound = tuning.bias_std_c_rate**2 + tuning.sound_bias_c_rate**2
    near = tuning.capacity_std**2 + tuning.near_capacity_std**2
    exact = (
        tuning.capacity_std * tuning.near_capacity_std
    ) ** 2 + near * tuning.exact_capacity_std**2
    odds = np.array([biased * worn, worn, 1.0, fresh, biased, biased * fresh])
    variances = np.array([1.0, sound, sound * near, sound * exact, near, exact])
    values = tuning._asdict() | {"log_priors": np.log(odds) + 0.5 * np.log(variances)}
    fields = [(name, "<f8", np.shape(value)) for name, value in values.items()]
    return np.array([tuple(values.values())], fields)


def _layer_shapes(circuit: Circuit) -> list[tuple[int, int]]:
    first = at.INPUTS if circuit.layers else at.TABLE_SOCS * at.TABLE_TEMPERATURES
    hidden = [circuit.width] * circuit.layers
    return [(b, a + 1) for a, b in zip([first, *hidden], [*hidden, at.OUTPUTS], strict=True)]


def _checked(circuit: Circuit) -> Circuit:
    """Compiled code checks no bounds, so a damaged file must not get that far. Fixed types also
    let one compiled version serve every gauge."""
    values = {
        name: np.array(value, float if name in _DOUBLES else np.float32, order="C")
        if name in (*_DOUBLES, "weights")
        else (int if name in _COUNTS else float)(value)
        for name, value in circuit._asdict().items()
    }
    circuit = Circuit(**values)  # type: ignore[arg-type]
    if not (0 <= circuit.layers <= len(circuit.weights) and 0 < circuit.width <= at.WIDEST):
        raise ValueError("the gauge's layers are not valid")
    shapes = {
        "weights": (sum(rows * columns for rows, columns in _layer_shapes(circuit)),),
        "ocv_socs": (max(circuit.ocv_v.size, 2),),
        "ocv_v": circuit.ocv_socs.shape,
        "ocv_offsets_v": (at.TABLE_TEMPERATURES, at.TABLE_SOCS),
        "lowest": (at.INPUTS,),
        "highest": (at.INPUTS,),
        "prototypes": (max(len(circuit.prototypes), 1), len(at.NOVELTY_CONDITIONS)),
        "effects": (at.EFFECTS if len(circuit.modes) else 0,),
        "modes": (len(circuit.modes), at.EFFECTS),
    }
    for name, shape in shapes.items():
        if getattr(circuit, name).shape != shape:
            raise ValueError(f"the gauge's {name} should be shaped {shape}")
    return circuit
