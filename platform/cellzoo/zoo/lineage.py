"""Trace what the sources of a fine-tuned model saw, where the model itself does not record it."""

from dataclasses import replace
from datetime import datetime

from cellzoo.errors import CellzooError
from cellzoo.models.info import Source
from cellzoo.models.model import Model
from cellzoo.runs.record import RECORD_FILE, RunRecord
from cellzoo.storage import read_record
from cellzoo.workspace import Workspace
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.resolve import load


def with_lineage(model: Model, workspace: Workspace | None) -> Model:
    """The model, with the traces that its sources saw. A source that is gone stays untraced."""
    info, followed = model.info, []
    while (source := info.untraced_source) and source not in followed:
        followed.append(source)
        try:
            earlier = load(name_at_the_time(source, workspace), workspace).info
        except CellzooError:
            break
        data = info.data.tuned_from(earlier.data)
        info = info.model_copy(update={"data": data, "untraced_source": earlier.untraced_source})
    return replace(model, info=info) if followed else model


def name_at_the_time(source: Source, workspace: Workspace | None) -> str:
    """A bare name may mean another model by now: a later version, or a run that replaced it."""
    then = datetime.fromisoformat(source.loaded)
    if workspace and (label := _default_then(Zoo(workspace.zoo), source.model, then)):
        return label
    run = source.model.partition(":")[0]
    if workspace and (path := workspace.runs / run / RECORD_FILE).is_file():
        if datetime.fromisoformat(read_record(path, RunRecord).created) > then:
            raise CellzooError(f"run {run} has been replaced.")
        return str(workspace.runs / source.model)
    if label := _default_then(Zoo.shipped(), source.model, then):
        return label
    zoos = [Zoo.shipped(), *([Zoo(workspace.zoo)] if workspace else [])]
    if any(source.model in zoo.index().names for zoo in zoos):
        raise CellzooError(f"{source.model} was published later.")
    return source.model


def _default_then(zoo: Zoo, name: str, then: datetime) -> str | None:
    versions = [entry for entry in zoo.index().versions(name) if entry.published <= then]
    defaults = {e.default_since: e for e in versions if e.default_since and e.default_since <= then}
    if defaults:
        return defaults[max(defaults)].label
    return versions[0].label if versions else None
