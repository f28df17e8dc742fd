"""The winners of earlier searches, as starting points for a new one.

A winner was chosen by its validation error. No test score is read here, and a winner that was
trained or validated on the new dataset's test traces is passed over.
"""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from cellzoo.data.dataset import Dataset
from cellzoo.errors import CellzooError, CellzooWarning, unknown_name
from cellzoo.evaluation.leaks import find_seen
from cellzoo.models import family as registered
from cellzoo.models.catalogue import FAMILIES
from cellzoo.models.info import DataSummary
from cellzoo.models.space import Params, nearest
from cellzoo.runs.record import RECORD_FILE, Run, ranked, run_names
from cellzoo.runs.spec import Remembered, SearchSpec
from cellzoo.search.spaces import Families, Spaces, match_keys, select_searched
from cellzoo.storage import parse_record
from cellzoo.workspace import Workspace
from cellzoo.zoo.bundle import Manifest
from cellzoo.zoo.entry import MANIFEST_FILE, Entry
from cellzoo.zoo.folder import Zoo, visible_zoos

DEFAULT_MEMORY = ("shipped",)
MOST_PER_FAMILY = 4


@dataclass(frozen=True)
class _Winner:
    source: str
    family: str
    params: Params
    data_name: str
    created: str
    #: None for a zoo model whose files are not on this machine.
    data: DataSummary | None


def recall(
    spec: SearchSpec, families: Families, spaces: Spaces, dataset: Dataset, workspace: Workspace
) -> list[Remembered]:
    """Up to `MOST_PER_FAMILY` distinct winners of each family, from the sources in `spec.memory`.

    The newest winner of each dataset comes before any dataset's second.
    """
    searched = {name: select_searched(space) for name, space in spaces.items()}
    sources = DEFAULT_MEMORY if spec.memory is None else spec.memory
    found = [w for source in sources for w in _find(source, searched, spec.name, workspace)]
    memory: list[Remembered] = []
    for winner in _take_turns(found):
        family, space = families[winner.family], searched[winner.family]
        today = registered.families.get(winner.family) if winner.family in FAMILIES else family
        if today.choose_design(winner.params) is not family:
            continue
        known = match_keys(family, winner.params, space)
        moved = {key: nearest(space[key], known[key]) for key in space if key in known}
        params = {key: value for key, value in moved.items() if value is not None}
        taken = [other.params for other in memory if other.family == winner.family]
        is_new = params and params not in taken and len(taken) < MOST_PER_FAMILY
        if is_new and not (winner.data and find_seen(winner.data, dataset, workspace)):
            memory.append(Remembered(source=winner.source, family=winner.family, params=params))
    if spec.memory and not memory:
        warnings.warn(
            f"memory {', '.join(spec.memory)} gives no starting point: it has no "
            f"{' or '.join(families)} winner that sets a searched parameter and never saw "
            "these test traces.",
            CellzooWarning,
            stacklevel=2,
        )
    return memory


def _take_turns(winners: Sequence[_Winner]) -> list[_Winner]:
    earlier: Counter[tuple[str, str]] = Counter()
    turns = []
    for winner in sorted(winners, key=lambda winner: winner.created, reverse=True):
        earlier[winner.family, winner.data_name] += 1
        turns.append((earlier[winner.family, winner.data_name], winner))
    return [winner for _, winner in sorted(turns, key=lambda turn: turn[0])]


def _find(
    source: str, families: Mapping[str, object], own_name: str | None, workspace: Workspace
) -> Iterator[_Winner]:
    zoos = {"shipped": [Zoo.shipped()], "runs": []}.get(source, visible_zoos(workspace))
    pattern = "*" if source in ("shipped", "zoo", "runs") else source
    indexes = [(zoo, zoo.index()) for zoo in zoos]
    entries = [
        (zoo, entry)
        for zoo, index in indexes
        for entry in index.models
        if source == entry.label or (index.is_default(entry) and fnmatchcase(entry.name, pattern))
    ]
    names = [] if source in ("shipped", "zoo") else run_names(workspace)
    folders = [workspace.runs / name for name in names if fnmatchcase(name, pattern)]
    if pattern != "*" and not (entries or folders):
        if not Path(source, RECORD_FILE).is_file():
            models = [name for _, index in indexes for name in index.names]
            raise unknown_name("memory", source, {"shipped", "zoo", "runs", *names, *models})
        folders = [Path(source)]
    yield from (_read_entry(zoo, entry) for zoo, entry in entries if entry.family in families)
    for folder in folders:
        if own_name is None or folder != workspace.runs / own_name:
            yield from (winner for winner in _read_run(folder) if winner.family in families)


def _read_entry(zoo: Zoo, entry: Entry) -> _Winner:
    data = None
    for path in zoo.copies(entry, MANIFEST_FILE)[:1]:
        data = parse_record(path.read_bytes(), Manifest, str(path)).info.data
    source = f"zoo model {entry.label}"
    return _Winner(source, entry.family, entry.params, entry.data.name, entry.search.created, data)


def _read_run(folder: Path) -> list[_Winner]:
    """The best trial of each of the run's families."""
    try:
        run = Run.read(folder)
    except CellzooError as error:
        warnings.warn(f"memory leaves out a run: {error.cause}", CellzooWarning, stacklevel=2)
        return []
    record, best = run.record, {trial.family: trial for trial in reversed(ranked(run.trials))}
    return [
        _Winner(f"run {run.name}", name, t.params, record.data.name, record.created, record.data)
        for name, t in best.items()
    ]
