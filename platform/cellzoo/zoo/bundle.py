"""A bundle: all that inference needs, in two files that check themselves."""

import hashlib
import json
import re
from pathlib import Path

from pydantic import BaseModel

from cellzoo.errors import CellzooError
from cellzoo.models.estimator import from_checkpoint, to_checkpoint
from cellzoo.models.info import ModelInfo
from cellzoo.models.model import Model
from cellzoo.storage import new_folder, parse_record
from cellzoo.zoo.entry import MANIFEST_FILE, WEIGHTS_FILE, Files

_BLANK = "0" * 64
_OWN_CHECKSUM = re.compile(rb'(?<="own_sha256": ")[0-9a-f]{64}')


class Manifest(BaseModel):
    format_version: int = 1
    #: Of this file's bytes, with these 64 digits set to zero.
    own_sha256: str = _BLANK
    weights_sha256: str
    info: ModelInfo


def _own_checksum(manifest: bytes) -> str:
    return hashlib.sha256(_OWN_CHECKSUM.sub(_BLANK.encode(), manifest, count=1)).hexdigest()


def pack(model: Model) -> Files:
    """The same model always gives the same bytes."""
    weights = to_checkpoint(model.estimator)
    manifest = Manifest(weights_sha256=hashlib.sha256(weights).hexdigest(), info=model.info)
    blank = (manifest.model_dump_json(indent=1) + "\n").encode()
    signed = _OWN_CHECKSUM.sub(_own_checksum(blank).encode(), blank, count=1)
    return {MANIFEST_FILE: signed, WEIGHTS_FILE: weights}


def unpack(files: Files, source: str) -> Model:
    manifest = parse_record(files[MANIFEST_FILE], Manifest, f"{source}/{MANIFEST_FILE}")
    intact = {
        MANIFEST_FILE: _own_checksum(files[MANIFEST_FILE]) == manifest.own_sha256,
        WEIGHTS_FILE: hashlib.sha256(files[WEIGHTS_FILE]).hexdigest() == manifest.weights_sha256,
    }
    for name, matches in intact.items():
        if not matches:
            raise CellzooError(
                f"{source}/{name} was changed: its checksum differs.",
                "Pull or copy the bundle again.",
            )
    return Model(from_checkpoint(files[WEIGHTS_FILE], f"{source}/{WEIGHTS_FILE}"), manifest.info)


def list_plug_ins(files: Files) -> dict[str, str]:
    """The package of each plug-in that the bundle needs."""
    weights = files[WEIGHTS_FILE]
    header = json.loads(weights[8 : 8 + int.from_bytes(weights[:8], "little")])
    return json.loads(header["__metadata__"]["estimator"]).get("plug_ins", {})


def read_bundle(folder: Path) -> Model:
    try:
        files = {name: (folder / name).read_bytes() for name in (MANIFEST_FILE, WEIGHTS_FILE)}
    except OSError as error:
        raise CellzooError(
            f"{error.filename}: {error.strerror}.",
            f"A bundle is a folder with {MANIFEST_FILE} and {WEIGHTS_FILE}.",
        ) from error
    return unpack(files, str(folder))


def write_bundle(folder: Path, files: Files) -> None:
    if folder.exists():
        raise CellzooError(f"{folder} exists already.", "Choose another folder.")
    with new_folder(folder) as scratch:
        for name, content in files.items():
            (scratch / name).write_bytes(content)
