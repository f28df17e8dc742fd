"""The page of one run: how good its chosen model is, and how the search found it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import plotly.graph_objects as go
import yaml

from cellzoo.data.dataset import Split
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.evaluation.evaluate import Evaluation, evaluate, run_scenario
from cellzoo.models.model import Model
from cellzoo.report.accuracy import accuracy_blocks
from cellzoo.report.logged import logged_sections
from cellzoo.report.page import (
    GREY,
    INK,
    Block,
    Code,
    Facts,
    Figure,
    Note,
    Page,
    Section,
    colour,
    count_axis,
    log_axis,
)
from cellzoo.report.table import Table
from cellzoo.report.trials import (
    add_trials,
    families_table,
    name_axis,
    parameter_blocks,
    trials_table,
)
from cellzoo.runs.baseline import doubt_winner
from cellzoo.runs.comparison.convergence import Convergence, contending_trials
from cellzoo.runs.comparison.groups import component_label
from cellzoo.runs.record import Run
from cellzoo.workspace import Workspace
from cellzoo.zoo.lineage import with_lineage

_SPLIT_NAMES = {"train": "training", "val": "validation", "test": "test"}
_Scored = tuple[Evaluation | None, list[Section], list[str]]


@dataclass(frozen=True)
class RunReport:
    page: Page
    #: Of the run's best trial. None if it could not be scored; a warning then says why.
    evaluation: Evaluation | None
    warnings: list[str]


def run_report(
    run: Run,
    workspace: Workspace | None,
    *,
    split: Split = "test",
    scenarios: Iterable[str] | None = None,
) -> RunReport:
    """Only the trial that validation chose is scored on `split`, in any `scenarios`."""
    record, chosen = run.record, None if scenarios is None else list(scenarios)
    warnings = [] if record.status == "finished" else [f"{run.name} has not finished."]
    warnings += filter(None, [doubt_winner(run)])
    evaluation, sections, found = _score_winner(run, workspace, split, chosen)
    warnings += found
    if contending_trials(run):
        if len(record.spaces) > 1:
            sections.append(Section("Families", [families_table([run])]))
        sections.append(Section("Search", _search_figures(run)))
        sections += logged_sections(run)
        sections.append(Section("Parameters", list(parameter_blocks([run]))))
    notes = map(Note, [*_caveats(run, evaluation), *warnings])
    units = f"Errors are in percentage points. {_name_error(run)}: {describe_objective(run)}."
    page = Page(
        run.name,
        [
            Section("", [_facts(run, evaluation), units, *notes]),
            *sections,
            Section("Trials", [trials_table([run]), *_failures(run)]),
            Section("How to repeat it", list(_provenance(run))),
        ],
        f"{record.task.upper()} by {', '.join(record.spaces)} on {record.data.name}, searched by "
        f"{component_label(record.spec.searcher)} with seed {record.spec.seed}.",
    )
    return RunReport(page, evaluation, warnings)


def _score_winner(
    run: Run, workspace: Workspace | None, split: Split, scenarios: list[str] | None
) -> _Scored:
    if scenarios == []:
        return None, [], []
    try:
        model = run.model()
    except CellzooError as error:
        return _unscored(split, error)
    return score_section(model, run.record.spec.data, workspace, split, scenarios)


def score_section(
    model: Model,
    data: str,
    workspace: Workspace | None,
    split: Split,
    scenarios: Iterable[str] | None,
) -> _Scored:
    """A model's evaluation, the section that shows it if there is one, and warnings."""
    try:
        dataset = open_dataset(data, workspace)
        model = with_lineage(model, workspace)
        evaluation = evaluate(model, dataset, split=split, scenarios=scenarios, workspace=workspace)
    except CellzooError as error:
        return _unscored(split, error)
    warnings = []
    if dataset.content_hash != model.info.data.content_hash:
        warnings.append(
            f"Dataset {dataset.name} has changed since this run. The model is scored on its "
            "present traces, and the trials on those of the time."
        )
    drawn = "nominal" in evaluation.scenarios
    nominal = run_scenario(model, dataset, "nominal", split) if drawn else []
    title = f"The chosen model on {_SPLIT_NAMES[split]} traces"
    return evaluation, [Section(title, list(accuracy_blocks(evaluation, nominal)))], warnings


def _unscored(split: Split, error: CellzooError) -> _Scored:
    return None, [], [f"Errors on {_SPLIT_NAMES[split]} traces are left out: {error}"]


def _facts(run: Run, evaluation: Evaluation | None) -> Facts:
    facts: dict[str, float] = {}
    if evaluation and evaluation.split == "test" and "nominal" in evaluation.scenarios:
        facts["Test RMSE, nominal"] = evaluation.scenarios["nominal"].pooled.rmse
    if contending_trials(run) and (best := run.best.best):
        facts[f"{_name_error(run)}, {describe_objective(run, short=True)}"] = best.score
        facts["Parameters"] = best.parameters
        facts["FLOPs per estimate"] = best.flops
    return Facts(facts | {"Trials": len(run.trials), "CPU-seconds": run.cpu_s})


