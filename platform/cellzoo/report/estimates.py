"""A model's estimates for logs: the figure, and the page of `predict --plot`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from cellzoo.data.columns import CURRENT, SOC_STD, TIME, VOLTAGE
from cellzoo.data.signals import Floats
from cellzoo.models.estimator import INTERVAL_STDS
from cellzoo.report.accuracy import rows_to_draw
from cellzoo.report.page import GREY, Block, Facts, Figure, Note, Page, Section, colour

if TYPE_CHECKING:
    import pandas as pd

_MOST_FIGURES = 50


@dataclass(frozen=True)
class LogPlot:
    """What a page keeps of one log, which is far smaller than its table."""

    name: str
    facts: Facts
    figure: go.Figure
    warnings: Sequence[str]

    @classmethod
    def from_table(
        cls,
        name: str,
        table: "pd.DataFrame",
        task: str,
        warnings: Sequence[str],
        reference: Floats | None = None,
    ) -> "LogPlot":
        """`table` is one log's rows of `Prediction.to_frame`, and `reference` its own label."""
        facts = {
            "Rows": len(table),
            f"First {task.upper()}, %": 100 * float(table[task].iloc[0]),
            f"Last {task.upper()}, %": 100 * float(table[task].iloc[-1]),
            "Rows with a warning": int((table["warning"] != "").sum()),
        }
        return cls(name, Facts(facts), _draw(table, task, reference), warnings)


def estimates_page(model: str, logs: Sequence[LogPlot], refused: Sequence[str] = ()) -> Page:
    sections = [Section("Refused", [Note(message) for message in refused])] if refused else []
    for index, log in enumerate(logs):
        blocks: list[Block] = [*map(Note, log.warnings), log.facts]
        if index < _MOST_FIGURES:
            blocks.append(Figure(log.figure, "Positive current charges."))
        sections.append(Section(log.name, blocks))
    drawn = f" The first {_MOST_FIGURES} are drawn." if len(logs) > _MOST_FIGURES else ""
    return Page(f"Estimates by {model}", sections, f"{len(logs)} log(s).{drawn}")


def _draw(table: "pd.DataFrame", task: str, reference: Floats | None) -> go.Figure:
    figure = make_subplots(
        3, 1, shared_xaxes=True, row_heights=[0.6, 0.2, 0.2], vertical_spacing=0.04
    )
    elapsed_s = table[TIME].to_numpy() - table[TIME].iloc[0]
    unit, unit_s = ("hours", 3600) if elapsed_s[-1] > 3 * 3600 else ("minutes", 60)

    def add(values: Floats, name: str, row: int = 1, **style: object) -> None:
        rows = rows_to_draw(np.nan_to_num(values))
        x, y = elapsed_s[rows] / unit_s, values[rows].astype("f4")
        options = {"mode": "lines", "showlegend": row == 1, "yhoverformat": ".2f"} | style
        figure.add_scatter(x=x, y=y, name=name, row=row, col=1, **options)

    estimate = 100 * table[task].to_numpy()
    if task == "soc" and SOC_STD in table:
        reach = 100 * INTERVAL_STDS * table[SOC_STD].to_numpy()
        edge: dict[str, Any] = {
            "line_width": 0,
            "legendgroup": "interval",
            "line_color": colour(0, 0.2),
        }
        add((estimate - reach).clip(0), "95 % interval", showlegend=False, **edge)
        upper = (estimate + reach).clip(max=np.maximum(estimate, 100))
        add(upper, "95 % interval", fill="tonexty", fillcolor=colour(0, 0.2), **edge)
    if reference is not None:
        line = {"color": "#1c2430", "width": 1.2, "dash": "dot"}
        add(100 * reference, f"the log's own {task.upper()}", line=line)
    for end, name, shade in (("min", "lowest cell", 4), ("max", "highest cell", 2)):
        if f"{task}_{end}" in table:
            values = 100 * table[f"{task}_{end}"].to_numpy()
            add(values, name, line={"color": colour(shade), "width": 1.2})
    add(estimate, "estimate", line={"color": colour(0), "width": 1.8})
    if (flagged := np.flatnonzero(table["warning"] != "")).size:
        rows = flagged[np.unique(np.linspace(0, len(flagged) - 1, 300).astype(int))]
        figure.add_scatter(
            x=elapsed_s[rows] / unit_s,
            y=estimate[rows],
            text=table["warning"].iloc[rows].tolist(),
            name="warning",
            mode="markers",
            marker={"color": colour(1), "size": 5},
            hovertemplate="%{text}<extra></extra>",
        )
    for row, (column, label) in enumerate(((VOLTAGE, "V"), (CURRENT, "A")), start=2):
        add(table[column].to_numpy(), label, row, line={"color": GREY, "width": 1})
        figure.update_yaxes(title=label, row=row)
    figure.update_yaxes(title=f"{task.upper()}, %", row=1)
    figure.update_xaxes(title=unit, row=3)
    return figure.update_layout(height=520, hovermode="x", legend_traceorder="normal")
