"""What all stored formats share: safe names, atomic writes, hashes and version checks."""

import hashlib
import json
import os
import re
import stat
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from pydantic import BaseModel, ValidationError

from cellzoo.errors import CellzooError

Record = TypeVar("Record", bound=BaseModel)

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}")
#: Windows' codes for a file that another program has open: access denied, sharing, locking.
_FILE_IN_USE = (5, 32, 33)
_PAUSES_S = (0.01, 0.03, 0.1, 0.3, 1, 3)


def check_name(kind: str, name: str) -> str:
    """Return `name` if it is safe as one part of a path and as a DVC artifact name."""
    if not _NAME.fullmatch(name):
        raise CellzooError(
            f"{name!r} cannot be the name of a {kind}.",
            "Use at most 100 letters, digits, '-' and '_', starting with a letter or digit.",
        )
    return name


def check_local(folder: Path | str, fix: str = "Give a folder on this machine.") -> None:
    """Refuse an address, such as s3://bucket or me@host:/path, that would become a new folder."""
    path = Path(folder)
    if not path.anchor and path.parts and ":" in path.parts[0] and not Path(path.parts[0]).exists():
        raise CellzooError(f"{folder} looks like a place on another machine.", fix)


def move(source: Path, target: Path) -> None:
    """Rename in one step. Windows refuses while a reader or a virus scanner has either open."""
    for pause_s in _PAUSES_S:
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _FILE_IN_USE:
                raise
        time.sleep(pause_s)
    source.replace(target)


def remove(path: Path) -> None:
    """Delete a file, or what can be deleted of a folder. Windows keeps read-only files."""
    if path.is_dir() and not path.is_symlink():
        with suppress(OSError):
            for child in path.iterdir():
                remove(child)
            path.rmdir()
        return
    try:
        path.unlink(missing_ok=True)
    except PermissionError:
        if path.is_symlink():
            raise
        path.chmod(path.stat().st_mode | stat.S_IWRITE)
        path.unlink()


def _scratch_beside(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".{path.name[:50]}.{uuid.uuid4().hex[:8]}.tmp")


def write_atomically(path: Path, content: str | bytes, *, mode: int | None = None) -> None:
    """Replace `path` in one step: a reader, or a crash, finds the old file or the new one."""
    # A file name that is not UTF-8 may be among the text.
    content = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with new_file(path, mode=mode) as file:
        file.write(content)


@contextmanager
def new_file(path: Path, *, mode: int | None = None) -> Iterator[BinaryIO]:
    """Yield a scratch file that replaces `path` if the block succeeds."""
    if path.is_char_device() or path.is_fifo():  # such as /dev/null, which must not be replaced
        with path.open("wb") as file:
            yield file
        return
    check_local(path.parent)
    path = path.resolve()  # a link, such as /dev/stdout, stays a link
    scratch = _scratch_beside(path)
    try:
        with scratch.open("wb") as file:
            if mode is not None:
                scratch.chmod(mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        move(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def add_lines(path: Path, lines: Iterable[str]) -> None:
    """Append the lines that a file such as .gitignore lacks. Its other bytes stay as they are."""
    content = path.read_bytes() if path.exists() else b""
    if missing := [line for line in map(str.encode, lines) if line not in content.splitlines()]:
        end = b"\r\n" if b"\r\n" in content else b"\n"
        content += end if content and not content.endswith(b"\n") else b""
        write_atomically(path, content + end.join(missing) + end)


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Yield a scratch folder that becomes `path` if the block succeeds. `path` must not exist."""
    check_local(path)
    scratch = _scratch_beside(path)
    scratch.mkdir()
    try:
        yield scratch
        move(scratch, path)
    finally:
        remove(scratch)


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_record(path: Path, record: BaseModel) -> None:
    write_atomically(path, record.model_dump_json(indent=1) + "\n")


def read_record(path: Path, kind: type[Record]) -> Record:
    """Read a JSON file into `kind`, whose `format_version` default is the newest one known."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise CellzooError(f"{path}: {error.strerror}.", "Check the path.") from error
    return parse_record(content, kind, str(path))


def parse_record(content: bytes, kind: type[Record], source: str) -> Record:
    restore = "Restore it with `git checkout` or `dvc checkout`, or make it again."
    try:
        fields = json.loads(content)
    except ValueError as error:
        if re.search(rb"^<{7}", content, re.MULTILINE):
            restore = getattr(kind, "merge_advice", "Keep one side, with `git checkout --theirs`.")
            raise CellzooError(f"{source} has a Git merge conflict.", restore) from error
        raise CellzooError(f"{source} is not valid JSON ({error}).", restore) from error
    if "format_version" in kind.model_fields:
        newest = kind.model_fields["format_version"].default
        found = fields.get("format_version") if isinstance(fields, dict) else None
        if not isinstance(found, int):
            raise CellzooError(f"{source} has no format_version.", restore)
        if found > newest:
            raise CellzooError(
                f"{source} has format version {found}; this cellzoo reads up to {newest}.",
                "Upgrade cellzoo to open it.",
            )
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise CellzooError(f"{source} is damaged: {place}: {first['msg']}.", restore) from error
