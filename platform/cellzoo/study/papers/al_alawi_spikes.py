"""The open problem of Al-Alawi et al. 2024: the estimate jumps when the cluster changes."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from cellzoo.data.signals import Signals
from cellzoo.models.cblm.estimator import ClusteredEstimator
from cellzoo.models.cblm.gate import Gate
from cellzoo.models.features import Features
from cellzoo.report.page import Figure, Section
from cellzoo.report.table import Table
from cellzoo.study.charts import trace_lines
from cellzoo.study.claims import Claim, Findings, mean_text
from cellzoo.study.results import Entry, Fit, Results

SWITCHINGS = ("hard", "threshold", "blend")


@dataclass(frozen=True)
class Jumps:
    """Steps of the estimate from one sample to the next at cluster changes, in points."""

    largest: float
    percentile_99: float
    #: How often the model with the most weight changes.
    switches: int
    #: The number of the test trace that has the largest.
    worst_trace: int


def extract_gate(fit: Fit) -> tuple[Features, Gate]:
    estimator = fit.model.estimator
    assert isinstance(estimator, ClusteredEstimator)
    return estimator.features, estimator.gate


def find_cluster_changes(
    features: Features, gate: Gate, signals: Signals
) -> tuple[np.ndarray, np.ndarray]:
    """Between each two samples: whether the nearest centroid changes, and the leading model."""
    table = features.of(signals)
    nearest, leading = gate.distances(table).argmin(axis=1), gate.weights(table).argmax(axis=1)
    return np.diff(nearest) != 0, np.diff(leading) != 0


def _jumps(fit: Fit, clustered: Fit) -> Jumps:
    """A gate that delays a switch moves the jump, so both kinds of change count."""

    def compute() -> Jumps:
        steps, switches = [], 0
        for outcome in fit.outcomes():
            nearest, leading = find_cluster_changes(*extract_gate(clustered), outcome.case.signals)
            steps.append(100 * np.abs(np.diff(outcome.estimate))[nearest | leading])
            switches += int(leading.sum())
        largest = [float(sizes.max(initial=0)) for sizes in steps]
        percentile = float(np.percentile(np.concatenate(steps), 99)) if switches else 0.0
        return Jumps(max(largest), percentile, switches, int(np.argmax(largest)))

    return fit.results.cached([*fit.key, "jumps", *clustered.key], Jumps, compute)


def spikes(results: Results, single: Entry) -> Findings:
    entries = {name: results.one("clusters", variant=name) for name in SWITCHINGS}
    jumps = {name: [_jumps(fit, fit) for fit in entry.fits] for name, entry in entries.items()}
    floor = single.labels["variant"]
    jumps[floor] = [_jumps(*pair) for pair in zip(single.fits, entries["hard"].fits, strict=False)]
    largest = {name: [seed.largest for seed in seeds] for name, seeds in jumps.items()}
    rows = [
        [
            name,
            fmean(largest[name]),
            fmean(seed.percentile_99 for seed in jumps[name]),
            None if name == floor else fmean(seed.switches for seed in jumps[name]),
            entry.test(),
            entry.test("max_error"),
        ]
        for name, entry in {**entries, floor: single}.items()
    ]
    table = Table(
        "spikes",
        ["switching", "largest jump", "99th percentile", "switches", "test RMSE", "max error"],
        rows,
        "Steps of the estimate, in points, where the nearest centroid or the leading model "
        "changes. Means over the seeds. Clusters change with the load, where one LSTM jumps too: "
        "its row is taken at the changes of hard switching.",
    )
    worst = jumps["hard"][0].worst_trace
    outcomes = {name: entry.fits[0].outcomes()[worst] for name, entry in entries.items()}
    figure = Figure(trace_lines(outcomes, errors=True), title=outcomes["hard"].case.trace.name)
    about = "These cluster on standardised inputs, so that the cluster changes with the load."
    claims = [_halves(name, largest[name], largest["hard"]) for name in SWITCHINGS[1:]]
    return Findings(claims, [Section("Spikes", [about, table, figure])])


def _halves(name: str, cured: list[float], hard: list[float]) -> Claim:
    """It holds, or does not, only if every seed says so."""
    halved = [2 * after <= before and before > 0 for after, before in zip(cured, hard, strict=True)]
    return Claim(
        f"switching by {name} at least halves the largest jump at a cluster change",
        "holds" if all(halved) else "within noise" if any(halved) else "does not hold",
        f"{mean_text(cured)} against {mean_text(hard)} points ({len(hard)} seeds)",
        "errors of up to 79 points; it leaves a cure to later work",
    )
