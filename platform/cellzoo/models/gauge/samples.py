"""Training rows for a circuit: what the gauge would compute of each trace, if it knew the truth."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cellzoo.data.dataset import Trace
from cellzoo.data.signals import Floats, Rows
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.circuit import pass_current, set_conditions, set_interval, set_terms
from cellzoo.models.gauge.compiled import entry
from cellzoo.models.gauge.estimator import ASSUMED_DEGC, make_constants
from cellzoo.models.gauge.folds import split_in_two
from cellzoo.models.gauge.tuning import Tuning

_MOST_TRACES, _DRAWN_ROWS = 400, 150_000
#: A trace that starts above this came from a charge; any other, from a discharge.
_CHARGED_SOC = 0.97
#: A row counts by its load, up to 1 C, and by this at least: long rests would drown the drives.
_REST_WEIGHT = 0.05
_CHARGE_WEIGHT = 0.4
#: A shallower discharge does not show the capacity.
_LEAST_DEPTH = 0.2
_CELL_V, _PACK_FROM_V = 3.7, 5.6


@dataclass(frozen=True)
class Samples:
    """Traces end to end, in single precision."""

    period_s: float
    #: Of a fresh cell.
    capacity_ah: float
    #: A pack's voltage is divided by about as many cells as it has in series.
    series: int
    soc: np.ndarray
    voltage: np.ndarray
    conditions: np.ndarray
    terms: np.ndarray
    #: Each trace's rows.
    traces: list[slice]
    #: Rows drawn by their weight, and the half of the traces that each belongs to.
    drawn: Rows
    folds: Rows
    usual_c_rate: float

    @property
    def usual_swing_c_rate(self) -> float:
        """The root mean square of the current less its mean over the last 20 s."""
        terms = self.terms[self.drawn]
        return float(np.sqrt(np.mean((terms[:, 0] - terms[:, 2]) ** 2)))

    @classmethod
    def from_traces(
        cls, traces: Sequence[Trace], capacity_ah: float, period_s: float, seed: int
    ) -> Self:
        random = np.random.default_rng(seed)
        fresh_ah = _find_fresh_capacities(traces, period_s)
        capacity_ah = float(np.median([*fresh_ah.values()] or capacity_ah))
        if len(traces) > _MOST_TRACES:
            chosen = np.sort(random.choice(len(traces), _MOST_TRACES, replace=False))
            traces = [traces[number] for number in chosen]
        is_known = has_temperature(traces)
        ends = np.cumsum([len(trace) for trace in traces])
        spans = [slice(end - len(trace), end) for end, trace in zip(ends, traces, strict=True)]
        table = np.empty((ends[-1], at.CONDITIONS + at.TERMS), np.float32)
        weights, constants = np.empty(ends[-1]), make_constants(Tuning())
        load_scale = Tuning().condition_scales[at.BY_LOAD]
        for trace, rows in zip(traces, spans, strict=True):
            signals = trace.signals
            temperature = signals.temperature if is_known else ASSUMED_DEGC + 0 * trace.soc
            given = np.array([signals.current / capacity_ah, trace.soc, temperature], float)
            records = constants, np.zeros(1, at.STATE), np.zeros(1, at.WORK)
            soh = (trace.soh or 1) * fresh_ah.get(trace.cell_id, capacity_ah) / capacity_ah
            _follow(*records, given, float(period_s), soh, table[rows])
            weights[rows] = _weigh(trace, (table[rows, at.BY_LOAD] / load_scale) ** 2)
        means = np.array([table[rows, at.NOVELTY_CONDITIONS].mean(0) for rows in spans])
        halves = split_in_two([trace.cell_id for trace in traces], means)
        folds = halves.repeat([len(trace) for trace in traces])
        if not folds.any():
            folds[len(folds) // 2 :] = 1
        shares = np.cumsum(weights) / weights.sum()
        drawn = np.searchsorted(shares, np.sort(random.random(_DRAWN_ROWS))).clip(max=ends[-1] - 1)
        drives = [trace for trace in traces if trace.kind == "drive"] or traces
        voltage = np.concatenate([trace.signals.voltage for trace in traces])
        series = count_cells(voltage)
        return cls(
            period_s,
            capacity_ah,
            series,
            np.concatenate([trace.soc for trace in traces]).clip(0, 1).astype(np.float32),
            (voltage / series).astype(np.float32),
            table[:, : at.CONDITIONS],
            table[:, at.CONDITIONS :],
            spans,
            drawn,
            folds[drawn],
            float(np.median([trace.signals.current.mean() for trace in drives]) / capacity_ah),
        )


def has_temperature(traces: Sequence[Trace]) -> bool:
    """Temperature is read only if every trace has it."""
    return not any(np.isnan(trace.signals.temperature).any() for trace in traces)


def count_cells(voltage: Floats) -> int:
    """About how many cells in series give these voltages."""
    usual_v = float(np.median(voltage))
    return 1 if usual_v < _PACK_FROM_V else round(usual_v / _CELL_V)


def _find_fresh_capacities(traces: Sequence[Trace], period_s: float) -> dict[str, float]:
    """In an ageing dataset, each cell's capacity at an SOH of 1. It is seldom the rated one."""
    found = defaultdict(list)
    for trace in traces:
        if (
            trace.soh
            and trace.kind == "drive"
            and (depth := trace.soc[0] - trace.soc[-1]) > _LEAST_DEPTH
        ):
            drawn_ah = -trace.signals.current[1:].sum() * period_s / 3600
            found[trace.cell_id].append(drawn_ah / depth / trace.soh)
    return {cell_id: float(np.median(values)) for cell_id, values in found.items()}


def _weigh(trace: Trace, load: Floats) -> Floats:
    """A trace counts by the square root of its size. Charges count for less, unless the cell is
    cycled for ageing, where they are half of all that it does."""
    weights = _REST_WEIGHT + np.minimum(load, 1)
    is_lesser = trace.kind == "charge" and trace.soh is None
    return weights / np.sqrt(weights.sum()) * (_CHARGE_WEIGHT if is_lesser else 1)


@entry
def _follow(
    tunings: np.ndarray,
    states: np.ndarray,
    works: np.ndarray,
    given: np.ndarray,
    period_s: float,
    soh: float,
    table: np.ndarray,
) -> None:
    """Fill `table` with each row's conditions and terms. The cell had rested before the first."""
    tuning, state, work = tunings[0], states[0], works[0]
    state.x[at.INVERSE_SOH] = 1 / soh
    for k in range(at.FIRST_HYSTERESIS, at.FIRST_HYSTERESIS + at.HYSTERESES):
        state.x[k] = 1.0 if given[1, 0] > _CHARGED_SOC else -1.0
    set_interval(tuning, work, period_s, period_s)
    for row in range(given.shape[1]):
        if row:
            pass_current(tuning, state, work, given[0, row])
        set_terms(tuning, state, work, given[0, row])
        set_conditions(tuning, state, work, given[1, row], given[2, row])
        for k in range(at.CONDITIONS):
            table[row, k] = work.conditions[k]
        for k in range(at.TERMS):
            table[row, at.CONDITIONS + k] = work.terms[k]
