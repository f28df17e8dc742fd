"""An estimator whose SOC passes through a filter."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from cellzoo.data.columns import SOC
from cellzoo.data.signals import Rows, Sample, Signals
from cellzoo.errors import CellzooError, unknown_name
from cellzoo.filters.smoothers import SMOOTHERS
from cellzoo.models.estimator import Estimates, Estimator, State, Stepper, register_estimator


@register_estimator("filtered")
class Filtered(Estimator):
    """Other columns, such as `soc_std`, pass unchanged. The filter starts anew in each stretch."""

    def __init__(
        self, source: Estimator, name: str, width: int, offline: bool, period_s: float | None
    ) -> None:
        if name not in SMOOTHERS:
            raise unknown_name("filter", name, SMOOTHERS)
        self.source = source
        self.name = name
        self.smoother = SMOOTHERS[name]
        # A centred window has a middle.
        self.width = width | 1 if offline else width
        self.offline = offline
        self.period_s = source.period_s or period_s
        self.inputs = source.inputs
        self.remembers = source.remembers

    @property
    def needs_history(self) -> bool:
        return self.source.needs_history

    def estimate(self, signals: Signals) -> Estimates:
        return self.smooth(self.source.estimate(signals))

    def estimate_rows(self, signals: Signals, rows: Rows) -> Estimates:
        return self.smooth(self.source.estimate(signals), rows)

    def estimate_sequence(self, stretches: Sequence[Signals]) -> list[Estimates]:
        return [self.smooth(estimates) for estimates in self.source.estimate_sequence(stretches)]

    def smooth(self, estimates: Estimates, rows: Rows | None = None) -> Estimates:
        """Filter the source's estimates for one stretch, and keep `rows` of them."""
        rows = np.arange(len(estimates[SOC])) if rows is None else rows
        if self.offline:
            soc = self.smoother.centred(estimates[SOC], self.width)[rows]
        else:
            soc = self.smoother.causal(estimates[SOC], self.width, rows)
        return {**{column: v[rows] for column, v in estimates.items()}, SOC: soc.clip(0, 1)}

    def stepper(self, before_gap: Stepper | None = None) -> Stepper:
        if self.offline:
            raise CellzooError("an offline filter cannot stream.", "Use filter_mode: causal.")
        earlier = before_gap.source if isinstance(before_gap, _FilterStepper) else None
        return _FilterStepper(self, self.source.stepper(earlier))

    @property
    def parameter_count(self) -> int:
        return self.source.parameter_count

    @property
    def flops(self) -> int:
        return self.source.flops + self.smoother.flops(self.width)

    def state(self) -> State:
        settings = {
            "filter": self.name,
            "width": self.width,
            "offline": self.offline,
            "period_s": self.period_s,
        }
        return State(settings, parts={"source": self.source})

    @classmethod
    def from_state(cls, state: State) -> Self:
        saved, source = state.settings, state.parts["source"]
        return cls(source, saved["filter"], saved["width"], saved["offline"], saved["period_s"])


class _FilterStepper(Stepper):
    memory = ("source", "_window")

    def __init__(self, estimator: Filtered, source: Stepper) -> None:
        self.source = source
        self._smoother = estimator.smoother
        self._window = np.full(estimator.width, np.nan)

    def step(self, sample: Sample) -> dict[str, float]:
        estimates = self.source.step(sample)
        self._window = np.append(self._window[1:], estimates[SOC])
        return {**estimates, SOC: float(self._smoother.latest(self._window[None]).clip(0, 1)[0])}
