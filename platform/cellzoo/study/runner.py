"""Run a study's searches on one Ray. What has finished before is not run again."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from cellzoo.data.stored.store import dataset_names
from cellzoo.errors import CellzooError
from cellzoo.runs.record import Run, TrialRecord, run_names
from cellzoo.runs.spec import RESOURCE_KEYS, SearchSpec
from cellzoo.study.fixed import Setting, completed, fixed_search, list_variants
from cellzoo.study.results import Entry, Fit, Results
from cellzoo.study.spec import Study, run_name
from cellzoo.workspace import Workspace


def run_study(
    study: Study,
    workspace: Workspace,
    *,
    workers: int | None = None,
    replace: bool = False,
    **options: Any,
) -> Results:
    """Run the searches, then train what they chose with the other seeds.

    Ray is started only if something is left to train.

    Args:
        study: From `Study.open`.
        workspace: Where the datasets are, and where the runs go.
        workers: How many trials run at once; by default one for each core.
        replace: Discard a run whose spec or data has changed, in place of stopping.
        **options: Those of `search_all`, such as `address` and `storage`.

    Example:
        >>> results = run_study(Study.open("khan", "tiny"), Workspace.find())
    """
    _check_datasets(study, workspace)
    results = Results(study, workspace)
    with ExitStack() as session:
        runner = _Runner(results, session, workers, replace, options)
        settings = [list_variants(search) for search in study.searches]
        runs = runner.finish(
            [
                fixed_search(search.spec, variants) if variants else search.spec
                for search, variants in zip(study.searches, settings, strict=True)
            ]
        )
        repeats: dict[str, _Repeat] = defaultdict(_Repeat)
        for search, variants, run in zip(study.searches, settings, runs, strict=True):
            chosen = [variant.trial_in(run) for variant in variants] or [run.best]
            for label, trial in zip(list(search.variants) or [""], chosen, strict=True):
                labels = {"data": search.spec.data, "model": trial.family, **search.labels}
                labels |= {"variant": label} if label else {}
                entry = Entry(search.group, labels, [_fit(results, run, trial)])
                results.entries.append(entry)
                seeds = (label and search.variants[label].seeds) or search.seeds
                for seed in range(search.spec.seed + 1, search.spec.seed + seeds):
                    name = run_name(study.stem, search.group, search.spec.data, f"s{seed}")
                    repeats[name].add(entry, seed)
        runs = runner.finish([repeat.spec(name) for name, repeat in repeats.items()])
        for repeat, run in zip(repeats.values(), runs, strict=True):
            for entry, setting in zip(repeat.entries, repeat.settings, strict=True):
                entry.fits.append(_fit(results, run, setting.trial_in(run)))
    return results


def _check_datasets(study: Study, workspace: Workspace) -> None:
    if missing := [name for name in study.datasets if name not in dataset_names(workspace)]:
        raise CellzooError(
            f"study {study.name} needs {' and '.join(missing)}, which this workspace lacks.",
            f"Add each, as in `cellzoo data add {missing[0]} PATH --recipe {missing[0]}`, "
            "or try the study on simulated data with --tiny.",
        )


def _is_finished(run: Run, spec: SearchSpec) -> bool:
    return run.record.status == "finished" and (run.record.spec.trials or 0) >= (spec.trials or 0)


def _fit(results: Results, run: Run, trial: TrialRecord) -> Fit:
    if trial.best is None:
        raise CellzooError(
            f"trial {trial.number} of {run.name} failed: {trial.error}",
            "Change its parameters in the study's file, and pass --replace.",
        )
    return Fit(results, run, trial)


@dataclass
class _Repeat:
    """The entries of one group and dataset, to be trained with one more seed."""

    entries: list[Entry] = field(default_factory=list)
    seed: int = 0

    def add(self, entry: Entry, seed: int) -> None:
        self.entries.append(entry)
        self.seed = seed

    @property
    def settings(self) -> list[Setting]:
        trials = [entry.fits[0].trial for entry in self.entries]
        return completed([Setting(trial.family, trial.params) for trial in trials])

    def spec(self, name: str) -> SearchSpec:
        base = self.entries[0].fits[0].run.record.spec
        return fixed_search(base, self.settings, name=name, seed=self.seed)


@dataclass
class _Runner:
    results: Results
    session: ExitStack
    workers: int | None
    replace: bool
    options: dict[str, Any]

    def finish(self, specs: Sequence[SearchSpec]) -> list[Run]:
        workspace = self.results.workspace
        existing = run_names(workspace)
        changed, unfinished = [], []
        for spec in specs:
            run = Run.read(workspace.runs / str(spec.name)) if spec.name in existing else None
            if run and (change := self._change(run, spec)):
                if not self.replace:
                    raise CellzooError(
                        f"run {run.name} exists, but its {change} is not the study's.",
                        "Pass --replace to discard the runs that differ and run them again.",
                    )
                changed.append(spec)
            elif not (run and _is_finished(run, spec)):
                unfinished.append(spec)
        if changed or unfinished:
            self._search(changed, unfinished)
        runs = [Run.read(workspace.runs / str(spec.name)) for spec in specs]
        self.results.runs += runs
        return runs

    def _change(self, run: Run, spec: SearchSpec) -> str | None:
        if run.record.data.content_hash != self.results.dataset(spec.data).content_hash:
            return "dataset"
        before = run.record.spec.model_dump()
        if before["memory"] is None and not run.record.memory:
            before["memory"] = []
        wanted = spec.model_dump(exclude=RESOURCE_KEYS).items()
        return next((key for key, value in wanted if value not in (None, before[key])), None)

    def _search(self, changed: list[SearchSpec], unfinished: list[SearchSpec]) -> None:
        from cellzoo.search.backend.cluster import ray_session
        from cellzoo.search.driver import search_all
        from cellzoo.search.plan import Plan

        workspace = self.results.workspace
        for spec in changed:
            Plan.of(spec, workspace)
        for spec in unfinished:
            folder = workspace.runs / str(spec.name)
            begun = Run.read(folder).record if spec.name in run_names(workspace) else None
            Plan.of(spec, workspace, begun)
        self.session.enter_context(ray_session(self.options.get("address")))
        for specs, replace in ((changed, True), (unfinished, False)):
            sized = [SearchSpec.of(spec, workers=self.workers) for spec in specs]
            search_all(
                sized, workspace=workspace, replace=replace, resume=not replace, **self.options
            )
