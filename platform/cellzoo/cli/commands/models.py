"""`cellzoo models`."""

import json
from typing import Annotated

import typer

from cellzoo.cli.output import Json, print_json, print_table


def register(app: typer.Typer) -> None:
    app.command()(models)


def models(
    name: Annotated[str | None, typer.Argument(metavar="[FAMILY]")] = None, as_json: Json = False
) -> None:
    """List the model families, or one family's whole default space."""
    from cellzoo.models.family import families
    from cellzoo.models.space import write_range
    from cellzoo.training.parameters import default_space, valid_names

    listed = [families.get(family) for family in ([name] if name else families.names())]
    spaces = [{k: write_range(v) for k, v in default_space(f).items()} for f in listed]
    about = [(family.__doc__ or "").strip().partition("\n")[0] for family in listed]
    rows = list(zip(listed, about, spaces, strict=True))
    if as_json:
        print_json([{"name": f.name, "task": f.task, "about": a, "space": s} for f, a, s in rows])
    elif name:
        names = valid_names(listed[0])
        print_table(
            ["parameter", "default", "may be"],
            [
                [key, json.dumps(value).replace('"', ""), ", ".join(map(str, names.get(key, [])))]
                for key, value in spaces[0].items()
            ],
            f"{name}: {about[0]}",
        )
    else:
        print_table(
            ["family", "task", "what it is", "searched by default"],
            [
                [f.name, f.task, a, ", ".join(k for k, v in s.items() if isinstance(v, dict))]
                for f, a, s in rows
            ],
        )
        print("`cellzoo models FAMILY` shows every parameter and its range.")
