"""Run an estimator over a scenario's cases."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from cellzoo.data.dataset import Dataset, Trace
from cellzoo.data.signals import Signals
from cellzoo.evaluation.scenarios import Case
from cellzoo.models.estimator import Estimates, Estimator
from cellzoo.models.features import signals_with_soh

RunSequence = Callable[[Sequence[Signals]], list[Estimates]]


def _given_signals(estimator: Estimator, trace: Trace, signals: Signals) -> Signals:
    """`signals`, with the trace's true SOH if the estimator takes that as an input."""
    if "soh" not in estimator.inputs:
        return signals
    soh = signals_with_soh(trace).soh
    assert soh is not None
    return replace(signals, soh=soh[:1].repeat(len(signals)))


def run_cases(
    estimator: Estimator, cases: Sequence[Case], dataset: Dataset, run: RunSequence | None = None
) -> list[Estimates]:
    """Each case's estimates at its scored rows. `run` replaces `estimator.estimate_sequence`.

    An estimator that remembers meets each cell's cases in time order, and between them the cell's
    other charges in that split, as it would in service.
    """
    signals = [_given_signals(estimator, case.trace, case.signals) for case in cases]
    if run is None and not estimator.remembers:
        return [estimator.estimate_rows(s, c.rows) for s, c in zip(signals, cases, strict=True)]
    run = run or estimator.estimate_sequence
    found: dict[int, Estimates] = {}
    for history in _histories(cases, dataset) if estimator.remembers else _alone(cases):
        stretches = [
            signals[item]
            if isinstance(item, int)
            else _given_signals(estimator, item, item.signals)
            for item in history
        ]
        for item, estimates in zip(history, run(stretches), strict=True):
            if isinstance(item, int):
                found[item] = {name: values[cases[item].rows] for name, values in estimates.items()}
    return [found[index] for index in range(len(cases))]


def _alone(cases: Sequence[Case]) -> list[list[int | Trace]]:
    return [[index] for index in range(len(cases))]


def _histories(cases: Sequence[Case], dataset: Dataset) -> list[list[int | Trace]]:
    """For each cell, in time order: the numbers of its cases, and the charges between them."""
    numbers = defaultdict(list)
    for index, case in enumerate(cases):
        numbers[case.trace.name].append(index)
    histories: dict[str, list[int | Trace]] = defaultdict(list)
    for trace in dataset.select(cases[0].trace.split) if cases else []:
        if trace.name in numbers:
            histories[trace.cell_id].extend(numbers[trace.name])
        elif trace.kind == "charge":
            histories[trace.cell_id].append(trace)
    return list(histories.values())
