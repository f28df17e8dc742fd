"""`cellzoo zoo default`, `retire`, `tag`, `measure`, `rebuild` and `reproduce`."""

from typing import Annotated

import typer

import cellzoo
from cellzoo.cli.output import Json, print_json, print_table, print_text
from cellzoo.cli.zoo_sharing import Reference


def register(zoo_app: typer.Typer) -> None:
    zoo_app.command()(default)
    zoo_app.command()(retire)
    zoo_app.command()(tag)
    zoo_app.command()(measure)
    zoo_app.command()(rebuild)
    zoo_app.command()(reproduce)


def default(
    reference: Reference,
    as_json: Json = False,
    reason: Annotated[str, typer.Option(help="Shown on the leaderboard.")] = "",
) -> None:
    """Choose the version that a bare name means."""
    entry = cellzoo.set_default(reference, reason=reason)
    if as_json:
        print_json({"name": entry.name, "default_version": entry.version})
    else:
        print(f"{entry.name} now means version {entry.version}.")


def retire(
    reference: Annotated[str, typer.Argument(metavar="NAME@VERSION")],
    reason: Annotated[str, typer.Option(help="Shown to anyone who loads it.")] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Bring a retired version back.")] = False,
    as_json: Json = False,
) -> None:
    """Hide a version from lists. It can still be pulled and loaded."""
    from cellzoo.workspace import Workspace
    from cellzoo.zoo.folder import Zoo

    entry = cellzoo.retire_model(reference, reason=reason, undo=undo)
    meant = Zoo(Workspace.find().zoo).index().default(entry.name)
    if as_json:
        facts = {"name": entry.name, "version": entry.version, "retired": entry.is_retired}
        return print_json({**facts, "default_version": meant.version})
    state = "listed again" if undo else "retired: hidden from lists, but still pullable"
    print_text(f"{entry.label} is {state}.")
    print_text(f"{entry.name} means version {meant.version}{', retired' * meant.is_retired}.")
    print("To share this: git add -A && git commit")


def tag(as_json: Json = False) -> None:
    """Tag the committed default versions, for `dvc artifacts get`."""
    tags = cellzoo.tag_models()
    if as_json:
        return print_json(tags)
    print(*tags, "To share: git push --tags" if tags else "Every default is tagged.", sep="\n")


def measure(
    models: Annotated[list[str] | None, typer.Argument(metavar="[NAME[@VERSION]]...")] = None,
    as_json: Json = False,
) -> None:
    """Put on the cards what each model's C costs on an emulated Cortex-M4."""
    table = cellzoo.measure_models(*(models or ())).reset_index()
    if as_json:
        return print_json(table.to_dict("records"))
    header = ["model", "bits", "mean step", "costliest", "flash", "state", "stack"]
    print_table(header, table.to_numpy().tolist(), "Emulated instructions, and bytes")


def rebuild(as_json: Json = False) -> None:
    """Rebuild the index after a Git conflict, keeping both sides' models."""
    done = cellzoo.rebuild_index()
    if as_json:
        return print_json(done)
    print(f"The index lists {len(done.models)} version(s).")
    for new, old in done.renumbered.items():
        print_text(f"Two models were called {old}. One is now {new}; check the default.")
    for pointer in done.unlisted:
        print_text(f"No index lists {pointer}. Publish that model again, or delete the file.")
    print("Next: git add -A && git commit (in a rebase: git rebase --continue)")


def reproduce(
    reference: Reference,
    data: Annotated[str | None, typer.Option(help="Its dataset, if it has another name.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="The code of a user's own module.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Train a model again with its parameters and seed, and compare the errors."""
    done = cellzoo.reproduce_model(reference, data=data, model=model)
    if as_json:
        return print_json(done)
    rows = [list(figure.model_dump().values()) for figure in done.figures]
    rows = [[f"{x:.3f}" if isinstance(x, float) else x for x in row] for row in rows]
    print_table(["split", "scenario", "published", "reproduced"], rows, "Errors in points")
    print_text(f"Run {done.run} {'matches' if done.matches else 'differs from'} {done.model}.")
    for difference in [] if done.matches else done.differences:
        print_text(f"  {difference}", indent=2)
