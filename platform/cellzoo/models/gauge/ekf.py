"""The model-based baseline."""

from typing import ClassVar

from torch import Tensor, nn

from cellzoo.models.family import register_family
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.family import FIT_SPACE, GaugeFamily, around
from cellzoo.models.gauge.fitting import Hidden, table_shares
from cellzoo.models.gauge.tuning import Tuning

# A textbook filter: it tests no hypotheses, and knows neither novelty nor rests.
_TUNING = Tuning(
    tests_hypotheses=0,
    novelty_error=0,
    misfit_rate=0,
    rest_correction=1,
    zero_odds=0,
    # These were fitted to the same validation traces as the gauge's defaults.
    slow_error=0.7,
    fast_error=7.0,
    least_error_v=0.0072,
    outlier_threshold=0.24,
    soc_drift=0.0052,
    bias_std_c_rate=0.04,
    bias_drift_c_rate_per_hour=0.023,
    capacity_std=0.084,
    capacity_drift=0.019,
    resistance_drift=0.083,
    start_load_std_c_rate=0.59,
    interval_scale=1.2,
)
_SEARCHED = around(
    _TUNING,
    slow_error=4,
    fast_error=3,
    soc_drift=4,
    bias_std_c_rate=3,
    capacity_std=3,
    capacity_drift=3,
    resistance_drift=4,
    start_load_std_c_rate=3,
)
#: The penalty on differences between neighbouring knots, which fills in where no data lie.
_ROUGHNESS_V = 3e-3


@register_family("ekf")
class Ekf(GaugeFamily):
    """An extended Kalman filter on a circuit of tables, with hysteresis and a capacity state."""

    tuning = _TUNING
    space: ClassVar = {
        **FIT_SPACE,
        "steps": 1000,
        "learning_rate": 0.04,
        **_SEARCHED,
        "reading_every_s": _TUNING.reading_every_s,
        "interval_scale": 1.0,
    }
    first_trial: ClassVar = {name: getattr(_TUNING, name) for name in _SEARCHED}
    predecessor = "ekf-v1"

    def make_hidden(self, lowest: Tensor, highest: Tensor) -> Hidden:
        return _TableShares(lowest, highest)


class _TableShares(Hidden):
    """With these as the hidden values, each log-coefficient is a table."""

    width = at.TABLE_TEMPERATURES * at.TABLE_SOCS

    def __init__(self, lowest: Tensor, highest: Tensor) -> None:
        super().__init__()
        self._ranges = lowest, highest

    def forward(self, inputs: Tensor) -> Tensor:
        return table_shares(inputs, *self._ranges)

    def roughness(self, last: nn.Linear) -> Tensor:
        tables = last.weight.view(-1, at.TABLE_TEMPERATURES, at.TABLE_SOCS)
        return _ROUGHNESS_V * (
            tables.diff(2, 1).square().mean() + tables.diff(1, 2).square().mean()
        )
