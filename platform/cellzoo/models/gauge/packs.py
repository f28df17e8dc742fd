"""A gauge that was trained on a pack's voltage. It is fitted and tuned in the volts of one cell."""

import math

from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.estimator import GaugeEstimator

_IN_VOLTS = (
    *("least_error_v", "novelty_v", "start_error_v", "most_error_v", "wake_error_v"),
    *("series_std", "series_wear_std", "series_drift"),
    *("allowed_v", "jump_v", "swing_noise_v", "row_noise_v", "still_v", "sunken_v"),
)


def put_in_series(cell: GaugeEstimator, count: float) -> GaugeEstimator:
    """The same gauge for `count` times the voltage."""
    circuit = cell.circuit
    pack = GaugeEstimator(
        circuit._replace(ocv_v=count * circuit.ocv_v, ocv_offsets_v=count * circuit.ocv_offsets_v),
        cell.tuning._replace(**{name: count * getattr(cell.tuning, name) for name in _IN_VOLTS}),
    )
    weights, biases = pack.layers[-1]
    charging = count * biases[at.CHARGING_TERM]
    biases += math.log(count)
    biases[at.CHARGING_TERM] = charging
    weights[at.CHARGING_TERM] *= count
    return pack
