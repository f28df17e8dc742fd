import csv
import json
from pathlib import Path

import pytest
import yaml

from cellzoo.data.stored.store import open_dataset
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.runs.record import open_run, run_names
from cellzoo.search.backend.cluster import ray_session
from cellzoo.study.spec import study_names

pytestmark = pytest.mark.ray

MINE = {
    "shared": {"data": "sample:period=20", "space": {"window": 4, "epochs": 1}},
    "searches": {
        "sizes": {
            "model": "gru",
            "variants": {
                "small": {"hidden_size": 4, "seeds": 2},
                "large": {"hidden_size": 9},
                "large again": {"hidden_size": 9},
                "other": {"model": "cnn", "inputs": ["voltage"]},
            },
        }
    },
}


@pytest.fixture(scope="module", autouse=True)
def one_ray():
    with ray_session():
        yield


def study(cli, *arguments):
    outcome = cli("study", *arguments, "--workers", 1, "--json")
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)


def test_a_study_trains_each_thing_once_and_reports_its_test_error(workspace, cli, monkeypatch):
    Path("mine.yaml").write_text(yaml.safe_dump(MINE, sort_keys=False))
    found = study(cli, "mine.yaml")

    first, repeat = (open_run(name, workspace) for name in run_names(workspace))
    assert (len(first.trials), len(repeat.trials), repeat.record.spec.seed) == (3, 1, 1)
    rows = {row["variant"]: row for row in found["tables"]["group-1"]}
    assert [row["seeds"] for row in rows.values()] == [2, 1, 1, 1]
    assert rows["small"]["parameters"] == 3 * 4 * (3 + 4 + 2) + 5
    dataset = open_dataset("sample:period=20", None)
    errors = [
        evaluate(run.model(0), dataset, scenarios=["nominal"]).scenarios["nominal"].pooled.rmse
        for run in (first, repeat)
    ]
    assert errors[0] != errors[1]
    assert rows["small"]["test RMSE"] == pytest.approx(sum(errors) / 2, abs=1e-4)

    with monkeypatch.context() as patch:
        patch.delattr("cellzoo.search.driver.search_all")
        patch.delattr("cellzoo.study.results.run_scenario")
        assert study(cli, "mine.yaml") == found

    Path("mine.yaml").write_text(yaml.safe_dump(MINE, sort_keys=False).replace(": 9", ": 7"))
    refused = cli("study", "mine.yaml")
    assert refused.code == 2
    assert "--replace" in refused.err
    redone = study(cli, "mine.yaml", "--replace")["tables"]["group-1"]
    assert redone[1]["test RMSE"] != rows["large"]["test RMSE"]
    assert open_run(repeat.name, workspace).record.created == repeat.record.created


@pytest.mark.parametrize("name", study_names())
def test_each_papers_study_runs_tiny(name, workspace, cli):
    found = study(cli, name, "--tiny")
    page = Path(found["page"])
    assert "Simulated data" in page.read_text()
    assert found["claims"]
    with page.with_name("claims.csv").open(encoding="utf-8-sig") as file:
        verdicts = [row["verdict"] for row in csv.DictReader(file)]
    assert verdicts == [claim["verdict"] for claim in found["claims"]]
    assert all(table for table in found["tables"].values())
