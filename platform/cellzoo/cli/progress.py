"""The live display of a search, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from cellzoo.cli.output import cell_text

if TYPE_CHECKING:
    from cellzoo.runs.record import Run, TrialRecord
    from cellzoo.search.ledger import Ledger

_SHOWN_TRIALS = 8


def searched_params(run: "Run", family: str, params: dict[str, object]) -> str:
    """The parameters that differ from trial to trial."""
    space = run.record.spaces[family]
    words = [family] if len(run.record.spaces) > 1 else []
    for key, value in params.items():
        if isinstance(space[key], dict):
            words.append(f"{key}={value:.3g}" if isinstance(value, float) else f"{key}={value}")
    return " ".join(words)


def _line(run: "Run", trial: "TrialRecord") -> str:
    outcome = f"{trial.score:6.3f}" if trial.best else trial.error.splitlines()[-1]
    return cell_text(
        f"{run.name} #{trial.number:<3} {trial.status:<9} {outcome}  epoch {len(trial.curve):<3}"
        f"{trial.cpu_s:5.1f} s  {searched_params(run, trial.family, trial.params)}"
    )


def _panel(ledger: "Ledger") -> Group:
    run, spec = ledger.run, ledger.plan.spec
    scores = [trial.best.score for trial in run.trials if trial.best]
    shares = [len(run.trials) / (spec.trials or 1e18), ledger.clock_s / (spec.time_budget or 1e18)]
    head = (
        f"{run.name}: {len(run.trials)}{f' of {spec.trials}' if spec.trials else ''} trials, "
        f"{ledger.clock_s:.0f} s, best validation RMSE {cell_text(min(scores, default=None))}"
    )
    lines = []
    for trial in list(ledger.open.values())[:_SHOWN_TRIALS]:
        proposal = trial.proposal
        state = (
            f"epoch {len(trial.curve)}: {trial.curve[-1].score:.3f}" if trial.curve else "starting"
        )
        params = searched_params(run, proposal.family, proposal.params)
        line = cell_text(f"  #{proposal.number:<3} {state:<17} {params}")
        lines.append(Text(line, style="dim", no_wrap=True, overflow="ellipsis"))
    return Group(Text(head, style="bold"), ProgressBar(1, max(shares), width=60), *lines)


@contextmanager
def live_progress() -> Iterator[Callable[["Ledger"], None]]:
    """Yield the `on_update` of a search: a line for each finished trial, above the running ones."""
    console = Console(stderr=True)
    printed: dict[str, int] = {}
    with Live(
        Text("Starting Ray..."), console=console, transient=True, redirect_stdout=False
    ) as live:

        def update(ledger: "Ledger") -> None:
            run = ledger.run
            for trial in run.trials[printed.get(run.name, len(run.trials)) :]:
                console.print(Text(_line(run, trial)), soft_wrap=True)
            printed[run.name] = len(run.trials)
            if console.is_terminal:
                live.update(_panel(ledger))

        yield update
