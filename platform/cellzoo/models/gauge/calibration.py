"""The width of the gauge's interval, from its errors on faulty copies of training traces."""

from dataclasses import replace

import numpy as np

from cellzoo.data.columns import SOC, SOC_STD
from cellzoo.data.dataset import Dataset, Trace
from cellzoo.data.scenarios import Case, make_cases
from cellzoo.models.estimator import INTERVAL_STDS, Estimator
from cellzoo.models.family import TrainingData

_SCENARIOS = ("nominal", "join", "offset", "sensors", "sparse", "aged", "charge")
_TRACES_PER_KIND, _CASES_PER_SCENARIO, _LONGEST_ROWS = 12, 12, 40_000
_COVERAGE = 0.9
_NARROWEST, _WIDEST = 0.7, 5.0
#: A drive cycle spans this much SOC, under a mean C-rate and a spread of at least this.
_DRIVE_DEPTH, _DRIVE_C_RATE, _FEWEST_DRIVES = 0.3, 0.15, 3


def _make_cases(data: TrainingData) -> list[list[Case]]:
    """A few cases of each scenario, spread over the training traces."""
    traces = [
        replace(trace, signals=trace.signals[:_LONGEST_ROWS], soc=trace.soc[:_LONGEST_ROWS])
        for kind in ("drive", "charge")
        for trace in _spread([t for t in data.traces if t.kind == kind], _TRACES_PER_KIND)
    ]
    dataset = Dataset("calibration", data.cell, data.period_s, tuple(traces), "")
    found = (make_cases(dataset, "train", scenario, "soc") for scenario in _SCENARIOS)
    return [_spread(cases, _CASES_PER_SCENARIO) for cases in found if cases]


def find_interval_scale(estimator: Estimator, data: TrainingData) -> float:
    """The least factor on `soc_std` with which the interval holds enough in every scenario.

    Training traces flatter the gauge, so they may narrow its interval only a little, and not at
    all unless they are drive cycles: pulse and steady tests say little of a vehicle's load.
    """
    scenarios = data.cached("gauge-calibration", lambda: _make_cases(data))
    scales = []
    for cases in scenarios:
        ratios = []
        for case in cases:
            found = estimator.estimate_rows(case.signals, case.rows)
            ratios.append(np.abs(found[SOC] - case.reference) / found[SOC_STD])
        scales.append(np.quantile(np.concatenate(ratios), _COVERAGE) / INTERVAL_STDS)
    drives = sum(_is_drive_cycle(trace, data.cell.capacity_ah) for trace in data.traces)
    return float(np.clip(max(scales), _NARROWEST if drives >= _FEWEST_DRIVES else 1, _WIDEST))


def _is_drive_cycle(trace: Trace, capacity_ah: float) -> bool:
    c_rate = trace.signals.current / capacity_ah
    # The quartiles, since a steady discharge and its rest also have a spread, but no middle.
    low, middle, high = np.percentile(c_rate, [25, 50, 75])
    swings = min(middle - low, high - middle) > 0.1 * _DRIVE_C_RATE and high - low > _DRIVE_C_RATE
    return bool(swings and -c_rate.mean() > _DRIVE_C_RATE and np.ptp(trace.soc) > _DRIVE_DEPTH)


def _spread(items: list, count: int) -> list:
    places = np.linspace(0, len(items) - 1, min(count, len(items)))
    return [items[round(place)] for place in places]
