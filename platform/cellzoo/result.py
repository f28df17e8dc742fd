"""What results have in common in a notebook: a table, a plot, and a short form."""

from typing import TYPE_CHECKING

import cellzoo

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go


class Result:
    """The base of `Dataset`, `Run`, `Evaluation`, `Comparison` and `Prediction`."""

    def to_frame(self, by: str | None = None) -> "pd.DataFrame":
        """Return the result as a DataFrame. Errors are in percentage points.

        Args:
            by: What gets a row. A run: ``"trial"`` (best first) or ``"epoch"``. An evaluation:
                ``"scenario"``, ``"temperature"`` or ``"trace"``. A comparison: ``"searcher"`` or
                ``"run"``. A dataset: ``"trace"`` or ``"sample"``. A prediction: ``"sample"`` or
                ``"log"``. The first is the default.

        Example:
            >>> cellzoo.evaluate("my-gauge").to_frame("temperature").loc["nominal"]
        """
        return cellzoo.api.to_frame(self, by)

    def plot(self, kind: str | None = None) -> "go.Figure":
        """Return a Plotly figure, which a notebook shows and ``write_html`` saves.

        Args:
            kind: A run: ``"convergence"``, ``"curves"`` or ``"parameters"``. An evaluation:
                ``"scenarios"`` or ``"temperatures"``. A comparison: ``"convergence"``. A dataset:
                ``"traces"``. The first is the default. A prediction: the name of one of its logs.

        Example:
            >>> run.plot("curves").write_html("curves.html")
        """
        return cellzoo.api.plot(self, kind)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {cellzoo.api.summarise(self)}>"

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        return cellzoo.api.to_html(self)
