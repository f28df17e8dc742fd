"""The default SOC family."""

from itertools import pairwise
from typing import ClassVar

from torch import Tensor, nn

from cellzoo.models.estimator import Estimator
from cellzoo.models.family import register_family
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.gauge.family import BY_THE_DATA, FIT_SPACE, GaugeFamily, around
from cellzoo.models.gauge.fitting import Hidden
from cellzoo.models.gauge.layout import INPUTS, WIDEST
from cellzoo.models.gauge.tuning import Tuning

_SEARCHED = around(
    Tuning(),
    slow_error=3,
    fast_error=2,
    overpotential_error=2,
    bias_std_c_rate=1.5,
    soc_drift=2,
    resistance_drift=2,
    least_error_v=2,
    capacity_drift=2,
    start_load_std_c_rate=2,
    start_swing_factor=2,
)

# Novelty and the knee guard against what validation lacks, so a search would shrink them.
_FIXED = ("reading_every_s", "rest_correction", "novelty_error")


@register_family("fusion")
class Fusion(GaugeFamily):
    """A learned circuit under a Kalman filter; gives SOC with an interval, and SOH."""

    space: ClassVar = {
        "hidden_size": 32,
        "layers": 3,
        **FIT_SPACE,
        "fine_tuning_factor": 0.3,
        **_SEARCHED,
        **{name: getattr(Tuning(), name) for name in _FIXED},
        "knee_error_soc": BY_THE_DATA,
        "interval_scale": 1.0,
    }
    first_trial: ClassVar = {name: getattr(Tuning(), name) for name in _SEARCHED}
    limits: ClassVar = {
        **GaugeFamily.limits,
        "hidden_size": (1, WIDEST),
        "layers": (1, 64),
        "fine_tuning_factor": (0, 1),
    }
    shape = ("hidden_size", "layers")
    predecessor = "fusion-v1"

    def make_hidden(self, lowest: Tensor, highest: Tensor) -> Hidden:
        return Perceptron(self.params["hidden_size"], self.params["layers"])

    def warm_start(self, source: Estimator) -> None:
        """The circuit is in volts and C-rates, so it carries over to a cell of another capacity."""
        if not isinstance(source, GaugeEstimator):
            return super().warm_start(source)
        self.source = source


class Perceptron(Hidden):
    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.width = width
        self._linear = [nn.Linear(a, b) for a, b in pairwise([INPUTS, *[width] * depth])]
        self.trained = nn.ModuleList(self._linear)

    def layers(self) -> list[nn.Linear]:
        return self._linear

    def forward(self, values: Tensor) -> Tensor:
        for layer in self._linear:
            sums = layer(values)
            values = 0.5 * (sums + (sums * sums + 1).sqrt() - 1)  # Squareplus, as in the gauge.
        return values
