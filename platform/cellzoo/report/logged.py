"""What the trials' modules passed to Lightning's `self.log`, by epoch."""

import plotly.graph_objects as go

from cellzoo.report.page import GREY, Figure, Section, colour, count_axis
from cellzoo.runs.record import Run, TrialRecord, ranked

_MOST_FIGURES = 12


def logged_sections(run: Run) -> list[Section]:
    """One section with a figure for each name, or none if nothing was logged."""
    trials = ranked(run.trials)
    names = list(dict.fromkeys(key for t in trials for point in t.curve for key in point.logged))
    figures = [_draw(name, trials) for name in names[:_MOST_FIGURES]]
    rest = ['`run.to_frame("epoch")` has the others.'] * (len(names) > _MOST_FIGURES)
    return [Section("Logged values", [*figures, *rest])] if names else []


def _draw(name: str, ranked_trials: list[TrialRecord]) -> Figure:
    best, *others = [t for t in ranked_trials if any(name in point.logged for point in t.curve)]
    figure = go.Figure()
    for label, trials, line in (
        ("other trials", others, {"color": GREY, "width": 1}),
        (f"best: trial {best.number}", [best], {"color": colour(1), "width": 3}),
    ):
        points = [(trial.number, point) for trial in trials for point in (*trial.curve, None)]
        figure.add_scatter(
            x=[point and point.epoch for _, point in points],
            y=[point and point.logged.get(name) for _, point in points],
            text=[number for number, _ in points],
            name=label,
            mode="lines+markers",
            line=line,
            marker_size=4,
            hovertemplate="trial %{text}, epoch %{x}: %{y:.3g}<extra></extra>",
        )
    figure.update_xaxes(count_axis(max(len(t.curve) for t in (best, *others))), title="epoch")
    return Figure(figure, "Its latest value at the end of each epoch.", name, half=True)
