"""`cellzoo zoo`: publish, browse and verify. The `cli/zoo_*.py` modules add more."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellzoo.cli import zoo_matching, zoo_sharing, zoo_upkeep
from cellzoo.cli.dataset_sharing import print_pushed
from cellzoo.cli.output import Json, print_json, print_line, print_table, print_text
from cellzoo.cli.zoo_sharing import Endpoint, Reference, Repo, WithDatasets
from cellzoo.errors import CellzooError

if TYPE_CHECKING:
    from cellzoo.zoo.entry import Entry


def register(app: typer.Typer) -> None:
    zoo = typer.Typer(no_args_is_help=True, help="Publish, browse and share models.")
    zoo.command()(publish)
    zoo.command("list")(list_models)
    zoo.command()(show)
    zoo.command()(zoo_matching.match)
    zoo.command()(verify)
    zoo_sharing.register(zoo)
    zoo_upkeep.register(zoo)
    app.add_typer(zoo, name="zoo")


def print_scores(entry: "Entry") -> None:
    from cellzoo.zoo.cards import score_table, soh_table

    title = "; ".join([f"Test error of {entry.label} in percentage points", *entry.caveats])
    print_table(*score_table(entry), title=title)
    header, rows = soh_table(entry)
    if rows:
        print()
        print_table(header, rows, "SOH error in percentage points")


def publish(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run's name, or its folder.")],
    name: Annotated[str | None, typer.Option(help="By default, the run's name.")] = None,
    trial: Annotated[int | None, typer.Option(help="By default, the best on validation.")] = None,
    note: Annotated[str, typer.Option(help="A line for the model's card.")] = "",
    make_default: Annotated[
        bool, typer.Option("--default", help="Make it the default even if it validates worse.")
    ] = False,
    with_datasets: WithDatasets = True,
    metrics: Annotated[
        Path | None,
        typer.Option(metavar="FILE", dir_okay=False, help="Write the scores as DVC metrics."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Score a run's model on the test traces, and add it to the zoo as a new version."""
    from cellzoo.runs.record import open_run
    from cellzoo.storage import write_atomically
    from cellzoo.workspace import Workspace
    from cellzoo.zoo import cards
    from cellzoo.zoo.publish import publish

    workspace = Workspace.find()
    done = publish(
        open_run(run, workspace),
        name,
        workspace,
        trial=trial,
        note=note,
        make_default=make_default,
        with_datasets=with_datasets,
    )
    entry = done.model
    if metrics:
        figures = {"rmse": {key: entry.rmse(key) for key in entry.scores}, "flops": entry.flops}
        write_atomically(metrics, json.dumps(figures, indent=1) + "\n")
    if as_json:
        return print_json(done)
    print_scores(entry)
    verb = "Published" if done.is_new else "This bundle is already published as"
    print_line(f"\n{verb} {entry.label}, in {done.remote}.")
    print_line(f"Card: {workspace.zoo / cards.card_path(entry)}")
    print_pushed(done.datasets)
    print("To share it: git add -A && git commit")


