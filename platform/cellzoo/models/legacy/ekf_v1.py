"""An extended Kalman filter on an equivalent circuit (Plett 2004), with the sensor's bias."""

import math
from typing import Self

import numpy as np
from pydantic import BaseModel

from cellzoo.data.columns import SOC, SOC_STD
from cellzoo.data.signals import Sample, Signals
from cellzoo.models.coulomb.tables import Circuit
from cellzoo.models.decay import exponential_mean
from cellzoo.models.estimator import Estimates, Estimator, State, Stepper, register_estimator

_START_SOC_STD = 0.2
_BIAS_DRIFT_SHARE = 0.1  # of `bias_c`, in an hour


class Tuning(BaseModel):
    """Standard deviations, but for the first."""

    correct_every_s: float
    #: Of a voltage that is averaged over a second, in units of the circuit's fitted error.
    voltage_noise: float
    #: What an hour adds to SOC.
    soc_drift: float
    #: Of the sensor's bias and the pairs' currents, as C-rates.
    bias_c: float
    pair_noise_c: float
    #: Of the pairs' currents at the start, as a share of the present current.
    start_spread: float


@register_estimator("ekf")
class EkfEstimator(Estimator):
    def __init__(self, circuit: Circuit, tuning: Tuning) -> None:
        self.circuit = circuit
        self.tuning = tuning
        self.period_s = circuit.period_s
        self.inputs = circuit.inputs
        self.stride = max(1, round(tuning.correct_every_s / circuit.period_s))

    def estimate(self, signals: Signals) -> Estimates:
        rate = signals.current / self.circuit.capacity_ah
        tick_h = self.circuit.period_s / 3600
        open_loop = np.array([rate, *(exponential_mean(rate, d) for d in self.circuit.decays)]).T
        due = slice(None, None, self.stride)
        corrector = _Corrector(self)
        charge = (np.cumsum(rate) - rate[0]) * tick_h
        rows = zip(
            charge[due], open_loop[due], signals.voltage[due], signals.temperature[due], strict=True
        )
        found = np.array([corrector.correct(*row) for row in rows])
        last, since = np.divmod(np.arange(len(signals)), self.stride)
        start, bias, std = found[last].T
        return {SOC: (start + charge - bias * since * tick_h).clip(0, 1), SOC_STD: std}

    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        return _EkfStepper(self)

    @property
    def parameter_count(self) -> int:
        return self.circuit.table.size + len(Tuning.model_fields)

    @property
    def flops(self) -> int:
        """Averaged over the ticks between two corrections."""
        states = 2 + len(self.circuit.decays)
        return 3 * states + round((4 * states**3 + 6 * states**2 + 20 * states) / self.stride)

    def state(self) -> State:
        return self.circuit.state(**self.tuning.model_dump())

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(Circuit.from_state(state), Tuning.model_validate(state.settings))


class _Corrector:
    """The filter in error form: its state is what to add to the counted charge, the sensor's
    bias, and what to add to each pair's current. The signals' own part needs no filter."""

    def __init__(self, estimator: EkfEstimator) -> None:
        self._circuit, self._tuning = circuit, tuning = estimator.circuit, estimator.tuning
        self._seconds = estimator.stride * circuit.period_s
        hours, decays = self._seconds / 3600, circuit.decays**estimator.stride
        self._transition = np.diag([1.0, 1.0, *decays])
        self._transition[0, 1] = -hours
        self._transition[2:, 1] = decays - 1
        drifts = hours * np.square([tuning.soc_drift, _BIAS_DRIFT_SHARE * tuning.bias_c])
        self._process_noise = np.diag([*drifts, *(tuning.pair_noise_c**2 * (1 - decays**2))])
        self._state = np.zeros(len(self._transition))
        self._covariance: np.ndarray | None = None

    def correct(
        self, charge: float, open_loop: np.ndarray, voltage: float, temperature: float
    ) -> tuple[float, float, float]:
        """What to add to `charge` for SOC, the bias, and SOC's standard deviation."""
        tuning, state, seconds = self._tuning, self._state, self._seconds
        if self._covariance is None:
            state[0] = self._circuit.soc_at(voltage, open_loop, temperature)
            pairs = [tuning.start_spread * (abs(open_loop[0]) + 0.05)] * (len(state) - 2)
            covariance = np.diag(np.square([_START_SOC_STD, tuning.bias_c, *pairs]))
            # The first voltage repeats no earlier error, so it is trusted as the fit suggests.
            seconds = tuning.voltage_noise**2
        else:
            state = self._transition @ state
            covariance = self._transition @ self._covariance @ self._transition.T
            covariance += self._process_noise
        values, slopes = self._circuit.at(state[0] + charge, temperature)
        rates = open_loop + state[1:]
        rates[0] -= 2 * state[1]
        jacobian = values[:-1].copy()
        jacobian[0] = max(slopes[0] + slopes[1:-1] @ rates, 0.1 * slopes[0])
        jacobian[1] *= -1
        noise = (tuning.voltage_noise * values[-1]) ** 2 * (0.5 + rates[0] ** 2) / seconds
        shared = covariance @ jacobian
        gain = shared / (jacobian @ shared + noise)
        state += gain * (voltage - values[0] - values[1:-1] @ rates)
        state[0] = min(max(state[0] + charge, 0.0), 1.0) - charge
        covariance -= gain[:, None] * shared
        self._state, self._covariance = state, (covariance + covariance.T) / 2
        return state[0], state[1], math.sqrt(max(covariance[0, 0], 0.0))


class _EkfStepper(Stepper):
    memory = (
        *("_open_loop", "_charge", "_tick", "_found"),
        *("_corrector._state", "_corrector._covariance"),
    )

    def __init__(self, estimator: EkfEstimator) -> None:
        self._estimator = estimator
        self._corrector = _Corrector(estimator)
        self._gains = np.array([1.0, *(1 - estimator.circuit.decays)])
        self._open_loop = np.zeros(len(self._gains))
        self._charge = 0.0
        self._tick = 0

    def step(self, sample: Sample) -> dict[str, float]:
        circuit = self._estimator.circuit
        rate, tick_h = sample.current / circuit.capacity_ah, circuit.period_s / 3600
        self._open_loop += self._gains * (rate - self._open_loop)
        self._charge += rate * tick_h if self._tick else 0.0
        since = self._tick % self._estimator.stride
        self._tick += 1
        if not since:
            self._found = self._corrector.correct(
                self._charge, self._open_loop, sample.voltage, sample.temperature
            )
        start, bias, std = self._found
        soc = float(start + self._charge - bias * since * tick_h)
        return {SOC: min(max(soc, 0.0), 1.0), SOC_STD: std}
