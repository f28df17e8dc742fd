"""`cellzoo export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cellzoo.cli.model_options import Capacity, Chemistry, ModelName, Ocv, Series, VoltageRange
from cellzoo.cli.output import Json, print_json, print_line


class Format(StrEnum):
    ONNX = "onnx"
    C = "c"


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    model: ModelName,
    form: Annotated[Format, typer.Option("--format", case_sensitive=False)],
    out: Annotated[
        Path, typer.Option("--out", "-o", help="For ONNX a file; for C a folder, or NAME.c.")
    ],
    name: Annotated[
        str | None, typer.Option(help="What C files and functions start with. [default: MODEL]")
    ] = None,
    as_json: Json = False,
    capacity: Capacity = None,
    series: Series = None,
    weight_bits: Annotated[int, typer.Option(help="32, or 8 for smaller C (fusion and ekf).")] = 32,
    chemistry: Chemistry = None,
    voltage_range: VoltageRange = None,
    ocv: Ocv = None,
) -> None:
    """Write a model as an ONNX graph, or as C for a microcontroller."""
    from cellzoo.api.models import load

    loaded = load(
        model,
        capacity_ah=capacity,
        series=series,
        chemistry=chemistry,
        voltage_range=voltage_range,
        ocv=ocv,
    )
    files = loaded.export(out, form.value, name=name, weight_bits=weight_bits)
    if as_json:
        print_json({"model": model, "format": form, "files": files})
    else:
        print_line("\n".join(f"Wrote {path}" for path in files))
