"""Tell a file's format from its content, and read the formats that store whole columns."""

import fnmatch
import gzip
import re
import shutil
import struct
import zipfile
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from cellzoo.data.reader.json_lines import has_json, read_json_lines
from cellzoo.data.reader.matlab import read_matlab
from cellzoo.data.reader.records import Findings, MissingColumns, NotALog, ReadOptions
from cellzoo.data.reader.table import (
    MAX_FILE_BYTES,
    MAX_ROWS,
    MAX_SHEET_CELLS,
    MAX_UNPACKED_BYTES,
    Table,
    check_limit,
    damage_reported,
    from_named_columns,
    open_for_arrow,
    unpacked_limit,
)
from cellzoo.data.reader.text import read_text
from cellzoo.errors import CellzooError

_GZIP = b"\x1f\x8b"
_EXPORT = "Export it as text from the cycler's software."
_UNREAD_LOGS = {
    b"BIO-LOGIC MODULAR FILE": ("a BioLogic binary (.mpr) file", _EXPORT),
    b"\0\1\0\0Standard Jet": ("an Access database, such as Arbin's .res", _EXPORT),
    b"\x89HDF": ("an HDF5 file", "Export it as CSV or Parquet."),
}
_NOT_LOGS = {b"%PDF": "a PDF document", b"\x89PNG": "a picture", b"\xff\xd8\xff": "a picture"}


def _read_parquet(path: Path, options: ReadOptions, findings: Findings) -> Table:
    import pyarrow.parquet

    with open_for_arrow(path) as source, damage_reported("Parquet"):
        file = pyarrow.parquet.ParquetFile(source)
        check_limit("rows", file.metadata.num_rows, MAX_ROWS)
        names = file.schema_arrow.names
        return from_named_columns("Parquet", names, lambda n: file.read([n])[0], options, findings)


def _read_gzip(path: Path, options: ReadOptions, findings: Findings) -> Table:
    limit = unpacked_limit(path.stat().st_size)
    with TemporaryDirectory(prefix="cellzoo-") as folder:
        plain = Path(folder, "log")
        with gzip.open(path) as packed, plain.open("wb") as unpacked:
            while True:
                with damage_reported("gzip"):
                    block = packed.read(1 << 22)
                if not block:
                    break
                if not unpacked.tell() and (block.startswith(_GZIP) or block[257:262] == b"ustar"):
                    raise CellzooError("this is an archive in a gzip file.", "Unpack it first.")
                check_limit("bytes or more when unpacked", unpacked.tell() + len(block), limit)
                unpacked.write(block)
        return read_table(plain, options, findings)


def _read_json_or_text(path: Path, options: ReadOptions, findings: Findings) -> Table:
    if not has_json(path):
        return read_text(path, options, findings)
    try:
        return read_json_lines(path, options, findings)
    except NotALog:
        # A table may have a line of JSON above it.
        with suppress(NotALog, MissingColumns):
            return read_text(path, options, findings)
        raise


def _read_neware(path: Path, suffix: str, options: ReadOptions, findings: Findings) -> Table:
    try:
        import fastnda
    except ImportError:
        raise CellzooError(
            "Neware's binary files need an extra package.", "Run: pip install 'cellzoo[neware]'"
        ) from None
    with damage_reported("Neware"), TemporaryDirectory() as folder:
        # fastnda goes by the name. A link would need a privilege on Windows.
        if path.suffix.lower() != suffix:
            path = shutil.copyfile(path, Path(folder, f"log{suffix}"))
        records = fastnda.read(path, cycle_mode="raw").to_arrow()
    return from_named_columns(
        "Neware binary", records.column_names, records.column, options, findings
    )


def _largest_sheet(archive: zipfile.ZipFile) -> int:
    """Empty cells take memory too, and one stray cell in a far corner makes billions of them."""
    largest = 0
    for name in fnmatch.filter(archive.namelist(), "xl/worksheets/*.xml"):
        with archive.open(name) as sheet:
            corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
        if corner:
            columns = sum((letter - 64) * 26**i for i, letter in enumerate(corner[1][::-1]))
            largest = max(largest, columns * int(corner[2]))
    return largest


def read_table(path: Path, options: ReadOptions, findings: Findings) -> Table:
    check_limit("bytes", path.stat().st_size, MAX_FILE_BYTES)
    with path.open("rb") as file:
        start = file.read(72)
    for mark, (kind, fix) in _UNREAD_LOGS.items():
        if start.startswith(mark):
            raise CellzooError(f"this is {kind}, which cellzoo does not read.", fix)
    for mark, kind in _NOT_LOGS.items():
        if start.startswith(mark):
            raise NotALog(f"this is {kind}, not a log.", "Give the cycler's export.")
    if start.startswith(b"PAR1"):
        return _read_parquet(path, options, findings)
    if start.startswith(_GZIP):
        return _read_gzip(path, options, findings)
    if start.startswith((b"MATLAB 5", b"MATLAB 7")):
        return read_matlab(path, options, findings)
    if start.startswith(b"NEWARE2"):
        # fastnda reads a cut-off file without a word. Version 29 states where its records end.
        if start[14:15] == b"\x1d" and len(start) == 72:
            records_end = sum(struct.unpack("<II", start[64:]))
            if records_end > path.stat().st_size and not options.allow_cut_off:
                raise CellzooError(
                    "this Neware file is cut off.", "Copy it again, or pass --allow-cut-off."
                )
        return _read_neware(path, ".nda", options, findings)
    if start.startswith(b"PK\3\4"):
        with damage_reported("workbook or zip"), zipfile.ZipFile(path) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
            check_limit("bytes when unpacked", sum(sizes.values()), MAX_UNPACKED_BYTES)
            check_limit("cells in one sheet", _largest_sheet(archive), MAX_SHEET_CELLS)
        if any(name.endswith(".ndc") for name in sizes):
            return _read_neware(path, ".ndax", options, findings)
        if not any(name.startswith("xl/") or name == "content.xml" for name in sizes):
            raise NotALog(
                "this is a zip archive or a document, not a log.",
                "Unpack it, or give a zip of logs to `cellzoo data add`.",
            )
    elif not start.startswith(b"\xd0\xcf\x11\xe0"):
        return _read_json_or_text(path, options, findings)
    from cellzoo.data.reader.workbook import read_workbook

    return read_workbook(path, options, findings)
