"""Run an estimator over a scenario's cases, the way that `Model.estimate` runs it over a log."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from cellzoo.data.dataset import Dataset, Trace
from cellzoo.data.resample import last_ticks, resample, unbroken_stretches
from cellzoo.data.scenarios import Case, History
from cellzoo.data.scenarios.case import Fault
from cellzoo.data.signals import Rows, Signals
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import Estimates, Estimator, select_further
from cellzoo.models.features import signals_with_soh

Run = Callable[[Sequence[Signals], Sequence[Rows]], list[Estimates]]


def run_cases(
    estimator: Estimator, cases: Sequence[Case], dataset: Dataset, run: Run | None = None
) -> list[Estimates]:
    """Each case's estimates at its scored rows. `run` replaces `estimate_sequence_rows`.

    Each case starts afresh, and is split at its long gaps. Only an estimator that `needs_history`
    meets each cell's cases in time order, and between them the cell's other charges in that split,
    as it would in service.
    """
    run = run or partial(_run_stretches, estimator)
    period_s = max(dataset.period_s, estimator.period_s or 0.0)
    chained = estimator.needs_history and not any(isinstance(case, History) for case in cases)
    found: dict[int, Estimates] = {}
    for sequence in _with_history(cases, dataset) if chained else [[case] for case in cases]:
        logs = [_split_at_gaps(estimator, case, period_s) for case in sequence]
        stretches, rows = zip(*(stretch for log in logs for stretch in log), strict=True)
        estimates = iter(run(stretches, rows))
        for case, log in zip(sequence, logs, strict=True):
            parts = zip(islice(estimates, len(log)), log, strict=True)
            found[id(case)] = _joined([part for part, (_, wanted) in parts if len(wanted)])
    return [found[id(case)] for case in cases]


def check_inputs(estimator: Estimator, dataset: Dataset, traces: Sequence[Trace]) -> None:
    """Refuse traces that lack something which the estimator reads."""
    for name in select_further(estimator.inputs):
        if name not in dataset.kept_columns:
            raise CellzooError(
                f"the model needs the column {name}, which {dataset.name} lacks.",
                f"Add the dataset again with --keep-column {shlex.quote(name)}.",
            )
    check_temperature(estimator, dataset, traces)


def check_temperature(estimator: Estimator, dataset: Dataset, traces: Sequence[Trace]) -> None:
    """Refuse traces without temperature, if the estimator reads it."""
    if "temperature" not in estimator.inputs:
        return
    if lacking := [t.name for t in traces if np.isnan(t.signals.temperature).any()]:
        others = f" (as do {len(lacking) - 1} more)" if len(lacking) > 1 else ""
        raise CellzooError(
            f"the model needs temperature, which {lacking[0]} in {dataset.name} lacks{others}.",
            "Add the dataset again with --temperature DEGC, or leave that log out with --exclude.",
        )


def _run_stretches(
    estimator: Estimator, stretches: Sequence[Signals], rows: Sequence[Rows]
) -> list[Estimates]:
    pairs = [_on_grid(*pair, estimator.period_s) for pair in zip(stretches, rows, strict=True)]
    if estimator.remembers:
        return estimator.estimate_sequence_rows([s for s, _ in pairs], [r for _, r in pairs])
    return [estimator.estimate_rows(s, wanted) if len(wanted) else {} for s, wanted in pairs]


def _on_grid(signals: Signals, rows: Rows, period_s: float | None) -> tuple[Signals, Rows]:
    if not period_s or np.all(np.abs(np.diff(signals.time) - period_s) < 1e-6 * period_s):
        return signals, rows
    return resample(signals, period_s), last_ticks(signals.time, period_s)[rows]


def _split_at_gaps(estimator: Estimator, case: Case, period_s: float) -> list[tuple[Signals, Rows]]:
    """Each unbroken stretch, on the log's clock, and which of its rows are scored."""
    signals = _with_true_soh(case) if "soh" in estimator.inputs else case.signals
    stretches = unbroken_stretches(signals.time, period_s)
    scored = np.split(case.rows, np.searchsorted(case.rows, [s.start for s in stretches[1:]]))
    return [(signals[s], rows - s.start) for s, rows in zip(stretches, scored, strict=True)]


def _joined(parts: Sequence[Estimates]) -> Estimates:
    columns = parts[0] if parts else ()
    return {column: np.concatenate([part[column] for part in parts]) for column in columns}


def _with_true_soh(case: Case) -> Signals:
    if isinstance(case, History):
        return replace(case.signals, soh=case.soh)
    soh = signals_with_soh(case.trace).soh
    assert soh is not None
    return replace(case.signals, soh=soh[:1].repeat(len(case.signals)))


def _with_history(cases: Sequence[Case], dataset: Dataset) -> list[list[Case]]:
    """For each cell and lasting fault, in time order: its cases, and the charges between."""
    grouped: dict[Fault | None, dict[str, list[Case]]] = defaultdict(lambda: defaultdict(list))
    for case in cases:
        grouped[case.fault][case.trace.name].append(case)
    sequences: dict[tuple[Fault | None, str], list[Case]] = defaultdict(list)
    for fault, by_trace in grouped.items():
        for trace in dataset.select(cases[0].trace.split):
            if trace.name in by_trace:
                sequences[fault, trace.cell_id].extend(by_trace[trace.name])
            elif trace.kind == "charge":
                signals = fault(trace.signals) if fault else trace.signals
                unscored = Case(trace, signals, np.empty(0, np.intp), np.empty(0))
                sequences[fault, trace.cell_id].append(unscored)
    return list(sequences.values())
