"""Group runs that differ only in seed, name the groups, and find what makes a comparison unfair."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from cellzoo.runs.comparison.convergence import Resource, contending_trials
from cellzoo.runs.record import Run, RunRecord
from cellzoo.runs.spec import Component

Groups = Mapping[str, Sequence[Run]]

# Below these, the cost of one trial varies too much by itself to say anything of the machine.
_TELLING_CPU_S = 3.0
_SLOWER = 1.25


def _budget(record: RunRecord) -> str:
    spec = record.spec
    limits = {
        "trials": spec.trials,
        "full trainings": spec.compute_trainings,
        "CPU-s": spec.compute_cpu_s,
        "s": spec.time_budget,
        "s a trial": spec.trial_time_limit,
    }
    return " and ".join(f"{limit:.10g} {unit}" for unit, limit in limits.items() if limit)


def _workers(record: RunRecord) -> str:
    spec = record.spec
    gpus = f" and {spec.gpus_per_trial:g} GPU" if spec.gpus_per_trial else ""
    return f"{record.workers} of {spec.cpus_per_trial:g} CPU{gpus}"


def _start(record: RunRecord) -> str:
    model = f"{record.spec.from_model}, " if record.spec.from_model else ""
    return model + (_canonical(record.spec.start) if record.spec.start else "no starting points")


def _memory(record: RunRecord) -> str:
    sources = dict.fromkeys(winner.source for winner in record.memory)
    return f"started from {', '.join(sources)}" if sources else "no earlier winners"


def _objective(record: RunRecord) -> str:
    scenarios = ", ".join(sorted(record.spec.objective or []))
    every = f"every {record.spec.validate_every:g} s"
    return f"{record.spec.metric_name} of {record.task.upper()} in {scenarios} {every}"


def _trade_off(record: RunRecord) -> str:
    trade_off = record.spec.trade_off
    return f"{trade_off.cost} at weight {trade_off.weight:g}" if trade_off else "none"


#: What must be equal for a difference between runs to be the searcher's or the scheduler's doing.
_CONDITIONS: dict[str, Callable[[RunRecord], str]] = {
    "data": lambda record: record.data.content_hash,
    "objective": _objective,
    "space": lambda record: _canonical(record.spaces),
    "code": lambda record: " ".join(digest[:8] for digest in record.code.values()) or "built in",
    "precision": lambda record: record.spec.precision,
    "budget": _budget,
    "workers": _workers,
    "start": _start,
    "memory": _memory,
    "trade-off": _trade_off,
}


def grouped(runs: Sequence[Run]) -> Groups:
    """Runs by label. A seed that comes twice is no new evidence, so it starts another group."""
    groups: dict[tuple[Any, ...], list[Run]] = defaultdict(list)
    repeats: Counter[tuple[Any, ...]] = Counter()
    for run in sorted(runs, key=lambda run: run.folder):
        spec = run.record.spec
        conditions = (describe(run.record) for describe in _CONDITIONS.values())
        setting = (component_label(spec.searcher), component_label(spec.scheduler), *conditions)
        repeats[setting, spec.seed] += 1
        groups[setting, repeats[setting, spec.seed]].append(run)
    members = [sorted(group, key=lambda run: run.record.spec.seed) for group in groups.values()]
    return dict(zip(_labels([group[0] for group in members]), members, strict=True))


def component_label(component: Component | None) -> str:
    if component is None:
        return "none"
    options = ", ".join(f"{key}={value}" for key, value in sorted(component.options.items()))
    return f"{component.name}({options})" if options else component.name


def _labels(firsts: Sequence[Run]) -> list[str]:
    """The shortest kind of name that tells all the groups apart."""
    searchers = [component_label(run.record.spec.searcher) for run in firsts]
    schedulers = [component_label(run.record.spec.scheduler) for run in firsts]
    pairs = [" + ".join(pair) for pair in zip(searchers, schedulers, strict=True)]
    candidates = [
        pairs if len(set(schedulers)) > 1 else searchers,
        [re.sub(r"-s\d+$", "", run.name) for run in firsts],
        [run.name for run in firsts],
    ]
    distinct = (labels for labels in candidates if len(set(labels)) == len(labels))
    return next(distinct, [str(run.folder) for run in firsts])


def differences(groups: Groups, resource: Resource) -> dict[str, str]:
    """For each condition in which the groups differ, who has what."""
    records = {label: runs[0].record for label, runs in groups.items()}
    found = {}
    for condition, describe in _CONDITIONS.items():
        values = {label: describe(record) for label, record in records.items()}
        if len(set(values.values())) == 1:
            continue
        if condition == "data":
            values = {k: f"{r.data.name} ({r.data.content_hash[:8]})" for k, r in records.items()}
        found[condition] = (
            _space_difference(list(records.values())) if condition == "space" else _who_has(values)
        )
    offline = {label: any(map(_looks_ahead, runs)) for label, runs in groups.items()}
    if len(set(offline.values())) > 1:
        found["causality"] = _who_has({k: "offline" if v else "causal" for k, v in offline.items()})
    if resource != "trials" and not found and (speeds := _speed_difference(groups)):
        found["machine speed"] = speeds
    return found


def _speed_difference(groups: Groups) -> str:
    """Runs of one seed often share trials, whose cost shows if a machine was slower or busier."""
    costs = {
        label: {
            _canonical([trial.family, trial.params, [p.score for p in trial.curve]]): trial.cpu_s
            for run in runs
            for trial in run.trials
            if trial.best
        }
        for label, runs in groups.items()
    }
    shared = set.intersection(*map(set, costs.values()))
    totals = {label: sum(cost_s[key] for key in shared) for label, cost_s in costs.items()}
    least_s = min(totals.values())
    if least_s < _TELLING_CPU_S or max(totals.values()) < _SLOWER * least_s:
        return ""
    took = ", ".join(f"{total_s:.1f} CPU-s for {label}" for label, total_s in totals.items())
    return f"identical trials took {took}"


def run_warnings(runs: Sequence[Run]) -> Iterator[str]:
    for run in runs:
        if not run.trials:
            yield f"{run.name} has no trial yet, and is left out."
        elif not contending_trials(run):
            yield f"{run.name} has no successful trial, and counts as the worst result."
        elif run.record.status != "finished":
            yield f"{run.name} has not finished: it counts with its {len(run.trials)} trials."


def _looks_ahead(run: Run) -> bool:
    return any(trial.best and trial.best.offline for trial in contending_trials(run))


def _who_has(values: Mapping[str, str]) -> str:
    labels = defaultdict(list)
    for label, value in values.items():
        labels[value].append(label)
    return "; ".join(f"{', '.join(owners)}: {value}" for value, owners in labels.items())


def _space_difference(records: Sequence[RunRecord]) -> str:
    families = dict.fromkeys(", ".join(sorted(record.spaces)) for record in records)
    if len(families) > 1:
        return " against ".join(families)
    keys = {
        key
        for record in records
        for family, space in record.spaces.items()
        for key in space.keys() | records[0].spaces[family].keys()
        if _canonical(space.get(key)) != _canonical(records[0].spaces[family].get(key))
    }
    return ", ".join(sorted(keys))


def _canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True)
