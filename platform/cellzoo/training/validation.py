"""The score that a search minimises."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cellzoo.data.dataset import Dataset
from cellzoo.data.scenarios import Case, make_cases
from cellzoo.data.scenarios.faults import SPARSE_PERIOD_S
from cellzoo.errors import CellzooError
from cellzoo.evaluation.metrics import METRICS, Metric
from cellzoo.evaluation.running import check_inputs, run_cases
from cellzoo.models.estimator import Estimator

if TYPE_CHECKING:
    from cellzoo.models.family import TrainingData

#: The error in each scenario, in percentage points.
Scores = dict[str, float]

#: By default, validation scores one sample in this many seconds. Neighbours say nearly the same,
#: and scoring them all would cost a windowed network more than its training does.
DEFAULT_EVERY_S = 10.0

#: These scenarios repeat each trace many times, so validation runs about this many of their rows.
ROW_BUDGETS = {"sensors": 150_000, "service": 600_000, "life": 600_000}

_BINS = 40
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Validation:
    """The error on the validation traces, in each scenario of the objective that has any.

    Args:
        dataset: Only its validation traces are read.
        task: "soc" or "soh".
        objective: Names of scenarios.
        every_s: SOC is scored at one row in this many seconds.
        metric: "rmse", "mae" or "max_error".
    """

    def __init__(
        self,
        dataset: Dataset,
        task: str,
        objective: Sequence[str],
        every_s: float = DEFAULT_EVERY_S,
        metric: Metric = "rmse",
    ) -> None:
        self.traces = dataset.select("val")
        self._measure = METRICS[metric]
        self._dataset = dataset
        self._task = task
        self._cases: dict[str, list[Case]] = {}
        for scenario in objective:
            if cases := make_cases(dataset, "val", scenario, task):
                row_s = SPARSE_PERIOD_S if scenario == "sparse" else dataset.period_s
                stride = max(1, round(every_s / row_s)) if task == "soc" else 1
                kept = _within_budget(cases, ROW_BUDGETS.get(scenario))
                self._cases[scenario] = [case.thinned(stride) for case in kept]
        if not self._cases:
            raise CellzooError(
                f"{dataset.name} has no validation traces for {task.upper()} in the scenarios "
                f"{', '.join(objective)}.",
                "See `cellzoo data inspect`. SOH needs an ageing dataset, such as sample-aged.",
            )
        # A chained log lacks temperature only where one of its traces does: name that trace.
        scored = {case.trace.name for cases in self._cases.values() for case in cases}
        is_chained = not scored <= {trace.name for trace in self.traces}
        self._traces = [trace for trace in self.traces if is_chained or trace.name in scored]

    def scores(self, estimator: Estimator) -> dict[str, float]:
        """The error in each scenario, in percentage points."""
        estimator = estimator.for_cell(self._dataset.cell)
        check_inputs(estimator, self._dataset, self._traces)
        return {
            scenario: self._measure(
                np.concatenate([e[self._task] for e in run_cases(estimator, cases, self._dataset)]),
                np.concatenate([case.reference for case in cases]),
            )
            for scenario, cases in self._cases.items()
        }

    def cross_validate(
        self, train: Callable[["TrainingData", "Validation"], list[Scores]]
    ) -> list[Scores]:
        """Each epoch's scores, if they are those of other models than the one that a trial keeps.
        `train` trains such a model, and returns its own."""
        return []

    def score_baseline(self) -> float | None:
        """The objective of a plain estimate: the mean SOH, or the usual SOC at each voltage."""
        is_soh = self._task == "soh"
        traces = [t for t in self._dataset.select("train") if t.soh or not is_soh]
        if not traces:
            return None
        traces = [trace for trace in traces if trace.kind == "drive"] or traces
        voltage = np.concatenate([trace.signals.voltage for trace in traces])
        labels = np.concatenate([np.full(len(t), t.soh) if is_soh else t.soc for t in traces])
        bins = np.array_split(voltage.argsort(), 1 if is_soh else min(_BINS, len(voltage)))
        table = [voltage[rows].mean() for rows in bins], [labels[rows].mean() for rows in bins]
        errors = [
            self._measure(
                np.concatenate([np.interp(c.signals.voltage[c.rows], *table) for c in cases]),
                np.concatenate([case.reference for case in cases]),
            )
            for cases in self._cases.values()
        ]
        return float(np.mean(errors))


def _within_budget(cases: list[Case], budget_rows: int | None) -> list[Case]:
    """A fixed subset, spread over the list. Unlike an even stride, steps of the golden ratio
    cannot fall in with a list's period, and keep only one of the four corners of `sensors`."""
    if budget_rows is None:
        return cases
    count = max(1, round(len(cases) * budget_rows / sum(len(case.signals) for case in cases)))
    chosen = sorted(range(len(cases)), key=lambda index: index * _GOLDEN_RATIO % 1)[:count]
    return [cases[index] for index in sorted(chosen)]
