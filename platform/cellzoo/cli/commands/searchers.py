"""`cellzoo searchers`."""

import warnings
from collections.abc import Callable
from typing import Any

import typer

from cellzoo.cli.output import Json, print_json, print_table, print_text
from cellzoo.errors import CellzooWarning


def register(app: typer.Typer) -> None:
    app.command()(searchers)


def searchers(as_json: Json = False) -> None:
    """List the searchers and schedulers, with their options."""
    from dataclasses import asdict

    import cellzoo_searchers as registry

    kinds = {
        "searcher": _describe_all(registry.describe, registry.names()),
        "scheduler": _describe_all(registry.describe_scheduler, registry.scheduler_names()),
    }
    if as_json:
        print_json({f"{kind}s": list(map(asdict, items)) for kind, items in kinds.items()})
        return
    for kind, items in kinds.items():
        rows = [
            (
                f"{item.name} (default)" if item.default else item.name,
                item.summary,
                ", ".join(f"{k}={'auto' if v is None else v}" for k, v in item.options.items()),
            )
            for item in items
        ]
        print_table([kind, "what it does", "options"], rows)
        print()
    print_text("Any of Optuna's samplers is a searcher too, such as `optuna:QMCSampler`.")
    print_text(
        "In a spec: `searcher: gla`, or with options `searcher: {name: gla, population: 12}`."
    )
    print("Which is worth your compute? Run `cellzoo bench searchers`.")


def _describe_all(describe: Callable[[str], Any], names: list[str]) -> list[Any]:
    """A broken plug-in is named in a warning, and hides no other."""
    described = []
    for name in names:
        try:
            described.append(describe(name))
        except ValueError as error:
            warnings.warn(str(error), CellzooWarning, stacklevel=2)
    return described
