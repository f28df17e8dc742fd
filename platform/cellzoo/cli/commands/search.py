"""`cellzoo search`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from cellzoo.cli.output import Json, print_json

if TYPE_CHECKING:
    from cellzoo.runs.spec import SearchSpec


def register(app: typer.Typer) -> None:
    app.command()(search)


def search(
    spec: Annotated[Path | None, typer.Argument(metavar="[SPEC.yaml]")] = None,
    data: Annotated[str | None, Option(help="The dataset; `sample` is built in.")] = None,
    model: Annotated[
        list[str] | None, Option(help="A family. Repeat it to search several.")
    ] = None,
    searcher: Annotated[
        list[str] | None, Option(help="A searcher. Repeat it for one run with each.")
    ] = None,
    scheduler: Annotated[str | None, Option(help="Early stopping: asha or none.")] = None,
    trials: Annotated[int | None, Option(help="Stop after so many trials.")] = None,
    time_budget: Annotated[str | None, Option(help="Stop after a time, such as 15m.")] = None,
    seed: int | None = None,
    seeds: Annotated[int, Option(min=1, help="Repeat the run with so many seeds.")] = 1,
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
) -> None:
    """Search for the model that does best on a dataset's validation traces."""
    from cellzoo.cli.run_tables import print_run, summarise_run
    from cellzoo.runs.record import open_run
    from cellzoo.runs.spec import SearchSpec, parse_settings
    from cellzoo.workspace import Workspace

    workspace = Workspace.find()
    source: Any = spec or {}
    if resume and name and not (spec or data):
        source = open_run(name, workspace).record.spec
    changes = {
        "name": name,
        "data": data,
        "model": model or None,
        "scheduler": scheduler,
        "trials": trials,
        "time_budget": time_budget,
        "seed": seed,
        "trade_off": trade_off,
        "from": from_model,
        "cpus_per_trial": cpus_per_trial,
        "gpus_per_trial": gpus_per_trial,
        "workers": workers,
        "trial_time_limit": trial_time_limit,
    }
    base = SearchSpec.of(source, **changes)
    base.space = {**base.space, **parse_settings(settings or [])}
    specs = _repeats(base, searcher or [], seeds)

    from cellzoo.cli.progress import live_progress
    from cellzoo.search.driver import SearchInterrupted, search_all

    try:
        with live_progress() as on_update:
            runs = search_all(
                specs,
                workspace=workspace,
                address=address,
                storage=storage,
                resume=resume,
                replace=replace,
                on_update=on_update,
            )
    except SearchInterrupted as stop:
        how = stop if len(specs) == 1 else "the same command and --resume"
        print(f"Stopped. Finished trials are saved. Continue with: {how}", file=sys.stderr)
        raise typer.Exit(130) from None
    if as_json:
        summaries = [summarise_run(run) for run in runs]
        print_json(summaries if len(runs) > 1 else summaries[0])
        return
    for run in runs:
        print_run(run, most=5 if len(runs) == 1 else 1)
    if len(runs) > 1:
        print(f"Next: cellzoo compare {' '.join(run.name for run in runs)}")
    else:
        print(f"Next: cellzoo evaluate {runs[0].name}, or cellzoo zoo publish {runs[0].name}")


def _repeats(base: "SearchSpec", searchers: list[str], seeds: int) -> list["SearchSpec"]:
    """One spec for each searcher and seed, named NAME-SEARCHER-sSEED as far as those vary."""
    from cellzoo.runs.spec import SearchSpec, name_stem

    specs = []
    for seed in range(base.seed, base.seed + seeds):
        for searcher in searchers or [base.searcher_name]:
            suffixes = [searcher] * (len(searchers) > 1) + [f"s{seed}"] * (seeds > 1)
            stem = base.name or name_stem(base, searcher if len(searchers) <= 1 else "")
            specs.append(
                SearchSpec.of(
                    base,
                    seed=seed,
                    searcher=None if searcher == base.searcher_name else searcher,
                    name="-".join([stem, *suffixes]) if suffixes else None,
                )
            )
    return specs
