"""From whatever the user calls a model to the model."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cellzoo.errors import CellzooError, CellzooWarning, unknown_name
from cellzoo.models.estimator import Estimator
from cellzoo.models.model import Model
from cellzoo.workspace import Workspace
from cellzoo.zoo.bundle import read_bundle, unpack
from cellzoo.zoo.entry import MANIFEST_FILE, WEIGHTS_FILE, Entry
from cellzoo.zoo.folder import Zoo

if TYPE_CHECKING:
    from cellzoo.zoo.remote.sources import Source


def load(model: str | Path, workspace: Workspace | None = None) -> Model:
    """Load `name` or `name@version` from a zoo, `run` or `run:trial`, or a bundle's folder.

    A name is looked up in the workspace's zoo, among its runs, as a folder, and last in the zoo
    that ships with cellzoo. The workspace is by default the one around the current folder.
    """
    workspace = workspace or Workspace.nearest()
    text = str(model)
    name = "" if isinstance(model, Path) else text.partition("@")[0]
    own = Zoo(workspace.zoo) if workspace else Zoo.shipped()
    if workspace and name in (index := own.index()).names:
        entry = index.find(text)
        _warn_of_hidden_run(workspace.runs / text, entry)
        return _load_entry(own, entry)

    run, colon, trial = text.rpartition(":")
    run, number = (run, int(trial)) if colon and trial.isdecimal() else (text, None)
    in_workspace = [workspace.runs / run] if workspace and name else []
    for folder in [*in_workspace, Path(run)]:
        if (folder / "run.json").is_file():
            from cellzoo.runs.record import Run

            return Run.read(folder).model(number)

    if any((Path(text) / file).exists() for file in (MANIFEST_FILE, WEIGHTS_FILE)):
        return read_bundle(Path(text))
    shipped = Zoo.shipped()
    if name in (index := shipped.index()).names:
        return _load_entry(shipped, index.find(text))

    if not name or Path(text).name != text:
        raise CellzooError(
            f"{text} is not the folder of a bundle or of a run.",
            f"A bundle's folder holds {MANIFEST_FILE}. `cellzoo zoo list` shows the names.",
        )
    from cellzoo.runs.record import run_names

    known = {*own.index().names, *index.names, *run_names(workspace)}
    raise unknown_name("model", run.partition("@")[0], known, "See `cellzoo zoo list`.")


def load_from(repo: str, model: str, endpoint: str | None, workspace: Workspace | None) -> Model:
    """Load `name` or `name@version` from another zoo, and leave nothing on disk."""
    from cellzoo.zoo.remote.sources import open_source

    with open_source(repo, endpoint, workspace) as source:
        entry = source.index().find(model)
        return replace(_load_entry(source, entry), name=entry.label)


def _load_entry(zoo: "Source", entry: Entry) -> Model:
    warn_if_retired(entry)
    model, search = unpack(zoo.files(entry), entry.label), entry.search
    info = model.info.with_source(search.fine_tuned_from, search.created)
    if isinstance(zoo, Zoo):
        model = replace(model, versions=partial(_load_other_versions, zoo, entry))
    return replace(model, info=info)


def _load_other_versions(zoo: Zoo, entry: Entry) -> Iterator[Estimator]:
    """Those that are at hand."""
    for other in zoo.index().models:
        if other.name == entry.name and other.version != entry.version:
            with suppress(CellzooError):
                yield unpack(zoo.files(other), other.label).estimator


def warn_if_retired(entry: Entry) -> None:
    if entry.is_retired:
        message = f"{entry.label} is retired ({entry.retirement_note})."
        warnings.warn(message, CellzooWarning, stacklevel=4)


def _warn_of_hidden_run(folder: Path, entry: Entry) -> None:
    if not (folder / "run.json").is_file():
        return
    from cellzoo.runs.record import RECORD_FILE, RunRecord
    from cellzoo.storage import read_record

    if read_record(folder / RECORD_FILE, RunRecord).created != entry.search.created:
        warnings.warn(
            f"using {entry.label} from the zoo. For the run of that name, write {folder}.",
            CellzooWarning,
            stacklevel=3,
        )