def describe_objective(run: Run, *, short: bool = False) -> str:
    """What a trial's validation error averages, such as `mean of nominal, join and offset`."""
    # A scenario for which the dataset has no validation traces is in no trial's mean.
    scored = next((trial.best.scores for trial in run.trials if trial.best), None)
    *others, last = scored or run.record.spec.objective or ["nominal"]
    if short and len(others) > 2:
        return f"mean of {len(others) + 1} scenarios"
    return f"mean of {', '.join(others)} and {last}" if others else last


def _name_error(run: Run) -> str:
    return f"Validation {run.record.spec.metric_name}"


def _caveats(run: Run, evaluation: Evaluation | None) -> list[str]:
    simulated = ["simulated data"] if run.record.data.simulated else []
    caveats = evaluation.caveats if evaluation else simulated
    return [f"Read these errors with care: {'; '.join(caveats)}."] if caveats else []


def _search_figures(run: Run) -> list[Figure]:
    if all(len(trial.curve) <= 1 for trial in run.trials):
        return [replace(convergence_figure(run), half=False)]
    return [convergence_figure(run), learning_curves_figure(run)]


def convergence_figure(run: Run) -> Figure:
    counts = {number: n for n, number in enumerate(sorted(t.number for t in run.trials), start=1)}
    trials = contending_trials(run)
    figure = go.Figure()
    add_trials(figure, trials, [counts[trial.number] for trial in trials])
    best = Convergence.of(run, "trials")
    figure.add_scatter(
        x=[*best.costs, best.spent],
        y=[*best.errors, best.best],
        name="best so far",
        mode="lines",
        line={"color": INK, "shape": "hv", "width": 1.5},
        hoverinfo="skip",
    )
    figure.update_xaxes(count_axis(len(run.trials)), title="trials")
    figure.update_yaxes(log_axis(trial.score for trial in trials), title=name_axis([run]))
    outcomes = Counter(trial.status for trial in run.trials)
    caption = ", ".join(f"{count} {status}" for status, count in sorted(outcomes.items()))
    return Figure(
        figure, f"Trials: {caption}. Hollow ones were stopped early.", "Convergence", half=True
    )


def learning_curves_figure(run: Run) -> Figure:
    best, *others = contending_trials(run)
    figure = go.Figure()
    for name, trials, line in (
        ("stopped", [t for t in others if t.status == "stopped"], {"color": GREY}),
        ("completed", [t for t in others if t.status == "completed"], {"color": colour(0, 0.6)}),
        (f"chosen: trial {best.number}", [best], {"color": colour(1), "width": 3}),
    ):
        # One trace with gaps draws a thousand curves far faster than a thousand traces do.
        points = [(trial.number, point) for trial in trials for point in (*trial.curve, None)]
        figure.add_scatter(
            x=[point and point.epoch for _, point in points],
            y=[point and point.score for _, point in points],
            text=[number for number, _ in points],
            name=name,
            mode="lines+markers",
            line={"width": 1} | line,
            marker_size=4,
            hovertemplate="trial %{text}, epoch %{x}: %{y:.3g}<extra></extra>",
        )
    scores = (point.score for trial in (best, *others) for point in trial.curve)
    figure.update_xaxes(count_axis(max(len(t.curve) for t in run.trials)), title="epoch")
    figure.update_yaxes(log_axis(scores), title=name_axis([run]))
    caption = f"{_name_error(run)}: {describe_objective(run)}."
    return Figure(figure, caption, "Learning curves", half=True)


def _failures(run: Run) -> Iterator[Table]:
    if rows := [[trial.number, trial.error] for trial in run.trials if trial.status == "failed"]:
        yield Table("failures", ["trial", "error"], rows, "Why trials failed.")


def _provenance(run: Run) -> Iterator[Block]:
    record = run.record
    versions = ", ".join(f"{name} {version}" for name, version in record.versions.items())
    yield f"Started {record.created}, on {record.workers} worker(s), with {versions}."
    yield f"Data: {record.data.name}, hash {record.data.content_hash[:16]}. {record.data.credit}"
    for family, digest in record.code.items():
        yield f"The code of {family} has the SHA-256 {digest}."
    spec = record.spec.model_dump(mode="json", exclude_defaults=True)
    # Written out in full, the spec still means the same after a family's defaults have changed.
    spec["space"] = {
        (f"{family}:{key}" if len(record.spaces) > 1 else key): written
        for family, space in record.spaces.items()
        for key, written in space.items()
    }
    yield Code(yaml.safe_dump(spec, sort_keys=False, default_flow_style=None, allow_unicode=True))
