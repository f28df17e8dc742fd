import json
from pathlib import Path

import numpy as np
import pytest

from cellzoo.data.stored.store import open_dataset
from cellzoo.models.info import DataSummary
from cellzoo.runs.record import RECORD_FILE, CurvePoint, Run, RunRecord, TrialRecord
from cellzoo.runs.spec import SearchSpec
from cellzoo.search.tables import open_table
from cellzoo.storage import write_record
from cellzoo_searchers import DEFAULT_SCHEDULER, DEFAULT_SEARCHER
from cellzoo_searchers.benchmark.table import shipped_tables

SPACES = {
    "lstm": {"rate": {"loguniform": [1e-3, 1]}, "epochs": 3},
    "gru": {"rate": {"uniform": [0, 1]}, "epochs": 3},
}
QUICK = ["bench", "searchers", "--processes", 1, "--searcher", "gla"]


@pytest.fixture(scope="module")
def sample_summary():
    return DataSummary.of(open_dataset("sample", None))


@pytest.fixture
def write_run(workspace, sample_summary):
    """Make up a run. Its first trial failed, and the time budget stopped its second."""

    def write(name, trials=40, spaces=SPACES, **spec):
        spec = SearchSpec.of({"data": "sample", "searcher": "random", "scheduler": "none", **spec})
        record = RunRecord(
            name=name,
            spec=spec,
            spaces=spaces,
            task="soc",
            data=sample_summary,
            versions={},
            created="",
        )
        run = Run(workspace.runs / name, record)
        write_record(run.folder / RECORD_FILE, record)
        for number, rate in enumerate(np.random.default_rng(spec.seed).uniform(0.1, 1, trials)):
            scores = [3 + rate, 1 + rate, 2 + rate]
            trial = TrialRecord(
                number=number,
                family=list(spaces)[number % len(spaces)],
                params={"rate": rate, "epochs": 3},
                status={0: "failed", 1: "stopped"}.get(number, "completed"),
                curve=[CurvePoint(epoch=i, score=s, cpu_s=i) for i, s in enumerate(scores, 1)],
                best=None,
                cpu_s=3,
                started_s=0,
                finished_s=number,
                searcher_s=0,
            )
            write_record(run.trial_path(number), trial)

    return write


def test_own_runs_become_a_table_that_can_be_replayed(cli, write_run):
    write_run("first")
    write_run("second", seed=1)
    assert cli("bench", "table", "first", "second", "first", "-o", "mine.json").code == 0
    failed, whole, *others = open_table("mine.json").rows
    assert (failed.losses, failed.cpu_s, len(others)) == ([], [3], 2 * 39 - 2)
    assert whole.params.keys() == {"model", "lstm:rate"}
    assert whole.losses == pytest.approx(whole.params["lstm:rate"] + np.array([3, 1, 1]), abs=1e-3)

    outcome = cli(*QUICK, "--table", "mine.json", "--seeds", 2, "--json")
    (table,) = json.loads(outcome.out)["tables"]
    assert (table["name"], table["reference_trials"], table["reference_cpu_s"]) == ("mine", 26, 78)
    contenders = {"gla + race", "gla + asha", "gla + none", "stock Optuna"}
    assert {score["contender"] for score in table["scores"]} == contenders


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"searcher": "gp"}, "not a fair sample"),
        ({"scheduler": "asha"}, "cut short"),
        ({"spaces": {"lstm": SPACES["lstm"]}}, "differ in their space"),
        ({"objective": "join"}, "differ in their objective"),
        ({}, "at least 30 whole trainings"),
    ],
)
def test_unfit_runs_are_refused(cli, write_run, changes, message):
    write_run("first", trials=5)
    write_run("second", trials=5, **changes)
    outcome = cli("bench", "table", "first", "second", "-o", "mine.json")
    assert outcome.code == 2 and message in outcome.err
    assert not Path("mine.json").exists()


@pytest.mark.parametrize(
    ("option", "name", "message"),
    [
        ("--searcher", "tep", "tpe"),
        ("--table", "lg-hg", "lg-hg2"),
        ("--function", "spere", "sphere"),
    ],
)
def test_a_misspelt_name_gets_the_closest(cli, option, name, message):
    outcome = cli("bench", "searchers", option, name)
    assert outcome.code == 2 and f"Did you mean {message}" in outcome.err


def test_a_table_whose_rows_are_outside_its_space_is_refused(cli, tmp_path):
    fields = json.loads(shipped_tables()["lg-hg2"].read_text())
    fields["rows"][7]["params"]["learning_rate"] = 5
    (path := tmp_path / "edited.json").write_text(json.dumps(fields))
    outcome = cli(*QUICK, "--table", path)
    assert outcome.code == 2 and "edited.json" in outcome.err and "outside" in outcome.err


def test_the_benchmark_gives_verdicts_and_plots(cli, tmp_path):
    outcome = cli(*QUICK, "--function", "sphere", "--seeds", 8, "--plots", tmp_path)
    verdicts = [line for line in outcome.out.splitlines() if " gla " in line]
    assert len(verdicts) == 3 and all("better" in line for line in verdicts)
    outcome = cli(*QUICK, "--table", "lg-hg2", "--seeds", 1, "--plots", tmp_path)
    assert "stock Optuna" in outcome.out
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "searchers-functions.png",
        "searchers-tables.png",
    ]


def test_results_do_not_depend_on_the_number_of_processes(cli):
    def medians(processes):
        arguments = [*QUICK, "--function", "sphere", "--seeds", 2, "--processes", processes]
        scores = json.loads(cli(*arguments, "--json").out)["functions"]["sphere, corner"]
        return [score["best"] for score in scores]

    assert medians(2) == medians(1)


@pytest.mark.parametrize("name", ["calce-20r", "lg-hg2"])
def test_each_shipped_table_comes_from_its_study(name):
    table = open_table(name)
    study = SearchSpec.of(Path(__file__).parents[2] / "studies" / "tables" / f"{name}.yaml")
    (recorded,) = map(SearchSpec.of, table.source["specs"])
    assert len(table.rows) == study.trials >= 300
    space = {"thinning": 1, **recorded.space}
    assert (recorded.data, space, recorded.seed) == (name, study.space, study.seed)


def test_searchers_are_listed_with_their_options(cli):
    listed = json.loads(cli("searchers", "--json").out)
    defaults = [item["name"] for items in listed.values() for item in items if item["default"]]
    assert defaults == [DEFAULT_SEARCHER, DEFAULT_SCHEDULER]
    assert "population=auto" in cli("searchers").out
