"""`cellzoo export`."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cellzoo.cli.output import Json, print_json
from cellzoo.errors import CellzooError


class Format(StrEnum):
    ONNX = "onnx"
    C = "c"


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="NAME[@VERSION], RUN[:TRIAL] or a bundle.")
    ],
    form: Annotated[Format, typer.Option("--format", case_sensitive=False)],
    out: Annotated[
        Path, typer.Option("--out", "-o", help="For ONNX a file; for C a folder, or NAME.c.")
    ],
    name: Annotated[
        str | None, typer.Option(help="What C files and functions start with. [default: MODEL]")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a model as an ONNX graph, or as C for a microcontroller."""
    from cellzoo.storage import write_atomically
    from cellzoo.zoo.resolve import load

    loaded = load(model)
    files: dict[Path, str | bytes]
    if form is Format.ONNX:
        from cellzoo.export.onnx import to_onnx

        path = out / f"{_identifier(model)}.onnx" if out.is_dir() else out
        files = {path: to_onnx(loaded).SerializeToString()}
    else:
        from cellzoo.export.c import to_c

        folder, stem = (out.parent, out.stem) if out.suffix in (".c", ".h") else (out, model)
        if folder.is_file():
            raise CellzooError(f"{folder} is a file.", "Give -o a folder, or a name such as soc.c.")
        sources = to_c(loaded, name or _identifier(stem))
        files = {folder / path: text for path, text in sources.items()}
    for path, content in files.items():
        write_atomically(path, content)
    if as_json:
        print_json({"model": model, "format": form, "files": list(files)})
    else:
        print("\n".join(f"Wrote {path}" for path in files))


def _identifier(text: str) -> str:
    words = re.sub(r"[^A-Za-z0-9]+", "_", Path(text).name).strip("_")
    return (words if words[:1].isalpha() else f"soc_{words}")[:50]
