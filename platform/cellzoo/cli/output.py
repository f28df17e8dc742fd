"""How commands print results: tables for people, JSON for programs."""

import codecs
import io
import json
import math
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, TextIO

import typer

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]

_PIPE_WIDTH = 200
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_IN_ASCII = {"µ": "u", "°": "deg", "±": "+/-", "×": "x", "–": "-", "Ω": "Ohm", "─": "-"}


def spell_out_unencodable() -> None:
    """Let standard output and error take any text, also in a code page such as cp936."""
    codecs.register_error("cellzoo", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="cellzoo")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    plain = _IN_ASCII.get(character) or unicodedata.normalize("NFKD", character)
    plain = "".join(each for each in plain if not unicodedata.combining(each))
    return plain if plain.isascii() else ascii(character)[1:-1], error.start + 1


def _plain(value: Any) -> Any:
    if hasattr(value, "model_dump"):
        value = value.model_dump(mode="json")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    """Print pydantic records, arrays and plain values. NaN becomes null."""
    print(json.dumps(_plain(value), indent=1, default=str))


def cell_text(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.2f}" if value == 0 or abs(value) >= 0.1 else f"{value:.2g}"
    return _CONTROL.sub("?", str(value))


def print_line(text: str, file: TextIO | None = None) -> None:
    """Print text that holds a path: not wrapped, and without the terminal's control codes."""
    print(cell_text(text), file=file)


def terminal_width(stream: TextIO | None = None) -> int | None:
    """The columns of the terminal that shows `stream`. None for a file or a pipe."""
    stream = stream or sys.stdout
    if not stream.isatty():
        return None
    if os.environ.get("COLUMNS", "").isdecimal() and int(os.environ["COLUMNS"]):
        return int(os.environ["COLUMNS"])
    try:
        return os.get_terminal_size(stream.fileno()).columns or 80
    except (OSError, ValueError):
        return 80


def print_text(text: str, indent: int = 0, file: TextIO | None = None) -> None:
    """Print prose. In a terminal it wraps at spaces, and later lines are indented by `indent`."""
    from cellzoo.cli.layout import indent_within, wrap_words

    text, width = cell_text(text), terminal_width(file) or sys.maxsize
    first, *others = wrap_words(text[indent:], width - indent)
    head = [text[:indent] + first]
    if indent and len(head[0]) > width >= len(first):
        head, others = [text[:indent].rstrip()], [first, *others]
    print(*head, *(indent_within(line, indent, width) for line in others), sep="\n", file=file)


def print_table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    title: str = "",
    *,
    optional: Sequence[str] = (),
) -> None:
    """Print a table that fits the terminal. Cells are text, never markup.

    Long text wraps at spaces; no word breaks, and the first column does not wrap. If the table is
    still too wide, `optional` columns are dropped, and then the rest continue in a second block.
    A file or a pipe gets every column.

    Args:
        optional: The headers of the columns that may be dropped, the least needed first.
    """
    from cellzoo.cli import layout

    body = list(rows)
    columns = [
        layout.Column.measure(
            cell_text(name),
            [cell_text(row[index]).replace("\t", " ") for row in body],
            numeric=all(isinstance(row[index], int | float | None) for row in body),
            names=index == 0,
        )
        for index, name in enumerate(header)
    ]
    width = terminal_width() or max(_PIPE_WIDTH, sum(column.narrowest + 2 for column in columns))
    kept = layout.drop_columns(columns, optional, width)
    rule = "─" if (sys.stdout.encoding or "").lower().startswith("utf") else "-"
    if title:
        print_text(title)
    blocks = (layout.render(group, width, rule) for group in layout.split_columns(kept, width))
    print("\n\n".join("\n".join(lines) for lines in blocks))
    if dropped := [column.header for column in columns if column not in kept]:
        print_text(f"A wider terminal, or --json, also shows: {', '.join(dropped)}.")
