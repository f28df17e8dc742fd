"""The logs that a user gives: files below folders or inside zips, and DataFrames."""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath, PureWindowsPath

import pandas as pd

from cellzoo.data.intake.forms import AnyPath, Logs, by_name, name_logs
from cellzoo.errors import CellzooError

MAX_UNPACKED_BYTES = 50 * 10**9
MAX_MEMBER_BYTES = 8 * 10**9
MAX_FILES = 100_000
MAX_ZIP_DEPTH = 3
# Logs shrink 3 to 20 times. Only a file made to fill a disk does this well at this size.
_MAX_RATIO, _RATIO_FROM_BYTES = 200, 100 * 10**6

_WORKSPACE_FOLDERS = ("datasets", "runs", "reports", "zoo")
_UNPACK_IT = "Unpack the logs that you need, and give their folder."
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError)


@dataclass(frozen=True)
class SourceFile:
    #: The path below the folder or zip that was given. An inner zip counts as a folder.
    path: str
    #: How messages name it.
    shown: str
    place: Path | tuple[zipfile.ZipFile, zipfile.ZipInfo] | pd.DataFrame
    #: Whether `path` is a name that the user gave it, which has no extension.
    named: bool = False

    @property
    def stem(self) -> str:
        """The path without its extension."""
        path = self.path.removesuffix(".gz")
        return self.path if self.named else path.removesuffix(PurePosixPath(path).suffix)

    @property
    def size(self) -> int:
        """The bytes that have to be parsed."""
        if isinstance(self.place, Path):
            return self.place.stat().st_size if self.place.is_file() else 0
        return self.place[1].file_size if isinstance(self.place, tuple) else 0

    def at(self, place: Path | pd.DataFrame) -> "SourceFile":
        return replace(self, place=place)

    @contextmanager
    def opened(self) -> Iterator[Path | pd.DataFrame]:
        """What the reader takes."""
        if isinstance(self.place, pd.DataFrame):
            yield self.place
        else:
            with self.on_disk() as path:
                yield path

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """The file itself, or an unpacked copy. A member's own name never becomes a path."""
        if isinstance(self.place, Path):
            yield self.place
            return
        if isinstance(self.place, pd.DataFrame):
            raise TypeError(f"{self.shown} is a DataFrame, not a file")
        archive, member = self.place
        with tempfile.TemporaryDirectory(prefix="cellzoo-") as folder:
            copy = Path(folder, "member" + PurePosixPath(self.path).suffix[:16])
            try:
                with archive.open(member) as packed, copy.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
            # Some packages swap the decompressor for one with errors of its own.
            except Exception as error:
                raise CellzooError(
                    f"{self.shown} cannot be unpacked ({error}).",
                    "Download the zip again, or unpack it yourself and give the folder.",
                ) from error
            yield copy


@contextmanager
def source_files(path: Logs, unopened: Sequence[str] = ()) -> Iterator[list[SourceFile]]:
    """List the logs that were given. Hidden files and office lock files are passed over.

    An inner zip that matches one of the globs `unopened` is listed as a file.
    """
    with ExitStack() as open_zips:
        listing = _Listing(open_zips, name_logs(path), unopened)
        for name, source in by_name(path).items():
            listing.add_given(name, source, named=isinstance(path, Mapping))
        yield sorted(listing.files, key=lambda file: file.path)


def _in_unicode(name: str) -> str:
    """Spell the bytes of a file name that are not UTF-8 as in a URL, so that it can be stored."""
    return re.sub("[\udc80-\udcff]", lambda byte: f"%{ord(byte[0]) & 0xFF:X}", name)


def _is_clutter(name: str) -> bool:
    return name.startswith((".", "~$")) or name == "__MACOSX"


