"""Convergence plots: the median over seeds, in a band from the first to the third quartile."""

import zlib
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellzoo_searchers.benchmark.functions import PLACES
from cellzoo_searchers.benchmark.suite import EVALUATIONS, QUARTER, STOCK_OPTUNA, Replays
from cellzoo_searchers.benchmark.summary import BenchmarkSummary, Values, best_within
from cellzoo_searchers.benchmark.table import Table
from cellzoo_searchers.registry import DEFAULT_SCHEDULER, DEFAULT_SEARCHER, names

_DASHES = {"none": "--", "asha": "-.", "median": ":", "hyperband": (0, (5, 5))}


def plot_functions(functions: Sequence[str], replays: Replays) -> Figure:
    figure = Figure(figsize=(11, 0.6 + 2.6 * len(functions)), layout="constrained")
    panels = figure.subplots(len(functions), len(PLACES), sharex=True, sharey="row", squeeze=False)
    evaluations = np.arange(1.0, EVALUATIONS + 1)
    for function, row in zip(functions, panels, strict=True):
        for place, panel in zip(PLACES, row, strict=True):
            for searcher, runs in replays[title := f"{function}, {place}"].items():
                losses = best_within(runs, evaluations, "evaluations")
                _draw(panel, searcher, evaluations, losses, band=True)
            panel.set(title=title, yscale="log", xlabel="evaluations", ylabel="best value")
            panel.label_outer()
    _add_legend(figure)
    return figure


def plot_tables(tables: Sequence[Table], replays: Replays) -> Figure:
    figure = Figure(figsize=(max(5.5 * len(tables), 9), 5), layout="constrained")
    shares = np.linspace(0, QUARTER, 201)[1:]
    for table, panel in zip(tables, figure.subplots(1, len(tables), squeeze=False)[0], strict=True):
        limits_s = shares * table.reference_cpu_s
        for contender, runs in replays[table.name].items():
            band = contender in (STOCK_OPTUNA, f"{DEFAULT_SEARCHER} + {DEFAULT_SCHEDULER}")
            _draw(panel, contender, 100 * shares, best_within(runs, limits_s), band)
        panel.axhline(table.target, color="grey", linewidth=1, linestyle=":", label="target")
        losses = [row.losses[-1] for row in table.rows if row.losses]
        low, high = np.quantile(losses, [0, 0.2])
        panel.set_ylim(low - 0.05 * (high - low) - 1e-9, high)
        panel.set_xlabel(f"compute, % of {table.reference_trials} full random trials")
        panel.set_ylabel(f"best {table.metric}", parse_math=False)
        panel.set_title(table.name, parse_math=False)
    _add_legend(figure)
    return figure


def plot_benchmarks(summaries: Sequence[BenchmarkSummary]) -> Figure:
    """Each contender's mean regret, with its standard error."""
    heights = [2 + len(summary.scores) for summary in summaries]
    figure = Figure(figsize=(8, 0.5 + 0.3 * sum(heights)), layout="constrained")
    panels = figure.subplots(len(summaries), squeeze=False, height_ratios=heights)[:, 0]
    for summary, panel in zip(summaries, panels, strict=True):
        scores = summary.scores[::-1]
        errors = np.nan_to_num([score.regret_error for score in scores])
        panel.barh([s.contender for s in scores], [s.regret for s in scores], xerr=errors)
        panel.set_title(summary.title, parse_math=False)
    panels[-1].set_xlabel("regret: 0 is the best known, 100 the median random configuration")
    return figure


def _draw(panel: Axes, contender: str, costs: Values, losses: Values, band: bool) -> None:
    searcher, _, scheduler = contender.partition(" + ")
    number = names().index(searcher) if searcher in names() else zlib.crc32(searcher.encode())
    colour = "black" if contender == STOCK_OPTUNA else f"C{number % 10}"
    # Interpolating between seeds would give NaN where one has no result yet.
    low, middle, high = np.quantile(losses, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
    style = {"linestyle": _DASHES[scheduler], "linewidth": 1} if scheduler in _DASHES else {}
    panel.plot(costs, middle, color=colour, label=contender, **style)  # type: ignore[arg-type]
    if band:
        panel.fill_between(costs, low, high, color=colour, alpha=0.12, linewidth=0)


def _add_legend(figure: Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=7, frameon=False, fontsize=9)
