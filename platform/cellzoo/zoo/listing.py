"""Filter and sort the entries of one or more indexes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from cellzoo.data.scenarios import ALL_SCENARIOS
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
        coldest, hottest = entry.data.temperature_range_c or (math.inf, -math.inf)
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
    if order not in (known := {"rmse", *ALL_SCENARIOS, *_ORDERS}):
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
    """What `cellzoo.list_models` and `cellzoo zoo list` show."""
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


def tabulate(found: list[Listed]) -> list[dict[str, Any]]:
    """A row for each model, with its test RMSE in points in every scenario that any of them has."""
    scenarios = dict.fromkeys(scenario for each in found for scenario in each.entry.scores)
    rows = []
    for each in found:
        entry = each.entry
        row = entry.model_dump(include={"name", "version", "task", "family"})
        row |= {"data": entry.data.name, "cell": entry.cell, "chemistry": entry.chemistry}
        row["lowest_degc"], row["highest_degc"] = entry.data.temperature_range_c or (None, None)
        row |= {f"rmse_{scenario}": entry.rmse(scenario) for scenario in scenarios}
        row |= {"capacity_ah": entry.capacity_ah, "flops": entry.flops}
        row |= {"size_bytes": entry.size_bytes, "default": each.is_default, "source": each.source}
        rows.append(row | {"caveats": "; ".join(entry.caveats)})
    return rows