def _below(root: Path) -> Iterator[Path]:
    seen = set()
    for parent, folders, names in os.walk(root, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        ours = _WORKSPACE_FOLDERS if ".dvc" in folders else ()
        folders[:] = sorted(name for name in folders if not _is_clutter(name) and name not in ours)
        yield from (Path(parent, name) for name in names if not _is_clutter(name))


class _Listing:
    def __init__(self, open_zips: ExitStack, shown: str, unopened: Sequence[str]) -> None:
        self.files: list[SourceFile] = []
        self._open_zips = open_zips
        self._shown = shown
        self._unopened = unopened
        self._unpacked_bytes = 0
        self._count = 0

    def add_given(self, name: str, source: AnyPath | pd.DataFrame, *, named: bool) -> None:
        """Add one thing that the user gave. What it holds is listed below `name`."""
        if isinstance(source, pd.DataFrame):
            self.files.append(SourceFile(name, name, source, named=True))
            return
        path = Path(source)
        if not path.exists():
            raise CellzooError(f"{path} does not exist.", "Give a log, a folder of logs or a zip.")
        if path.is_dir():
            for file in _below(path):
                below = PurePosixPath(name, file.relative_to(path).as_posix())
                self.add(SourceFile(below.as_posix(), str(file), file))
        elif path.suffix.lower() == ".zip":
            self.add_zip(SourceFile(f"{name}.zip" if named else name, str(path), path), depth=1)
        else:
            self.add(SourceFile(name or path.name, str(path), path, named))

    def add(self, file: SourceFile, depth: int = 0) -> None:
        self._count += 1
        if self._count > MAX_FILES:
            raise CellzooError(
                f"{self._shown} holds over {MAX_FILES:,} files, which is the limit.",
                "Give the folder that holds the logs.",
            )
        file = replace(file, path=_in_unicode(file.path), shown=_in_unicode(file.shown))
        is_zip = file.path.lower().endswith(".zip")
        if is_zip and not any(fnmatchcase(file.path, glob) for glob in self._unopened):
            self.add_zip(file, depth + 1)
        else:
            self.files.append(file)

    def add_zip(self, file: SourceFile, depth: int) -> None:
        if depth > MAX_ZIP_DEPTH:
            raise CellzooError(f"{file.shown}: zips nest over {MAX_ZIP_DEPTH} deep.", _UNPACK_IT)
        try:
            on_disk = self._open_zips.enter_context(file.on_disk())
            archive = self._open_zips.enter_context(zipfile.ZipFile(on_disk))
        except _ZIP_FAULTS as error:
            raise CellzooError(
                f"{file.shown} is not a whole zip file ({error}).", "Download or pack it again."
            ) from error
        members = [member for member in archive.infolist() if not member.is_dir()]
        for member in members:
            self._check(member, file.shown)
        for member in members:
            parts = PureWindowsPath(member.filename).parts
            if not any(map(_is_clutter, parts)):
                path = PurePosixPath(file.path[: -len(".zip")], *parts).as_posix()
                shown = "/".join([file.shown, *parts])
                self.add(SourceFile(path, shown, (archive, member)), depth)

    def _check(self, member: zipfile.ZipInfo, shown: str) -> None:
        """Trust the stated sizes: `zipfile` reads no further than they say."""
        name, size = PureWindowsPath(member.filename), member.file_size
        if name.anchor or ".." in name.parts:
            raise CellzooError(
                f"{shown} holds {member.filename!r}, which points outside the zip's folder.",
                "Do not unpack this zip. Ask for another copy.",
            )
        self._unpacked_bytes += size
        if self._unpacked_bytes > MAX_UNPACKED_BYTES or size > MAX_MEMBER_BYTES:
            raise CellzooError(
                f"{shown} unpacks to more than the limit: {MAX_UNPACKED_BYTES / 1e9:g} GB in all, "
                f"{MAX_MEMBER_BYTES / 1e9:g} GB a file.",
                _UNPACK_IT,
            )
        if size > max(_RATIO_FROM_BYTES, _MAX_RATIO * member.compress_size):
            raise CellzooError(
                f"{shown}: {member.filename!r} unpacks to {size / 1e6:,.0f} MB, more than the "
                f"limit of {_MAX_RATIO} times its packed size.",
                _UNPACK_IT,
            )
