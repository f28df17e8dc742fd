"""Run an estimator over a scenario's cases."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cellzoo.data.dataset import Dataset
from cellzoo.data.scenarios import Case
from cellzoo.data.signals import Rows, Signals
from cellzoo.models.estimator import Estimates, Estimator
from cellzoo.models.features import signals_with_soh

Run = Callable[[Sequence[Signals], Sequence[Rows]], list[Estimates]]


def run_cases(
    estimator: Estimator, cases: Sequence[Case], dataset: Dataset, run: Run | None = None
) -> list[Estimates]:
    """Each case's estimates at its scored rows. `run` replaces `estimate_sequence_rows`.

    An estimator that remembers meets each cell's cases in time order, and between them the cell's
    other charges in that split, as it would in service.
    """
    if run is None and not estimator.remembers:
        return [estimator.estimate_rows(_given(estimator, case), case.rows) for case in cases]
    run = run or estimator.estimate_sequence_rows
    found: dict[int, Estimates] = {}
    for history in _histories(cases, dataset) if estimator.remembers else [[c] for c in cases]:
        estimates = run([_given(estimator, c) for c in history], [c.rows for c in history])
        found.update(zip(map(id, history), estimates, strict=True))
    return [found[id(case)] for case in cases]


def _given(estimator: Estimator, case: Case) -> Signals:
    """The case's signals, with its trace's true SOH if the estimator takes that as an input."""
    if "soh" not in estimator.inputs:
        return case.signals
    soh = signals_with_soh(case.trace).soh
    assert soh is not None
    return replace(case.signals, soh=soh[:1].repeat(len(case.signals)))


def _histories(cases: Sequence[Case], dataset: Dataset) -> list[list[Case]]:
    """For each cell, in time order: its cases, and as cases with no rows the charges between."""
    of_trace = defaultdict(list)
    for case in cases:
        of_trace[case.trace.name].append(case)
    histories = defaultdict(list)
    for trace in dataset.select(cases[0].trace.split) if cases else []:
        if trace.name in of_trace:
            histories[trace.cell_id].extend(of_trace[trace.name])
        elif trace.kind == "charge":
            unscored = Case(trace, trace.signals, np.empty(0, np.intp), np.empty(0))
            histories[trace.cell_id].append(unscored)
    return list(histories.values())
