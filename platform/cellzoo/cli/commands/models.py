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
    from cellzoo.api.catalogues import describe_family
    from cellzoo.models.family import families
    from cellzoo.training.parameters import valid_names

    listed = [describe_family(family) for family in ([name] if name else families.names())]
    if as_json:
        print_json(listed)
    elif name:
        names = valid_names(families.get(name))
        print_table(
            ["parameter", "default", "may be"],
            [
                [key, json.dumps(value).replace('"', ""), ", ".join(map(str, names.get(key, [])))]
                for key, value in listed[0]["space"].items()
            ],
            f"{name}: {listed[0]['about']}",
        )
    else:
        print_table(
            ["family", "task", "what it is", "searched by default"],
            [
                [
                    *(family[key] for key in ("name", "task", "about")),
                    ", ".join(k for k, v in family["space"].items() if isinstance(v, dict)),
                ]
                for family in listed
            ],
            optional=["searched by default"],
        )
        print("`cellzoo models FAMILY` shows every parameter and its range.")
