"""A study's page, its tables and its summary."""

from dataclasses import dataclass
from pathlib import Path

from cellzoo.report.page import Block, Code, Facts, Note, Page, Section
from cellzoo.report.table import Table
from cellzoo.study.charts import entries_table
from cellzoo.study.claims import Claim, Findings, analyses
from cellzoo.study.results import Results

_METHOD = (
    "Errors are in percentage points, on held-out test traces. Every choice was made on validation "
    "traces. A difference is within noise unless a two-sided t-test at 5 % tells it from the "
    "spread between seeds, or with one seed, between test traces. The paper's figures come from "
    "other data or another split: they are quoted, not reproduced."
)


@dataclass(frozen=True)
class StudyReport:
    page: Path
    claims: list[Claim]
    tables: list[Table]
    #: What the trials and searchers took, without starting Ray and scoring the test traces.
    trials_cpu_s: float
    simulated: list[str]


def write_report(results: Results, command: str) -> StudyReport:
    study = results.study
    findings = analyses.get(study.analysis)(results) if study.analysis else _plain(results)
    cpu_s = sum(run.cpu_s for run in results.runs)
    data = [run.record.data for run in results.runs]
    simulated = list(dict.fromkeys(summary.name for summary in data if summary.simulated))
    opening: list[Block] = []
    if study.budget == "tiny":
        opening.append(Note("This tiny budget only tries the study out. Draw nothing from it."))
    if simulated:
        opening.append(Note(f"Simulated data: {', '.join(simulated)}."))
    if findings.claims:
        rows = [[c.statement, c.verdict, c.evidence, c.paper or None] for c in findings.claims]
        opening.append(Table("claims", ["claim", "verdict", "here", "in the paper"], rows))
    trials = sum(len(run.trials) for run in results.runs)
    facts = {"runs": len(results.runs), "trials": trials, "CPU-minutes of trials": cpu_s / 60}
    credits = dict.fromkeys(f"Data: {summary.credit}" for summary in data if summary.credit)
    page = Page(
        study.title,
        [
            Section("Findings", [*opening, _METHOD]),
            *findings.sections,
            Section("How this was made", [Code(command), Facts(facts), _models(results), *credits]),
        ],
        study.paper,
    )
    path = page.write(results.folder / "index.html", results.folder)
    return StudyReport(path, list(findings.claims), page.tables, cpu_s, simulated)


def _plain(results: Results) -> Findings:
    """For a study with no analysis of its own: a table of each group."""
    sections = []
    for number, group in enumerate(dict.fromkeys(e.group for e in results.entries), start=1):
        entries = results.select(group)
        table = entries_table(f"group-{number}", entries, list(entries[0].labels))
        sections.append(Section(group, [table]))
    return Findings([], sections)


def _models(results: Results) -> Table:
    rows = [
        [
            entry.group,
            ", ".join(map(str, dict.fromkeys(entry.labels.values()))),
            *(fit.run.name, fit.trial.number, fit.trial.score, fit.trial.cpu_s),
        ]
        for entry in results.entries
        for fit in entry.fits
    ]
    header = ["group", "entry", "run", "trial", "validation", "CPU-seconds"]
    return Table("models", header, rows, "The run and trial behind each figure.")
