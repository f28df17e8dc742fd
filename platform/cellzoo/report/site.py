"""One linked, offline site of a workspace: its runs, comparisons, datasets and zoo.

Nothing is scored for it. Runs show their validation errors, and models their published ones.
"""

import json
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from plotly.offline import get_plotlyjs

from cellzoo.data.stored.record import read_description
from cellzoo.data.stored.store import dataset_folder, list_datasets, open_dataset
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.report.comparison import comparison_page
from cellzoo.report.dataset import dataset_page
from cellzoo.report.model import published_sections
from cellzoo.report.page import PLOTLY_FILE, Block, Facts, Note, Page, Section
from cellzoo.report.run import run_report
from cellzoo.report.table import Link, Table
from cellzoo.runs.baseline import doubt_winner
from cellzoo.runs.comparison import compare
from cellzoo.runs.record import Run, ranked, read_runs
from cellzoo.storage import write_atomically
from cellzoo.workspace import Workspace
from cellzoo.zoo.cards import league
from cellzoo.zoo.entry import Entry
from cellzoo.zoo.listing import Listed, list_models

#: It lists the site's pages, so that the next one can remove those that it no longer has.
_CONTENTS_FILE = ".cellzoo-site"
_INDEX = Link("All reports", "index.html")
_SCENARIOS = ("nominal", "join", "offset", "charge")


def write_site(workspace: Workspace, folder: Path) -> Path:
    """Write the site into a new folder, or over an earlier one, and return its first page."""
    contents = folder / _CONTENTS_FILE
    if folder.exists() and not contents.exists() and (folder.is_file() or any(folder.iterdir())):
        raise CellzooError(f"{folder} is not an empty folder or a site.", "Name a new folder.")
    before = set(contents.read_text("utf-8").splitlines()) if contents.exists() else set()
    write_atomically(contents, "\n".join(before))
    site = _Site(workspace, folder)
    index = site.build_index().write(folder / _INDEX.href)
    write_atomically(folder / PLOTLY_FILE, get_plotlyjs())
    for path in folder.glob("*.html"):
        if path.name in before - site.files:
            path.unlink()
    write_atomically(contents, "\n".join(sorted(site.files)))
    return index


