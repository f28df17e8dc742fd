"""DVC's own files: its settings, and the pointer and listing that it makes for a bundle."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import yaml

from cellzoo.errors import CellzooError
from cellzoo.storage import write_atomically
from cellzoo.workspace import Workspace
from cellzoo.zoo.entry import Checksum, Entry

if TYPE_CHECKING:
    from configobj import ConfigObj
    from dvc.config import Config

SHARED, PRIVATE = "config", "config.local"


@contextmanager
def dvc_config(workspace: Workspace) -> Iterator["Config"]:
    """The settings as DVC sees them: merged from all its files, with absolute paths."""
    from dvc.config import Config, ConfigError

    try:
        yield Config(str(workspace.root / ".dvc"))
    except ConfigError as error:
        raise CellzooError(
            f"{workspace.root / '.dvc'}: {error}.", f"Correct {SHARED} or {PRIVATE} there."
        ) from error


def remote_section(name: str) -> str:
    return f'remote "{name}"'


def read_config(workspace: Workspace, file: str) -> "ConfigObj":
    """One file of settings, as it is written."""
    from configobj import ConfigObj, ConfigObjError

    path = workspace.root / ".dvc" / file
    lines = path.read_bytes().splitlines() if path.exists() else []
    try:
        return ConfigObj(lines, encoding="utf-8", interpolation=False, indent_type="    ")
    except (ConfigObjError, UnicodeDecodeError) as error:
        raise CellzooError(f"{path}: {error}", "Correct it.") from error


@contextmanager
def edit_config(workspace: Workspace, file: str) -> Iterator["ConfigObj"]:
    """Change one file of settings. DVC's own writer empties it on meeting a letter such as ü."""
    config = read_config(workspace, file)
    before = config.dict()
    yield config
    for section in [name for name in config.sections if not config[name]]:
        del config[section]
    if config.dict() != before:
        config.write(content := io.BytesIO())
        path = workspace.root / ".dvc" / file
        write_atomically(path, content.getvalue(), mode=0o600 if file == PRIVATE else None)


def bundle_listing(entry: Entry) -> tuple[str, bytes]:
    """The store key and content of the object in which DVC lists a bundle's files."""
    files = [{"md5": entry.files[name].md5, "relpath": name} for name in sorted(entry.files)]
    content = json.dumps(files).encode()
    return Checksum.of(content).store_key + ".dir", content


def bundle_pointer(entry: Entry) -> str:
    """What `dvc add` writes for a bundle."""
    output = {
        "md5": Checksum.of(bundle_listing(entry)[1]).md5 + ".dir",
        "size": entry.size_bytes,
        "nfiles": len(entry.files),
        "hash": "md5",
        "path": f"v{entry.version}",
    }
    return yaml.safe_dump({"outs": [output]}, sort_keys=False)


def points_to(pointer: Path, entry: Entry) -> bool:
    try:
        found = yaml.safe_load(pointer.read_bytes())["outs"][0]["md5"]
    except (OSError, yaml.YAMLError, LookupError, TypeError):
        return False
    return bool(found == yaml.safe_load(bundle_pointer(entry))["outs"][0]["md5"])
