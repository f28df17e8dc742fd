"""An SOH estimator that feeds an SOC estimator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from cellzoo.data.columns import SOH
from cellzoo.data.signals import Rows, Sample, Signals
from cellzoo.models.estimator import Estimates, Estimator, State, Stepper, register_estimator


@register_estimator("joint")
class JointEstimator(Estimator):
    """`soc` takes SOH as an input, and gets it from `soh`. Both have the same sample period."""

    remembers = True

    def __init__(self, soc: Estimator, soh: Estimator) -> None:
        self.soc = soc
        self.soh = soh
        self.period_s = soh.period_s
        self.inputs = tuple(n for n in dict.fromkeys([*soh.inputs, *soc.inputs]) if n != "soh")

    def estimate(self, signals: Signals) -> Estimates:
        return self.estimate_sequence([signals])[0]

    def estimate_sequence(self, stretches: Sequence[Signals]) -> list[Estimates]:
        return [
            {**self.soc.estimate(replace(signals, soh=health[SOH])), **health}
            for signals, health in zip(
                stretches, self.soh.estimate_sequence(stretches), strict=True
            )
        ]

    def estimate_sequence_rows(
        self, stretches: Sequence[Signals], rows: Sequence[Rows]
    ) -> list[Estimates]:
        found = []
        for signals, kept, health in zip(
            stretches, rows, self.soh.estimate_sequence(stretches), strict=True
        ):
            given = replace(signals, soh=health[SOH])
            charge = self.soc.estimate_rows(given, kept) if len(kept) else {}
            found.append({**charge, **{column: v[kept] for column, v in health.items()}})
        return found

    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        earlier = before_gap.soh if isinstance(before_gap, _JointStepper) else None
        return _JointStepper(self.soc.stepper(), self.soh.stepper(earlier))

    @property
    def parameter_count(self) -> int:
        return self.soc.parameter_count + self.soh.parameter_count

    @property
    def flops(self) -> int:
        """For a sample at which SOH is read too."""
        return self.soc.flops + self.soh.flops

    def state(self) -> State:
        return State({}, parts={"soc": self.soc, "soh": self.soh})

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(state.parts["soc"], state.parts["soh"])


@dataclass(frozen=True)
class _JointStepper(Stepper):
    memory = ("soc", "soh")

    soc: Stepper
    soh: Stepper

    def step(self, sample: Sample) -> dict[str, float]:
        health = self.soh.step(sample)
        return {**self.soc.step(replace(sample, soh=health[SOH])), **health}
