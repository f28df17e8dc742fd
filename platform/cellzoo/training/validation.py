"""The score that a search minimises."""

from collections.abc import Sequence

import numpy as np

from cellzoo.data.dataset import Dataset
from cellzoo.data.scenarios import make_cases
from cellzoo.errors import CellzooError
from cellzoo.evaluation.metrics import rmse
from cellzoo.evaluation.running import run_cases
from cellzoo.models.estimator import Estimator

#: By default, validation scores one sample in this many seconds. Neighbours say nearly the same,
#: and scoring them all would cost a windowed network more than its training does.
DEFAULT_EVERY_S = 10.0


class Validation:
    """RMSE on the validation traces, in each scenario of the objective that has any."""

    def __init__(
        self,
        dataset: Dataset,
        task: str,
        objective: Sequence[str],
        every_s: float = DEFAULT_EVERY_S,
    ) -> None:
        self._dataset = dataset
        self._task = task
        stride = max(1, round(every_s / dataset.period_s))
        self._cases = {
            scenario: [case.thinned(stride) for case in cases]
            for scenario in objective
            if (cases := make_cases(dataset, "val", scenario, task))
        }
        if not self._cases:
            raise CellzooError(
                f"{dataset.name} has no validation traces for {task.upper()} in the scenarios "
                f"{', '.join(objective)}.",
                "See `cellzoo data inspect`. SOH needs an ageing dataset, such as sample-aged.",
            )

    def scores(self, estimator: Estimator) -> dict[str, float]:
        return {
            scenario: rmse(
                np.concatenate([e[self._task] for e in run_cases(estimator, cases, self._dataset)]),
                np.concatenate([case.reference for case in cases]),
            )
            for scenario, cases in self._cases.items()
        }