def list_models(
    name: Annotated[str, typer.Argument(metavar="[TEXT]", help="Part of a name.")] = "",
    task: Annotated[str, typer.Option(metavar="soc|soh")] = "",
    family: Annotated[str, typer.Option(help="Part of the family's name.")] = "",
    cell: Annotated[str, typer.Option("--cell", "--chemistry", help="Part of either.")] = "",
    data: Annotated[str, typer.Option(help="Part of the dataset's name.")] = "",
    temperature: Annotated[
        float | None, typer.Option(metavar="DEGC", help="Within the training range.")
    ] = None,
    max_flops: Annotated[float, typer.Option(show_default=False)] = math.inf,
    max_kb: Annotated[float, typer.Option(show_default=False)] = math.inf,
    sort: Annotated[
        str, typer.Option(help="name, size, flops, parameters, newest, rmse, or a scenario.")
    ] = "name",
    all_versions: Annotated[bool, typer.Option("--all", help="Not only the defaults.")] = False,
    repo: Repo = None,
    endpoint: Endpoint = None,
    as_json: Json = False,
    retired: Annotated[bool, typer.Option("--retired", help="Retired versions too.")] = False,
) -> None:
    """List the models of this workspace and those that ship with cellzoo."""
    from cellzoo.workspace import Workspace
    from cellzoo.zoo.listing import Filter, list_models, tabulate

    wanted = Filter(
        name, task, family, cell, data, temperature, max_flops, max_kb * 1000, all_versions, retired
    )
    found = list_models(Workspace.nearest(), wanted, sort, repo, endpoint)
    if as_json:
        extras = [{"default": each.is_default, "source": each.source} for each in found]
        entries = [each.entry.model_dump(mode="json") for each in found]
        return print_json([entry | extra for entry, extra in zip(entries, extras, strict=True)])
    if not found:
        return print("No model matches. Add one with `cellzoo zoo publish RUN`.")
    table = tabulate(found)
    scenarios = dict.fromkeys(["nominal", "join", "offset", *[sort] * (f"rmse_{sort}" in table[0])])
    facts, rows = ["cell", "°C", "task", "family", "data"], []
    for each, row in zip(found, table, strict=True):
        entry = each.entry
        state = ["retired"] * entry.is_retired or ["default"] * (all_versions and each.is_default)
        span, cathode = entry.data.temperature_range_c, entry.chemistry.partition(" /")[0]
        row["cell"] = ", ".join(filter(None, [entry.cell, cathode, f"{entry.capacity_ah:g} Ah"]))
        row["°C"] = span and f"{span[0]:.0f}..{span[1]:.0f}"
        figures = [*map(entry.rmse, scenarios), entry.flops, math.ceil(entry.size_bytes / 1000)]
        rows.append([entry.label, *map(row.get, facts), *figures, "; ".join(state + entry.caveats)])
    header = ["model", *facts, *scenarios, "FLOPs", "kB", "notes"]
    sorted_by = {"size": "kB", "flops": "FLOPs"}.get(sort, sort)
    least_first = ["kB", "data", "family", "FLOPs", "offset", "task", "join"]
    if not any(row[-1] for row in rows):
        header, rows = header[:-1], [row[:-1] for row in rows]
    optional = [name for name in least_first if name != sorted_by]
    print_table(header, rows, "Test RMSE by scenario, in percentage points", optional=optional)


def show(
    reference: Reference, repo: Repo = None, endpoint: Endpoint = None, as_json: Json = False
) -> None:
    """Show a model's card."""
    from cellzoo.workspace import Workspace
    from cellzoo.zoo.cards import list_facts
    from cellzoo.zoo.listing import find_model

    entry, index = find_model(reference, Workspace.nearest(), repo, endpoint)
    if as_json:
        return print_json(entry.model_dump(mode="json") | {"default": index.is_default(entry)})
    print_scores(entry)
    versions = [
        f"{each.version}{' (default)' * index.is_default(each)}{' (retired)' * each.is_retired}"
        for each in index.versions(entry.name)
    ]
    print()
    for key, value in {**list_facts(entry), "Versions": ", ".join(versions)}.items():
        print_text(f"{key + ':':17} {value}", indent=18 if len(key) < 17 else 0)


def verify(
    references: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME[@VERSION]]...", help="By default, the whole zoo."),
    ] = None,
    data: Annotated[
        str | None, typer.Option(help="The models' dataset, if it has another name here.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check the hashes and, where the dataset is at hand, recompute the scores."""
    from cellzoo.workspace import Workspace
    from cellzoo.zoo.verify import verify_models

    verdicts = verify_models(references or [], Workspace.nearest(), data)
    if as_json:
        print_json(verdicts)
    else:
        rows = [(each.model, each.hashes, each.scores, each.detail) for each in verdicts]
        print_table(["model", "hashes", "scores", "detail"], rows)
    if failed := [each for each in verdicts if "failed" in (each.hashes, each.scores)]:
        raise CellzooError(f"{', '.join(each.model for each in failed)} failed.", failed[0].detail)
    if data and all(each.scores == "skipped" for each in verdicts):
        raise CellzooError(
            f"{data} trained none of these models: its hash differs, so no score was checked.",
            "`cellzoo zoo show NAME` gives a model's dataset.",
        )
