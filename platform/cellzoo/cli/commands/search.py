"""`cellzoo search`."""

import os
import sys
from contextlib import ExitStack, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from cellzoo.cli.output import Json, print_json, print_text

if TYPE_CHECKING:
    from cellzoo.runs.record import Run
    from cellzoo.runs.spec import SearchSpec

_STOPPED = 130
# Tune gives busy workers five seconds to end, and SLURM by default gives a job thirty.
_CLUSTER_GRACE_S = 12


def register(app: typer.Typer) -> None:
    app.command()(search)


def search(
    spec: Annotated[Path | None, typer.Argument(metavar="[SPEC.yaml]")] = None,
    data: Annotated[
        str | None, Option(help="The dataset, or several as A+B; `sample` is built in.")
    ] = None,
    model: Annotated[
        list[str] | None,
        Option(help="A family, or your own FILE.py:CLASS. Repeat it to search several."),
    ] = None,
    searcher: Annotated[
        list[str] | None, Option(help="A searcher. Repeat it for one run with each.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(help="Early stopping; see `cellzoo searchers`.")
    ] = None,
    trials: Annotated[int | None, Option(help="Stop after so many trials.")] = None,
    time_budget: Annotated[str | None, Option(help="Stop after a time, such as 15m.")] = None,
    seed: int | None = None,
    seeds: Annotated[int, Option(min=1, max=1000, help="Repeat the run with so many seeds.")] = 1,
    name: Annotated[str | None, Option(help="The run's name.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Fix a parameter or give its range, as YAML."),
    ] = None,
    trade_off: Annotated[str | None, Option(help="Trade error against flops or size.")] = None,
    from_model: Annotated[str | None, Option("--from", help="Fine-tune this model.")] = None,
    address: Annotated[str | None, Option(help="A Ray cluster: HOST:PORT or auto.")] = None,
    storage: Annotated[
        str | None, Option(help="A shared folder or s3://, for checkpoints.")
    ] = None,
    cpus_per_trial: float | None = None,
    gpus_per_trial: float | None = None,
    workers: Annotated[int | None, Option(help="Trials at once; by default all that fit.")] = None,
    trial_time_limit: Annotated[str | None, Option(help="Fail a trial that takes longer.")] = None,
    resume: Annotated[bool, Option("--resume", help="Continue the run of this name.")] = False,
    replace: Annotated[bool, Option("--replace", help="Discard a run of this name.")] = False,
    as_json: Json = False,
    compute: Annotated[
        str | None,
        Option(help="Stop after so many full trainings, such as 16, or CPU time, such as 20m."),
    ] = None,
    memory: Annotated[
        list[str] | None,
        Option(help="Start from these winners: shipped (default), zoo, runs, a name, or none."),
    ] = None,
    log_to: Annotated[
        list[str] | None,
        Option("--log", help="Also log to tensorboard[:FOLDER] or mlflow[:URI]. Repeatable."),
    ] = None,
    metric: Annotated[
        str | None, Option(help="The error to minimise: rmse (default), mae or max_error.")
    ] = None,
    precision: Annotated[
        str | None, Option(help="For networks: 32-true (default), bf16-mixed or 16-mixed.")
    ] = None,
) -> None:
    """Search for the model that does best on a dataset's validation traces."""
    from cellzoo.api.runs import make_specs
    from cellzoo.runs.spec import parse_settings
    from cellzoo.workspace import Workspace

    workspace = Workspace.find()
    changes = {
        "name": name,
        "data": data,
        "model": model or None,
        "scheduler": scheduler,
        "trials": trials,
        "time_budget": time_budget,
        "compute": compute,
        "memory": memory or None,
        "seed": seed,
        "trade_off": trade_off,
        "from": from_model,
        "cpus_per_trial": cpus_per_trial,
        "gpus_per_trial": gpus_per_trial,
        "workers": workers,
        "metric": metric,
        "precision": precision,
        "trial_time_limit": trial_time_limit,
        "space": parse_settings(settings) if settings else None,
    }
    specs = make_specs(spec, changes, workspace, resume, searcher or [], seeds)
    options = {"address": address, "storage": storage, "resume": resume, "replace": replace}
    runs = _run(specs, workspace=workspace, log_to=log_to or (), **options)
    _print_results(runs, as_json)


def _run(specs: list["SearchSpec"], **options: Any) -> list["Run"]:
    from cellzoo.api.runs import run_searches
    from cellzoo.cli.progress import live_progress
    from cellzoo.search.driver import SearchInterrupted
    from cellzoo.search.signals import deadline_after_signal

    same_command = "the same command and --resume" + ", in place of --replace" * options["replace"]

    def leave_dead_cluster() -> None:
        _say_stopped(same_command)
        os._exit(_STOPPED)

    try:
        with ExitStack() as stack:
            if options["address"]:
                stack.enter_context(deadline_after_signal(_CLUSTER_GRACE_S, leave_dead_cluster))
            on_update = stack.enter_context(live_progress())
            # Ray prints its notices, of a dead node for one, where --json puts the result.
            stack.enter_context(redirect_stdout(sys.stderr))
            return run_searches(
                specs, progress=False, on_update=on_update, own_process=True, **options
            )
    except KeyboardInterrupt as stop:
        is_one_run = isinstance(stop, SearchInterrupted) and len(specs) == 1
        _say_stopped(str(stop) if is_one_run else same_command)
        raise typer.Exit(_STOPPED) from None


def _say_stopped(how: str) -> None:
    with suppress(OSError):  # after SIGHUP there may be no terminal
        message = f"Stopped. Finished trials are saved. Continue with: {how}"
        print(message, file=sys.stderr, flush=True)


def _print_results(runs: list["Run"], as_json: bool) -> None:
    from cellzoo.cli.run_tables import print_run, summarise_run
    from cellzoo.runs.baseline import doubt_winner

    if as_json:
        summaries = [summarise_run(run) for run in runs]
        return print_json(summaries if len(runs) > 1 else summaries[0])
    for run in runs:
        print_run(run, most=5 if len(runs) == 1 else 1)
    if len(runs) > 1:
        print(f"Next: cellzoo compare {' '.join(run.name for run in runs)}")
    elif doubt_winner(runs[0]):
        print_text("Next: look into the warning above. This model is not fit to publish.")
    else:
        print_text(f"Next: cellzoo evaluate {runs[0].name}, or cellzoo zoo publish {runs[0].name}")
