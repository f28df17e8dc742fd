"""Filter and sort the entries of one or more indexes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from cellzoo.data.scenarios import SCENARIOS
from cellzoo.errors import unknown_name
from cellzoo.workspace import Workspace
from cellzoo.zoo.cards import league
from cellzoo.zoo.entry import Entry
from cellzoo.zoo.folder import Zoo, visible_zoos
from cellzoo.zoo.index import Index

_ORDERS: dict[str, Callable[[Entry], Any]] = {
    "name": lambda entry: (entry.name, entry.version),
    "size": lambda entry: entry.size_bytes,
    "flops": lambda entry: entry.flops,
    "parameters": lambda entry: entry.parameters,
    "newest": lambda entry: -entry.published.timestamp(),
}


@dataclass(frozen=True)
class Listed:
    entry: Entry
    is_default: bool
    source: str


@dataclass(frozen=True)
class Filter:
    """Texts match any part of the field, in any case, and may hold `*` and `?`."""

    name: str = ""
    task: str = ""
    family: str = ""
    cell: str = ""
    data: str = ""
    temperature_c: float | None = None
    max_flops: float = math.inf
    max_size_bytes: float = math.inf
    all_versions: bool = False
    #: Retired versions too.
    retired: bool = False

    def accepts(self, listed: Listed) -> bool:
        entry = listed.entry
        texts = [
            (self.name, entry.name),
            (self.task, entry.task),
            (self.family, entry.family),
            (self.cell, f"{entry.cell} {entry.chemistry}"),
            (self.data, entry.data.name),
        ]
        seen_c = [*entry.data.temperatures_c, *entry.data.ranges.get("temperature", ())]
        coldest, hottest = min(seen_c, default=math.inf), max(seen_c, default=-math.inf)
        return (
            (self.retired if entry.is_retired else listed.is_default or self.all_versions)
            and all(fnmatchcase(text.lower(), f"*{wanted.lower()}*") for wanted, text in texts)
            and (self.temperature_c is None or coldest <= self.temperature_c <= hottest)
            and entry.flops <= self.max_flops
            and entry.size_bytes <= self.max_size_bytes
        )


def select(indexes: dict[str, Index], wanted: Filter, order: str = "name") -> list[Listed]:
    """`order` is a key of `_ORDERS` or a scenario, whose RMSE ranks models within their league."""
    listed: list[Listed] = []
    for source, index in indexes.items():
        hidden = {each.entry.name for each in listed}
        visible = [entry for entry in index.models if entry.name not in hidden]
        listed += [Listed(entry, index.is_default(entry), source) for entry in visible]
    scenario = "nominal" if order == "rmse" else order
    if order not in (known := {"rmse", *SCENARIOS, *_ORDERS}):
        raise unknown_name("order", order, known)
    key = _ORDERS.get(order, lambda entry: (league(entry), entry.rmse(scenario) or math.inf))
    return sorted(filter(wanted.accepts, listed), key=lambda each: key(each.entry))


def list_models(
    workspace: Workspace | None,
    wanted: Filter | None = None,
    order: str = "name",
    repo: str | None = None,
    endpoint: str | None = None,
) -> list[Listed]:
    """The models of a workspace and those that ship with cellzoo, or those of another zoo.

    Args:
        workspace: None leaves only the shipped models.
        wanted: By default, each model's default version.
        order: "name", "size", "flops", "parameters", "newest", "rmse" or a scenario.
        repo: Another zoo: a Git URL or s3://BUCKET/FOLDER.
        endpoint: The server of an S3-compatible `repo`.

    Example:
        >>> [each.entry.label for each in list_models(None, Filter(family="ekf"), "join")]
    """
    if repo:
        from cellzoo.zoo.remote.sources import open_source

        with open_source(repo, endpoint, workspace) as source:
            indexes = {repo: source.index()}
    else:
        zoos = visible_zoos(workspace)
        indexes = {"shipped" if z == Zoo.shipped() else "workspace": z.index() for z in zoos}
    return select(indexes, wanted or Filter(), order)


def find_model(
    reference: str,
    workspace: Workspace | None,
    repo: str | None = None,
    endpoint: str | None = None,
) -> tuple[Entry, Index]:
    """The entry of `name` or `name@version` among those of `list_models`, and all of those."""
    everything = Filter(all_versions=True, retired=True)
    listed = list_models(workspace, everything, "name", repo, endpoint)
    index = Index(models=[each.entry for each in listed])
    return index.find(reference), index
