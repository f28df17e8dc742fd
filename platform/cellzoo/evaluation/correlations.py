"""How a dataset's inputs go together, and with its SOC."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import BaseModel
from scipy import stats

from cellzoo.data.columns import SOC
from cellzoo.data.dataset import Dataset
from cellzoo.errors import unknown_name
from cellzoo.models.family import TrainingData
from cellzoo.models.features import SOURCES, Features

_USUAL_INPUTS = ("voltage", "current", "temperature", "mean_voltage", "mean_current")


class Correlations(BaseModel):
    dataset: str
    method: Literal["pearson", "spearman"]
    samples: int
    #: The inputs that vary, then `soc`.
    names: list[str]
    matrix: list[list[float]]


def input_correlations(
    dataset: Dataset, inputs: Sequence[str] = (), *, ranks: bool = False, mean_s: float = 500.0
) -> Correlations:
    """Correlate inputs with each other and with SOC, over the training drives only.

    Args:
        dataset: Its validation and test traces are not read, since the result guides design.
        inputs: Names of features; by default voltage, current, temperature and running means.
        ranks: Give Spearman's coefficients, not Pearson's.
        mean_s: The span of the running means, in seconds.

    Example:
        >>> input_correlations(dataset, ["voltage", "current"]).matrix
    """
    traces = TrainingData(dataset).select(charges=False)
    aged = all(trace.soh is not None for trace in traces)
    names = list(dict.fromkeys(inputs)) or [*_USUAL_INPUTS, *(["soh"] if aged else [])]
    for name in names:
        if name not in (known := [*SOURCES, *dataset.kept_columns]):
            raise unknown_name("input", name, known)
    features = Features.fit(
        names,
        traces,
        capacity_ah=dataset.cell.capacity_ah,
        period_s=dataset.period_s,
        mean_s=mean_s,
    )
    table = np.concatenate([np.column_stack([features.of_trace(t), t.soc]) for t in traces])
    return Correlations(
        dataset=dataset.name,
        method="spearman" if ranks else "pearson",
        samples=len(table),
        names=[*features.names, SOC],
        matrix=np.corrcoef(
            stats.rankdata(table, axis=0) if ranks else table, rowvar=False
        ).tolist(),
    )
