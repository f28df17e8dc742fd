"""The `cellzoo` command. Command modules import their libraries inside the commands."""

import os
import pkgutil
import sys
import warnings
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from cellzoo import __version__
from cellzoo.cli import commands
from cellzoo.cli.output import print_text, spell_out_unencodable
from cellzoo.collector import collect_less_often
from cellzoo.errors import CellzooError, CellzooWarning

__all__ = ["build_app", "main"]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cellzoo {__version__}")
        raise typer.Exit


def _options(
    workspace: Annotated[
        Path | None,
        typer.Option(
            "--workspace", "-w", exists=True, file_okay=False, help="Use this workspace's folder."
        ),
    ] = None,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Search for, score and share battery SOC and SOH estimators. Start with `cellzoo demo`."""
    if workspace:
        os.environ["CELLZOO_WORKSPACE"] = str(workspace.resolve())


def build_app() -> typer.Typer:
    """Each module in `commands` adds its own, in a function `register(app)`."""
    app = typer.Typer(
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        # At the default of 80, the list of commands cuts their summaries short on any terminal.
        context_settings={"max_content_width": 120},
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def _say(label: str, text: object) -> None:
    print_text(f"{label}: {text}", indent=len(label) + 2, file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input exits with 2 and no traceback."""
    collect_less_often()
    spell_out_unencodable()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, CellzooWarning):
            _say("warning", message)
        else:
            show_other(message, category, *place, **more)

    warnings.showwarning = show
    try:
        build_app()(args=arguments, prog_name="cellzoo")
    except CellzooError as error:
        _say("error", error)
        sys.exit(2)
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}." if error.filename else error)
        sys.exit(2)
    finally:
        warnings.showwarning = show_other
