"""What the commands that read logs share: the reader's flags, its findings, and `data convert`."""

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cellzoo.cli.output import Json, print_json, print_line
from cellzoo.errors import CellzooError

if TYPE_CHECKING:
    from cellzoo.data.reader import Log, ReadOptions

CsvOut = Annotated[
    Path | None,
    typer.Option("--out", "-o", dir_okay=False, help="Write here, not to standard output."),
]

# Each field of ReadOptions: its type, what stands for its value in the help, and the help.
_FLAGS: dict[str, tuple[type, str | None, str]] = {
    "temperature_c": (float, "DEGC", "Use this constant temperature."),
    "discharge_positive": (bool, None, "Which way positive current flows in the log."),
    "time_column": (str, "NAME", "The column of test time, by header or position."),
    "voltage_column": (str, "NAME", "The column of voltage."),
    "current_column": (str, "NAME", "The column of current."),
    "temperature_column": (str, "NAME", "The column of temperature."),
    "capacity_column": (str, "NAME", "The column of the charge counter."),
    "soc_column": (str, "NAME", "The column of the log's own SOC."),
    "time_unit": (str, "s|ms|us|min|h|d", "The unit of time, whatever the header says."),
    "voltage_unit": (str, "V|mV", "The unit of voltage."),
    "current_unit": (str, "A|mA|uA", "The unit of current."),
    "temperature_unit": (str, "C|K|F", "The unit of temperature."),
    "time_divisor": (float, "N", "Divide a faulty time by this."),
    "time_order": (str, "sort|join", "Where time falls: sort the rows, or join the parts."),
    "date_order": (str, "dmy|mdy|ymd", "How to read dates like 01/02/2024."),
    "decimal": (str, ".|,", "The decimal mark of numbers like 1,234."),
    "encoding": (str, "NAME", "The text's encoding, such as gbk."),
    "sheet": (str, "NAME", "Read only this sheet, or this MATLAB struct."),
    "channel": (str, "NAME", "Read only the rows of this channel, test or cell."),
    "allow_cut_off": (bool, None, "Read a file that ends in the middle of a row."),
    "row_period_s": (float, "S", "Take the rows to be this far apart, whatever the time says."),
    "keep_columns": (list[str], "NAME", "Keep this numeric column too. Repeat it for more."),
}
_SPELLINGS = {
    "temperature_c": "--temperature",
    "row_period_s": "--row-period",
    "keep_columns": "--keep-column",
    "discharge_positive": "--discharge-positive/--charge-positive",
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `options: "ReadOptions"` by the reader's flags."""
    signature = inspect.signature(command)
    parameters = [each for each in signature.parameters.values() if each.name != "options"]
    for name, (kind, metavar, text) in _FLAGS.items():
        flag = _SPELLINGS.get(name, "--" + name.replace("_", "-"))
        option = typer.Option(flag, metavar=metavar, help=text, show_default=False)
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter(name, keyword, default=None, annotation=annotation))

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        from cellzoo.data.reader import ReadOptions

        given = {name: value for name in _FLAGS if (value := arguments.pop(name, None)) is not None}
        command(**arguments, options=ReadOptions.checked(**given))

    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def print_findings(log: "Log") -> None:
    for finding in log.findings:
        print_line(f"{finding.severity}: {log.path}: {finding.message}", file=sys.stderr)


def check_not_the_log(out: Path | None, log: Path) -> None:
    if out and out.exists() and log.exists() and out.samefile(log):
        raise CellzooError(f"{out} is the log itself.", "Give -o another path.")


@with_read_options
def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    options: "ReadOptions",
    out: CsvOut = None,
    as_json: Json = False,
) -> None:
    """Convert a log to CSV with Battery Data Format columns, units and sign."""
    from cellzoo.data.reader import read_log
    from cellzoo.storage import write_atomically

    check_not_the_log(out, file)
    log = read_log(file, options)
    print_findings(log)
    if out:
        write_atomically(out, log.frame.to_csv(index=False, lineterminator="\n"))
    if as_json:
        summary = {"format": log.format, "rows": len(log.frame), "findings": log.findings}
        print_json(summary | ({"out": out} if out else {"columns": log.frame.to_dict("list")}))
    elif out:
        print_line(f"Wrote {len(log.frame):,} rows to {out} ({log.format}).")
    else:
        log.frame.to_csv(sys.stdout, index=False, lineterminator="\n")
