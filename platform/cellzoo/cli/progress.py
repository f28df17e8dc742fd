"""The live display of a search: on its driver's standard error, or for `runs --watch`."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from cellzoo.cli.output import cell_text

if TYPE_CHECKING:
    from cellzoo.runs.live import RunningTrial, Snapshot
    from cellzoo.runs.record import Run, TrialRecord
    from cellzoo.search.ledger import Ledger

_SHOWN_TRIALS = 8
_REFRESH_S = 0.1


def searched_params(run: "Run", family: str, params: dict[str, object]) -> str:
    """The parameters that differ from trial to trial."""
    space = run.record.spaces.get(family, {})
    words = [family] if len(run.record.spaces) > 1 else []
    for key, value in params.items():
        if isinstance(space.get(key), dict):
            words.append(f"{key}={value:.3g}" if isinstance(value, float) else f"{key}={value}")
    return " ".join(words)


def format_duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def describe_progress(snapshot: "Snapshot") -> list[str]:
    """A run's state in a few lines."""
    done = f"{snapshot.finished}{f' of {snapshot.planned}' if snapshot.planned else ''} trials done"
    counts = [done, *[f"{snapshot.failed} failed"] * bool(snapshot.failed)]
    if snapshot.status == "running":
        counts.append(f"{sum(trial.started for trial in snapshot.running)} running")
    if snapshot.best_score is not None:
        from cellzoo.evaluation.metrics import METRIC_NAMES

        metric = METRIC_NAMES[snapshot.metric]
        counts.append(
            f"best validation {metric} {snapshot.best_score:.3f} (#{snapshot.best_number})"
        )
    times = [f"{format_duration(snapshot.clock_s)} spent"]
    if snapshot.time_left_s is not None:
        times.append(f"about {format_duration(snapshot.time_left_s)} left")
    times.append(
        f"driver {snapshot.pid} on {snapshot.host}" if snapshot.host else str(snapshot.status)
    )
    lines = [f"{snapshot.name}: {', '.join(counts)}", ", ".join(times), snapshot.notice]
    return [cell_text(line) for line in lines if line]


def _describe_finished(run: "Run", trial: "TrialRecord") -> str:
    outcome = f"{trial.score:6.3f}" if trial.best else trial.error.splitlines()[-1]
    return cell_text(
        f"{run.name} #{trial.number:<3} {trial.status:<9} {outcome}  epoch {len(trial.curve):<3}"
        f"{trial.cpu_s:5.1f} s  {searched_params(run, trial.family, trial.params)}"
    )


def _describe_running(run: "Run", trial: "RunningTrial") -> str:
    state = "training" if trial.started else "waiting"
    if trial.score is not None:
        state = f"epoch {trial.epoch}: {trial.score:.3f}"
    params = searched_params(run, trial.family, trial.params)
    return cell_text(f"  #{trial.number:<3} {state:<17} {params}")


def draw_panel(run: "Run", snapshot: "Snapshot") -> Group:
    head, *more = describe_progress(snapshot)
    lines = [_describe_running(run, trial) for trial in snapshot.running[:_SHOWN_TRIALS]]
    if hidden := snapshot.running[_SHOWN_TRIALS:]:
        lines.append(f"  and {len(hidden)} more")
    return Group(
        Text(head, style="bold"),
        *map(Text, more),
        Group(ProgressBar(1, snapshot.share, width=60), Text("")),
        *(Text(line, style="dim", no_wrap=True, overflow="ellipsis") for line in lines),
    )


@contextmanager
def live_progress() -> Iterator[Callable[["Ledger"], None]]:
    """Yield the `on_update` of a search: a line for each finished trial, above the running ones."""
    from cellzoo.runs.spec import describe_memory

    console = Console(stderr=True)
    # It has no thread of its own, which would rule out forking the workers' server from here.
    live = Live(
        Text("Starting Ray..."),
        console=console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
    )
    printed: dict[str, int] = {}
    drawn_s = -math.inf

    def update(ledger: "Ledger") -> None:
        nonlocal drawn_s
        run = ledger.run
        lines = [] if run.name in printed else [cell_text(describe_memory(run.record.memory))]
        new = run.trials[printed.get(run.name, len(run.trials)) :]
        printed[run.name] = len(run.trials)
        # A terminal that has closed must not end a search that was told to outlive it.
        with suppress(OSError):
            for line in filter(None, [*lines, *(_describe_finished(run, t) for t in new)]):
                console.print(Text(line), soft_wrap=True)
            if console.is_terminal and time.monotonic() - drawn_s > _REFRESH_S:
                live.update(draw_panel(run, ledger.snapshot()), refresh=True)
                drawn_s = time.monotonic()

    live.start(refresh=True)
    try:
        yield update
    finally:
        with suppress(OSError):
            live.stop()
