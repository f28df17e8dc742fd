"""Kim and Lee 2024: does a 50-unit LSTM on the CS2 cells keep improving up to epoch 60?"""

import numpy as np
import plotly.graph_objects as go

from cellzoo.evaluation.metrics import rmse
from cellzoo.report.page import Figure, Section
from cellzoo.study.charts import entries_table, trace_lines
from cellzoo.study.claims import Findings, beats, register_analysis
from cellzoo.study.results import Entry, Results


@register_analysis("kim-lee")
def analyse(results: Results) -> Findings:
    entries = results.select("epochs")
    first, last = entries[0], entries[-1]
    claim = beats(
        f"{last.labels['variant']} epochs beat {first.labels['variant']}",
        last,
        first,
        paper="validation loss 0.32 against 1.51; RMSE 0.568, not of a per-sample SOC",
    )
    by_epoch = entries_table(
        "epochs", entries, ["variant"], caption="Each is the epoch that validates best so far."
    )
    cells = entries_table(
        "cells",
        [*results.select("cells"), last],
        ["data"],
        caption="NAME:CELL tests on that cell. The plain name is the dataset's own split.",
    )
    sections = [
        Section("By epoch", [by_epoch, _learning_curves(last)]),
        Section("On a cell that it never saw", [cells, *_ageing(last)]),
    ]
    return Findings([claim], sections)


def _learning_curves(entry: Entry) -> Figure:
    figure = go.Figure(layout={"xaxis_title": "epoch", "yaxis_title": "validation RMSE, points"})
    for fit in entry.fits:
        scores = [point.score for point in fit.trial.curve]
        figure.add_scatter(name=f"seed {fit.run.record.spec.seed}", x0=1, y=scores, mode="lines")
    return Figure(figure)


def _ageing(entry: Entry) -> list[Figure]:
    outcomes = entry.fits[0].outcomes()
    points = go.Scatter(
        x=100 * np.array([outcome.case.trace.soh for outcome in outcomes], float),
        y=[rmse(outcome.estimate, outcome.case.reference) for outcome in outcomes],
        mode="markers",
        marker_size=4,
    )
    layout = {"xaxis": {"title": "SOH, %", "autorange": "reversed"}, "yaxis_title": "RMSE, points"}
    return [
        Figure(go.Figure(points, layout), "Each test discharge. The LSTM is not told the SOH."),
        *(
            Figure(trace_lines({"lstm": outcome}), title=outcome.case.trace.name, half=True)
            for outcome in (outcomes[0], outcomes[-1])
        ),
    ]
