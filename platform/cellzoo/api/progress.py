"""The live display of a search in a notebook. It needs no widget extension."""

import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from cellzoo.api.display import render_html
from cellzoo.api.indexing import indexed
from cellzoo.evaluation.metrics import METRIC_NAMES

if TYPE_CHECKING:
    from cellzoo.runs.live import Snapshot
    from cellzoo.search.ledger import Ledger

_REDRAW_S = 0.5


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextmanager
def notebook_progress() -> Iterator[Callable[["Ledger"], None]]:
    """Yield the `on_update` of a search, which redraws one output of the running cell."""
    from IPython.display import display

    # On being imported, tqdm and Ray ask for ipywidgets, which nothing here uses.
    warnings.filterwarnings("ignore", "IProgress not found")
    logging.getLogger("ray.widgets.util").setLevel(logging.WARNING)
    handle = display({"text/plain": "Starting the workers..."}, raw=True, display_id=True)
    drawn_at = 0.0
    latest: Ledger | None = None

    def update(ledger: "Ledger") -> None:
        nonlocal drawn_at, latest
        latest = ledger
        if time.monotonic() - drawn_at >= _REDRAW_S:
            handle.update(_render(ledger.snapshot()), raw=True)
            drawn_at = time.monotonic()

    try:
        yield update
    finally:
        handle.update(_render(latest.snapshot()) if latest else {"text/plain": ""}, raw=True)


def _render(now: "Snapshot") -> dict[str, Any]:
    metric = METRIC_NAMES[now.metric]
    parts = [
        f"{now.name}: {now.finished}{f' of {now.planned}' if now.planned else ''} trials",
        f"{now.failed} failed" if now.failed else "",
        f"{now.clock_s:.0f} s",
        f"about {now.time_left_s:.0f} s left" if now.time_left_s else "",
        "" if now.best_score is None else f"best validation {metric} {now.best_score:.2f} points",
        "" if now.status == "running" else now.status,
    ]
    line = ", ".join(filter(None, parts))
    running = [
        {"running": trial.number, "family": trial.family, "epoch": trial.epoch}
        | {f"val_{now.metric}": float("nan") if trial.score is None else trial.score}
        for trial in now.running
    ]
    bar = f'<progress value="{now.share:.3f}" max="1" style="width: 100%"></progress>'
    page = render_html(line, indexed(running, "running"), filter(None, [now.notice]), bar)
    return {"text/plain": line, "text/html": page}
