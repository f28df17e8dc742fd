"""The page of one model: its errors and, if it is published, its card."""

from collections.abc import Iterable

from cellzoo.data.dataset import Split
from cellzoo.data.stored.store import dataset_names
from cellzoo.models.model import Model
from cellzoo.report.page import Block, Facts, Note, Page, Section
from cellzoo.report.run import RunReport, score_section
from cellzoo.report.table import Table
from cellzoo.workspace import Workspace
from cellzoo.zoo.cards import list_facts, score_table
from cellzoo.zoo.entry import Entry


def model_report(
    model: Model,
    entry: Entry | None,
    workspace: Workspace | None,
    *,
    split: Split = "test",
    scenarios: Iterable[str] | None = None,
) -> RunReport:
    """Where the model's dataset is not at hand, the page has the scores that were published."""
    info, estimator = model.info, model.estimator
    evaluation, sections, warnings = score_section(
        model, info.data.name, workspace, split, scenarios
    )
    if entry and info.data.name.partition(":")[0] not in dataset_names(workspace):
        warnings = [f"Dataset {info.data.name} is not here, so the errors are those published."]
    facts: dict[str, float | None] = {}
    if evaluation and split == "test" and "nominal" in evaluation.scenarios:
        facts["Test RMSE, nominal"] = evaluation.scenarios["nominal"].pooled.rmse
    elif entry:
        facts["Published test RMSE, nominal"] = entry.rmse("nominal")
    facts |= {"Parameters": estimator.parameter_count, "FLOPs per estimate": estimator.flops}
    top: list[Block] = [Facts(facts), *map(Note, warnings)]
    caveats = scored.caveats if (scored := evaluation or entry) else []
    if caveats:
        top.insert(1, Note(f"Read these errors with care: {'; '.join(caveats)}."))
    if entry:
        sections += published_sections(entry)
    page = Page(
        entry.label if entry else model.name or info.family,
        [Section("", top), *sections],
        f"{info.task.upper()} by {info.family}, trained on {info.data.name}.",
    )
    return RunReport(page, evaluation, warnings)


def published_sections(entry: Entry) -> list[Section]:
    caption = "In percentage points, on test traces that neither trained nor chose the model."
    scores = Table("published", *score_table(entry), caption)
    card = Table("card", ["fact", "value"], list(list_facts(entry).items()))
    return [Section("Errors as published", [scores]), Section("Card", [card])]
