"""SOH, read from each partial charge and held until the next."""

import math
import warnings
from collections.abc import Sequence
from typing import Self

import numpy as np

from cellzoo.data.columns import SOH
from cellzoo.data.signals import Sample, Signals
from cellzoo.errors import CellzooWarning
from cellzoo.models.estimator import Estimates, Estimator, State, Stepper, register_estimator
from cellzoo.models.predictor import Predictor
from cellzoo.models.soh.curves import CurveFeatures
from cellzoo.models.soh.updates import SohHistory, UpdateRule

#: The column that counts the charges taken so far. While it is 0, `soh` is only the prior.
SOH_UPDATES = "soh_updates"


@register_estimator("soh")
class SohEstimator(Estimator):
    inputs = ("voltage", "current")
    remembers = True
    period_s: float

    def __init__(
        self, features: CurveFeatures, predictor: Predictor, rule: UpdateRule, period_s: float
    ) -> None:
        self.features = features
        self.predictor = predictor
        self.rule = rule
        self.period_s = period_s

    def readings(self, signals: Signals) -> list[tuple[int, float]]:
        """The row at which each usable charge is complete, and the SOH that it shows."""
        rows, table = self.features.of(signals)
        return list(zip(rows, self.predictor.predict(table).tolist(), strict=True)) if rows else []

    def estimate(self, signals: Signals) -> Estimates:
        return self.estimate_sequence([signals])[0]

    def estimate_sequence(self, stretches: Sequence[Signals]) -> list[Estimates]:
        history, found = SohHistory(self.rule), []
        for signals in stretches:
            starts, values = [0], [(history.soh, history.updates)]
            for row, reading in self.readings(signals):
                history.add(reading)
                starts.append(row)
                values.append((history.soh, history.updates))
            soh, updates = np.repeat(np.transpose(values), np.diff([*starts, len(signals)]), axis=1)
            found.append({SOH: soh, SOH_UPDATES: updates})
        if not history.updates:
            warnings.warn(
                f"no charge passes {self.features.requirement}, so SOH is not measured: it stays "
                f"at {self.rule.prior:.3f}, the mean of the training charges.",
                CellzooWarning,
                stacklevel=2,
            )
        return found

    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        remembered = isinstance(before_gap, _SohStepper) and before_gap.history
        return _SohStepper(self, remembered or SohHistory(self.rule))

    @property
    def parameter_count(self) -> int:
        return self.predictor.parameter_count

    @property
    def flops(self) -> int:
        """For one reading, which is made once a charge."""
        return self.predictor.flops

    def state(self) -> State:
        return self.predictor.state(
            {
                "features": self.features.model_dump(mode="json"),
                "rule": self.rule.model_dump(),
                "period_s": self.period_s,
            }
        )

    @classmethod
    def from_state(cls, state: State) -> Self:
        saved = state.settings
        features = CurveFeatures.model_validate(saved["features"])
        rule = UpdateRule.model_validate(saved["rule"])
        return cls(features, Predictor.from_state(state), rule, saved["period_s"])


class _SohStepper(Stepper):
    """Keeps the charge under way in a ring, and reads it when it reaches the top of the range."""

    memory = (
        *("_ring", "_count", "_read", "history.charges", "history.updates"),
        *("history._taken", "history._taken_at", "history._slope"),
    )

    def __init__(self, estimator: SohEstimator, history: SohHistory) -> None:
        self.history = history
        self._estimator = estimator
        longest = math.ceil(estimator.features.longest_charge_s / estimator.period_s)
        self._ring = np.zeros((longest, 2))
        self._count = 0
        self._read = False

    def step(self, sample: Sample) -> dict[str, float]:
        if sample.current <= 0:
            self._count, self._read = 0, False
        elif not self._read:
            self._ring[self._count % len(self._ring)] = sample.voltage, sample.current
            self._count += 1
            if sample.voltage >= self._estimator.features.partial_charge.high_v:
                self._read = True
                for _, reading in self._estimator.readings(self._charge()):
                    self.history.add(reading)
        return {SOH: self.history.soh, SOH_UPDATES: float(self.history.updates)}

    def _charge(self) -> Signals:
        rows = np.arange(max(0, self._count - len(self._ring)), self._count)
        voltage, current = self._ring[rows % len(self._ring)].T
        time = rows.astype(float) * self._estimator.period_s
        return Signals(time, voltage, current, np.full(len(rows), np.nan))