class _Site:
    def __init__(self, workspace: Workspace, folder: Path) -> None:
        self._workspace, self._folder = workspace, folder
        self._links: dict[tuple[str, str], Link] = {}
        self._problems: list[str] = []
        self.files: set[str] = set()

    def build_index(self) -> Page:
        """Writes the pages that it links to, each after those to which that one links."""
        runs = read_runs(self._workspace)
        models = list_models(self._workspace)
        datasets, searches = self._list_datasets(), self._list_runs(runs)
        comparisons = self._list_comparisons(runs)
        tables = {
            "Leaderboard": self._rank_models(models, runs),
            "Runs": searches,
            "Comparisons": comparisons,
            "Datasets": datasets,
        }
        counts = {"Models" if k == "Leaderboard" else k: len(t.rows) for k, t in tables.items()}
        sections = [Section(k, [t if t.rows else "None yet."]) for k, t in tables.items()]
        top = Section("", [Facts(counts), *map(Note, self._problems)])
        return Page(f"Workspace {self._workspace.root.name}", [top, *sections])

    def _add(self, kind: str, name: str, make: Callable[[], Page], *links: str) -> str:
        """Write a page, and return a link to it. One that cannot be made is noted and left out."""
        file = f"{kind}-{name}.html"
        try:
            page = make()
        except CellzooError as error:
            self._problems.append(problem := f"There is no page of {kind} {name}: {error}")
            warnings.warn(problem, CellzooWarning, stacklevel=1)
            return name
        related = [link for link in links if isinstance(link, Link)]
        replace(page, site_links=[_INDEX, *related]).write(self._folder / file)
        self.files.add(file)
        self._links[kind, name] = Link(name, quote(file))
        return self._links[kind, name]

    def _link(self, kind: str, name: str) -> str:
        return self._links.get((kind, name), name)

    def _list_datasets(self) -> Table:
        def make(name: str) -> Page:
            dataset = open_dataset(name, self._workspace)
            findings = read_description(dataset_folder(name, self._workspace)).findings
            return dataset_page(dataset, dataset.traces, findings)

        rows = []
        for row in list_datasets(self._workspace):
            name, *facts = row.values()
            is_here = row["traces"] is not None
            rows.append([self._add("data", name, partial(make, name)) if is_here else name, *facts])
        header = ["dataset", "cell", "Ah", "period, s", "traces", "hours", "hash", "note"]
        return Table("datasets", header, rows)

    def _list_runs(self, runs: Iterable[Run]) -> Table:
        def make(run: Run) -> Page:
            return run_report(run, self._workspace, scenarios=()).page

        rows = []
        for run in sorted(runs, key=lambda run: run.record.created, reverse=True):
            record, data = run.record, self._link("data", run.record.data.name)
            link = self._add("run", run.folder.name, partial(make, run), data)
            score = next((trial.score for trial in ranked(run.trials)), None)
            notes = ["simulated data"] * record.data.simulated
            notes += ["poor winner"] * bool(doubt_winner(run))
            search = ", ".join(record.spaces), record.spec.searcher_name, record.status
            errors = score, record.spec.metric_name
            rows.append(
                [link, data, *search, len(run.trials), run.cpu_s, *errors, "; ".join(notes)]
            )
        header = ["run", "data", "families", "searcher", "status", "trials", "CPU-s"]
        header += ["validation error", "metric", "note"]
        return Table("runs", header, rows, "Newest first.", filters=["data", "searcher"])

    def _list_comparisons(self, runs: Iterable[Run]) -> Table:
        rows = []
        for group in _group_rivals(runs):
            comparison, first = compare(group), group[0]
            links = [self._link("run", run.folder.name) for run in group]
            link = self._add(
                "compare", first.folder.name, partial(comparison_page, comparison), *links
            )
            searchers = ", ".join(standing.label for standing in comparison.standings)
            data = self._link("data", first.record.data.name)
            named = Link(searchers, link.href) if isinstance(link, Link) else searchers
            rows.append([named, data, len(group), comparison.verdict])
        caption = "Runs with the same data, objective and space, but other searchers or schedulers."
        return Table("comparisons", ["searchers", "data", "runs", "verdict"], rows, caption)

    def _rank_models(self, models: Sequence[Listed], runs: Iterable[Run]) -> Table:
        created = {(run.name, run.record.created): run.folder.name for run in runs}
        rows: list[list[Any]] = []
        places: dict[str, int] = defaultdict(int)
        for each in sorted(
            models, key=lambda m: (league(m.entry), m.entry.rmse("nominal") or math.inf)
        ):
            entry, data = each.entry, self._link("data", each.entry.data.name)
            run = self._link("run", created.get((entry.search.run, entry.search.created), ""))
            link = self._add("model", entry.label, partial(_model_page, entry), data, run)
            places[key := str(league(entry))] += 1
            kinds = data, entry.task.upper(), entry.family, each.source
            errors = map(entry.rmse, _SCENARIOS)
            rows.append([places[key], link, *kinds, *errors, entry.flops, "; ".join(entry.caveats)])
        kinds_header = ["data", "task", "family", "zoo"]
        header = ["place", "model", *kinds_header, *_SCENARIOS, "FLOPs", "caveats"]
        caption = (
            "Test RMSE of each model's default version, in percentage points. Places count only "
            "among models with the same data, task and caveats."
        )
        leaders = [index for index, row in enumerate(rows) if row[0] == 1]
        return Table("leaderboard", header, rows, caption, leaders, kinds_header)


def _group_rivals(runs: Iterable[Run]) -> list[list[Run]]:
    groups = defaultdict(list)
    for run in (run for run in runs if ranked(run.trials)):
        record, spec = run.record, run.record.spec
        task = record.data.content_hash, record.spaces, spec.objective, spec.metric
        groups[json.dumps([*task, spec.validate_every], sort_keys=True)].append(run)
    return [
        group
        for group in groups.values()
        if len({str((run.record.spec.searcher, run.record.spec.scheduler)) for run in group}) > 1
    ]


def _model_page(entry: Entry) -> Page:
    facts = {"Test RMSE, nominal": entry.rmse("nominal"), "Parameters": entry.parameters}
    top: list[Block] = [Facts(facts | {"FLOPs per estimate": entry.flops})]
    if entry.caveats:
        top.append(Note(f"Read these errors with care: {'; '.join(entry.caveats)}."))
    subtitle = f"{entry.task.upper()} by {entry.family}, trained on {entry.data.name}."
    return Page(entry.label, [Section("", top), *published_sections(entry)], subtitle)
