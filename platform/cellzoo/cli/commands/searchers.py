"""`cellzoo searchers`."""

import typer

from cellzoo.cli.output import Json, print_json, print_table, print_text


def register(app: typer.Typer) -> None:
    app.command()(searchers)


def searchers(as_json: Json = False) -> None:
    """List the searchers and schedulers, with their options."""
    from dataclasses import asdict

    from cellzoo.api.catalogues import describe_searchers

    kinds = describe_searchers()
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
