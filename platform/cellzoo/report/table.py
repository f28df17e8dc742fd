"""A table of results, and its export to CSV and JSON."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cellzoo.storage import check_name, write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


class Link(str):
    """Text that a page shows as a link to another page of its site."""

    href: str

    def __new__(cls, text: str, href: str = "") -> "Link":
        link = super().__new__(cls, text)
        link.href = href
        return link


@dataclass(frozen=True)
class Table:
    """Cells are numbers, text or None. Give numbers unrounded: only the page rounds them."""

    #: The stem of its CSV and JSON files.
    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    #: Indices of the rows that the page shows in bold.
    highlight: Sequence[int] = ()
    #: Columns that get a menu of their values. With any, the rows can also be searched.
    filters: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_name("table", self.name)
        if len(set(self.header)) < len(self.header):
            raise ValueError(f"table {self.name} has two columns of one name")
        if any(len(row) != len(self.header) for row in self.rows):
            raise ValueError(f"a row of table {self.name} does not match its header")

    @property
    def cells(self) -> list[list[Any]]:
        """The rows as plain Python values. NaN and infinities become None."""
        return [[_plain(value) for value in row] for row in self.rows]

    def to_csv(self) -> str:
        text = io.StringIO()
        # With all text quoted, a locale that splits at semicolons finds no formula inside a cell.
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows(map(defuse_formula, row) for row in (self.header, *self.cells))
        return text.getvalue()

    def to_json(self) -> str:
        records = [dict(zip(self.header, row, strict=True)) for row in self.cells]
        return json.dumps(records, indent=1) + "\n"


def write_tables(tables: Iterable[Table], folder: Path) -> None:
    """Write NAME.csv and NAME.json for each table."""
    for table in tables:
        # Without the byte-order mark, Excel misreads °C.
        write_atomically(folder / f"{table.name}.csv", table.to_csv().encode("utf-8-sig"))
        write_atomically(folder / f"{table.name}.json", table.to_json())


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def defuse_formula(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
