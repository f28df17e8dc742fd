"""A model that runs one sample at a time."""

import math
from typing import TYPE_CHECKING

from cellzoo.data.resample import StreamResampler, long_gap_s
from cellzoo.data.signals import Sample
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import Stepper

if TYPE_CHECKING:
    from cellzoo.models.model import Model


class Gauge:
    """A running estimator. `latest` has every column of the last estimate, such as `soc_std`."""

    def __init__(self, model: "Model") -> None:
        self._estimator = model.estimator
        self._task = model.info.task
        self._long_gap_s = long_gap_s(model.info.data.period_s)
        self._stepper: Stepper | None = None
        self._resampler: StreamResampler | None = None
        self.latest: dict[str, float] = {}

    def step(
        self,
        *,
        voltage: float,
        current: float,
        temperature: float = math.nan,
        dt: float,
        soh: float = math.nan,
    ) -> float:
        """Take a sample, `dt` seconds after the last one. A refused sample changes nothing."""
        estimator = self._estimator
        sample = Sample(voltage, current, temperature, dt, soh)
        for name in ("voltage", "current", "dt", *estimator.inputs):
            if not math.isfinite(getattr(sample, name)):
                raise CellzooError(f"{name} is missing or not finite.", f"Pass a number as {name}.")
        if dt < 0:
            raise CellzooError(f"dt is {dt}.", "Pass the seconds since the last sample.")
        if self._stepper is None or dt > self._long_gap_s:
            self._stepper = estimator.stepper(self._stepper)
            self._resampler = StreamResampler(estimator.period_s) if estimator.period_s else None
        for tick in self._resampler.push(sample) if self._resampler else [sample]:
            self.latest = self._stepper.step(tick)
        return self.latest[self._task]
