"""One HTML file that opens offline: sections of text, tables and Plotly figures.

Every string is shown as text, in figures too, so callers never escape anything. The exceptions are
Plotly's `hovertemplate` and `texttemplate`, which are markup: pass users' text to them through
`name`, `text` or `customdata`.
"""

import base64
import html
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import jinja2
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from cellzoo import __version__
from cellzoo.report.table import Link, Table, write_tables
from cellzoo.storage import write_atomically

#: Okabe and Ito's colours, which colour-blind readers can tell apart, and three more.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#5d4aa8", "#8c6d31", "#444b57"),
)
GREY, INK = "#a3acb9", "#39424e"
PLOTLY_FILE = "plotly.js"

_AXIS = {
    "gridcolor": "#eceff3",
    "linecolor": "#c9d0d9",
    "zerolinecolor": "#c9d0d9",
    "automargin": True,
    "ticks": "",
    "ticklabelstandoff": 4,
    "title": {"standoff": 10},
}
_THEME = {
    "layout": {
        "colorway": COLOURS,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#39424e"},
        "margin": {"l": 56, "r": 16, "t": 32, "b": 48},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
        "hovermode": "closest",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


@dataclass(frozen=True)
class Note:
    """A paragraph that stands out."""

    text: str
    kind: Literal["verdict", "warning"] = "warning"


@dataclass(frozen=True)
class Code:
    """Text whose lines and spaces are kept."""

    text: str


@dataclass(frozen=True)
class Facts:
    """A row of tiles: each is a label and a short value."""

    values: Mapping[str, Any]


@dataclass(frozen=True)
class Figure:
    """Avoid Plotly's WebGL traces (`Scattergl`, `Parcoords`): the page's policy forbids `eval`."""

    figure: go.Figure
    caption: str = ""
    title: str = ""
    #: Half-width figures that follow each other stand side by side.
    half: bool = False
    height: int = 360


#: A plain string is a paragraph.
Block = str | Note | Code | Facts | Figure | Table


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    #: With these it is a page of a site, whose pages share one `PLOTLY_FILE`.
    site_links: Sequence[Link] = ()

    @property
    def blocks(self) -> Iterator[Block]:
        return (block for section in self.sections for block in section.blocks)

    @property
    def tables(self) -> list[Table]:
        return [block for block in self.blocks if isinstance(block, Table)]

    def html(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("cellzoo.report", "assets"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters |= {"shown": shown, "plot": _plot, "data_url": _data_url}
        environment.globals["block_kind"] = lambda block: type(block).__name__
        drawn = any(isinstance(block, Figure) for block in self.blocks)
        return environment.get_template("page.html").render(
            page=self,
            version=__version__,
            plotly=get_plotlyjs() if drawn and not self.site_links else "",
            plotly_file=PLOTLY_FILE if drawn and self.site_links else "",
        )

    def write(self, path: Path, tables_folder: Path | None = None) -> Path:
        """Write the page, and if a folder is given, each of its tables there as CSV and JSON."""
        write_atomically(path, self.html())
        if tables_folder:
            write_tables(self.tables, tables_folder)
        return path


def shown(value: Any) -> str:
    """A value as the page shows it: a float to three significant digits, or as a whole number."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int) or (isinstance(value, float) and abs(value) >= 99.95):
        return f"{value:,.0f}"
    if isinstance(value, float):
        return f"{value:#.3g}" if value else "0"
    return str(value)


def colour(index: int, opacity: float = 1.0) -> str:
    """The colour of the series numbered `index`."""
    red, green, blue = bytes.fromhex(COLOURS[index % len(COLOURS)][1:])
    return f"rgba({red},{green},{blue},{opacity})"


def log_axis(values: Iterable[float | None]) -> dict[str, Any]:
    """A logarithmic axis around `values`, with plain labels. Linear if one is 0 or less."""
    finite = [value for value in values if value is not None and math.isfinite(value)]
    if min(finite, default=0) <= 0:
        return {}
    low, high = math.log10(min(finite)), math.log10(max(finite))
    margin = max(0.06 * (high - low), 0.02)
    axis = {"type": "log", "range": [low - margin, high + margin], "tickformat": ",~r"}
    if high - low < 0.6:
        return axis
    steps = (1, 1.5, 2, 3, 5, 7) if high - low < 1.2 else (1, 2, 5) if high - low < 2.2 else (1,)
    powers = range(math.floor(low), math.ceil(high) + 1)
    return axis | {"tickvals": [step * 10.0**power for power in powers for step in steps]}


def count_axis(largest: float) -> dict[str, Any]:
    """An axis of whole numbers. Over a short range, Plotly would put ticks at halves."""
    return {"dtick": 1} if largest <= 10 else {}


def styled(figure: go.Figure, title: str = "") -> go.Figure:
    """A copy that looks as it would on a page, to be shown alone."""
    traces = [_as_text(trace.to_plotly_json()) for trace in figure.data]
    layout = _as_text(figure.layout.to_plotly_json()) | {"template": _THEME}
    copy = go.Figure(traces, layout)
    if title:
        heading = {"text": _as_text(title), "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 12}}
        copy.update_layout(title=heading | {"font_size": 15}, margin_t=76)
    return copy


def _plot(figure: go.Figure) -> dict[str, Any]:
    plot = _as_text(json.loads(figure.to_json()))
    plot["layout"]["template"] = _THEME
    return plot


def _as_text(value: Any, key: str = "") -> Any:
    """Plotly reads tags and entities in its labels. A line break is the only markup let through."""
    if key.endswith("template"):
        return value
    if isinstance(value, dict):
        return {name: _as_text(item, name) for name, item in value.items()}
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == "O":
        return [_as_text(item) for item in value]
    if isinstance(value, str):
        return html.escape(value, quote=False).replace("\n", "<br>")
    return value


def _data_url(text: str, media_type: str, encoding: str = "utf-8") -> str:
    return f"data:{media_type};base64,{base64.b64encode(text.encode(encoding)).decode()}"
