"""The gauge as an estimator: SOC with its standard deviation, and SOH."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from cellzoo.data.columns import SOC, SOC_STD, SOH
from cellzoo.data.signals import Floats, Sample, Signals
from cellzoo.models.estimator import Estimates, Estimator, State, Stepper, register_estimator
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.layout import Circuit
from cellzoo.models.gauge.tuning import Tuning

#: Weights shaped (outputs, inputs), and biases.
Layer = tuple[np.ndarray, np.ndarray]

COLUMNS = (SOC, SOC_STD, SOH)
#: What a gauge that was trained without temperature is told.
ASSUMED_DEGC = 25.0

_DOUBLES = ("ocv_socs", "ocv_v", "ocv_offsets_v", "lowest", "highest", "prototypes")
_COUNTS = ("layers", "width")


@register_estimator("gauge")
class GaugeEstimator(Estimator):
    """It takes rows at any spacing, and keeps what it knows across a gap."""

    period_s = None
    remembers = True

    def __init__(self, circuit: Circuit, tuning: Tuning) -> None:
        self.circuit = _checked(circuit)
        self.tuning = Tuning(*map(float, tuning))
        reads_temperature = circuit.highest[at.BY_TEMPERATURE] > circuit.lowest[at.BY_TEMPERATURE]
        self.inputs = ("voltage", "current", "temperature")[: 2 + bool(reads_temperature)]
        #: The temperature that stands in where it is not read.
        self.assumed_degc = ASSUMED_DEGC + 20 * float(circuit.lowest[at.BY_TEMPERATURE])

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

    def estimate(self, signals: Signals) -> Estimates:
        return self.estimate_sequence([signals])[0]

    def estimate_sequence(self, stretches: Sequence[Signals]) -> list[Estimates]:
        stepper, ended_s, found = GaugeStepper(self), 0.0, []
        for signals in stretches:
            steps = np.diff(signals.time, prepend=ended_s)
            # Stretches on separate clocks still have a sleep between them.
            steps[0] = max(steps[0], self.circuit.sleep_s + 1)
            rows = np.array([steps, signals.voltage, signals.current, signals.temperature], float)
            found.append(dict(zip(COLUMNS, stepper.run(rows), strict=True)))
            ended_s = signals.time[-1]
        return found

    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        return before_gap if isinstance(before_gap, GaugeStepper) else GaugeStepper(self)

    @property
    def parameter_count(self) -> int:
        circuit = self.circuit
        fitted = (circuit.weights, circuit.ocv_v, circuit.ocv_offsets_v, circuit.prototypes)
        return sum(array.size for array in fitted)

    @property
    def flops(self) -> int:
        """For each row at the training data's rate, with a reading's work spread over its rows."""
        circuit = self.circuit
        coefficients = 2 * (2 * circuit.weights.size + 6 * circuit.layers * circuit.width)
        hypotheses = 3 * (at.HYPOTHESES + 1) * at.TESTED_STATES**2
        reading = coefficients + 3 * circuit.prototypes.size + 10 * at.STATES**2 + hypotheses
        rows = max(1.0, self.tuning.reading_every_s / circuit.period_s)
        return 10 * at.TERMS + round(reading / rows)

    def state(self) -> State:
        values = self.circuit._asdict()
        arrays = {name: values.pop(name) for name in (*_DOUBLES, "weights")}
        return State({"circuit": values, "tuning": self.tuning._asdict()}, arrays)

    @classmethod
    def from_state(cls, state: State) -> Self:
        circuit = Circuit(**(state.settings["circuit"] | state.arrays))
        return cls(circuit, Tuning(**state.settings["tuning"]))


class GaugeStepper(Stepper):
    memory = ("record",)

    def __init__(self, estimator: GaugeEstimator) -> None:
        self._estimator = estimator
        self._scratch = np.zeros(1, at.SCRATCH)
        #: All that it knows.
        self.record = np.zeros(1, at.STATE)

    def step(self, sample: Sample) -> dict[str, float]:
        row = np.array([[sample.dt], [sample.voltage], [sample.current], [sample.temperature]], "d")
        return dict(zip(COLUMNS, self.run(row)[:, 0].tolist(), strict=True))

    def run(self, rows: Floats) -> Floats:
        """`step` for many rows: the time step, voltage, current and temperature in, by column."""
        # Numba takes a while to import, and loading or exporting a model does not need it.
        from cellzoo.models.gauge.loop import run_rows

        estimator, estimates = self._estimator, np.empty((len(COLUMNS), rows.shape[1]))
        if "temperature" not in estimator.inputs:
            rows[3] = estimator.assumed_degc
        run_rows(estimator.circuit, estimator.tuning, self.record, self._scratch, rows, estimates)
        return estimates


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
    }
    for name, shape in shapes.items():
        if getattr(circuit, name).shape != shape:
            raise ValueError(f"the gauge's {name} should be shaped {shape}")
    return circuit
