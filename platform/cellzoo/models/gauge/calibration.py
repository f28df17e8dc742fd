"""The width of the gauge's interval, from its errors on faulty copies of training traces."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cellzoo.data.columns import SOC, SOC_STD
from cellzoo.data.dataset import Dataset
from cellzoo.data.scenarios import Case, make_cases
from cellzoo.models.estimator import INTERVAL_STDS, Estimator
from cellzoo.models.family import TrainingData

_SCENARIOS = ("nominal", "join", "offset", "sensors", "sparse", "aged", "charge")
_TRACES_PER_KIND, _CASES_PER_SCENARIO, _LONGEST_ROWS = 12, 12, 40_000
_COVERAGE = 0.88


def make_calibration_cases(data: TrainingData) -> list[list[Case]]:
    """A few cases of each scenario, spread over the training traces."""
    traces = [
        replace(trace, signals=trace.signals[:_LONGEST_ROWS], soc=trace.soc[:_LONGEST_ROWS])
        for kind in ("drive", "charge")
        for trace in _spread([t for t in data.traces if t.kind == kind], _TRACES_PER_KIND)
    ]
    dataset = Dataset("calibration", data.cell, data.period_s, tuple(traces), "")
    found = (make_cases(dataset, "train", scenario, "soc") for scenario in _SCENARIOS)
    return [_spread(cases, _CASES_PER_SCENARIO) for cases in found if cases]


def find_interval_scale(estimator: Estimator, scenarios: Sequence[Sequence[Case]]) -> float:
    """The least factor on `soc_std` with which the interval holds enough in every scenario."""
    scales = []
    for cases in scenarios:
        ratios = []
        for case in cases:
            found = estimator.estimate_rows(case.signals, case.rows)
            ratios.append(np.abs(found[SOC] - case.reference) / found[SOC_STD])
        scales.append(np.quantile(np.concatenate(ratios), _COVERAGE) / INTERVAL_STDS)
    return float(max(scales))


def _spread(items: list, count: int) -> list:
    places = np.linspace(0, len(items) - 1, min(count, len(items)))
    return [items[round(place)] for place in places]
