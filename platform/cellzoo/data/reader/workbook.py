"""XLSX, XLS and ODS workbooks, whose data may run over several sheets."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from cellzoo.data.reader import headers
from cellzoo.data.reader.layout import Layout, find_layout, format_name, is_data
from cellzoo.data.reader.records import Findings, NotALog, ReadOptions
from cellzoo.data.reader.table import Column, Table, as_cells
from cellzoo.errors import CellzooError, unknown_name

_HEAD_ROWS = 300
_SUMMARY = re.compile(r"(?i)statistic|summary|step|cycle|info")


@dataclass
class _Sheet:
    name: str
    format: str
    layout: Layout
    rows: list[list[Any]]

    def cells(self, name: str, position: int) -> list[Any]:
        names = self.layout.names
        index = position if names[position] == name else names.index(name)
        return [row[index] for row in self.rows]


def _read_sheets(path: Path, options: ReadOptions) -> list[_Sheet]:
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    if options.sheet and options.sheet not in book.sheet_names:
        raise unknown_name("sheet", options.sheet, book.sheet_names)
    sheets: list[_Sheet] = []
    for name in [options.sheet] if options.sheet else book.sheet_names:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        head = [[str(cell) for cell in row] for row in rows[:_HEAD_ROWS]]
        previous = sheets[-1] if sheets else None
        if previous and head and is_data(head[0]) and len(head[0]) == len(previous.layout.names):
            sheets.append(_Sheet(name, previous.format, previous.layout, rows))
        elif layout := find_layout(head, options):
            format = format_name("workbook", head, layout)
            sheets.append(_Sheet(name, format, layout, rows[layout.first_row :]))
    return sheets


def read_workbook(path: Path, options: ReadOptions, findings: Findings) -> Table:
    try:
        sheets = _read_sheets(path, options)
    except CalamineError as error:
        raise CellzooError(
            f"this is no workbook, or it is cut off, damaged or locked ({error}).",
            "Copy it again, or save it as XLSX or CSV without a password.",
        ) from error
    if not sheets:
        raise NotALog(
            "this is not a log: no sheet has a table with time, voltage and current.",
            "Give the workbook that holds the cycler's records.",
        )
    main = max(sheets, key=lambda sheet: (-sheet.layout.missing, len(sheet.rows)))
    names = main.layout.names
    chosen = headers.choose(names, options, findings)
    parts = [sheet for sheet in sheets if sorted(sheet.layout.names) == sorted(names)]
    listed = ", ".join(repr(sheet.name) for sheet in parts)
    if len(parts) > 1:
        findings.add("note", "sheets-joined", f"Joined the sheets {listed}.")
    for sheet in sheets:
        if not (sheet in parts or sheet.layout.missing or _SUMMARY.search(sheet.name)):
            message = f"Read {listed}, but not {sheet.name!r}, whose columns differ."
            findings.add("warning", "sheet-skipped", f"{message} Choose with --sheet NAME.")
    columns = {
        role: Column(names[i], as_cells([c for part in parts for c in part.cells(names[i], i)]))
        for role, i in chosen.items()
    }
    numbers = np.arange(sum(len(sheet.rows) for sheet in parts)) + parts[0].layout.first_row + 1
    noun = "row" if len(parts) == 1 else "joined sheets' row"
    return Table(main.format, columns, numbers, noun, names=names)
