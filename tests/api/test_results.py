"""The names of the package, and how results look in a notebook."""

import inspect
import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import typer

import cellzoo
from cellzoo import CellzooError
from cellzoo.cli import build_app

MARKUP = "<img src=x onerror=alert(1)>"


def test_every_name_is_listed_documented_and_in_the_reference():
    reference = (Path(__file__).parents[2] / "docs/api.md").read_text()
    described = re.findall(r"^\.\. auto\w+:: (\w+)(?:\(\))?$", reference, re.M)
    assert sorted(described) == sorted(cellzoo.__all__)
    assert set(cellzoo.__all__) <= set(dir(cellzoo))
    assert all(callable(thing := getattr(cellzoo, n)) and thing.__doc__ for n in cellzoo.__all__)
    assert "resume" in inspect.signature(cellzoo.search).parameters


def test_importing_and_listing_load_no_library():
    code = "import sys, cellzoo; dir(cellzoo); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "torch", "ray"} & set(loaded)


@pytest.mark.filterwarnings("ignore:every validation drive")
def test_a_dataset_is_made_of_dataframes(tmp_path, traces):
    names = {"voltage_volt": "Volts", "current_ampere": "Amps", "test_time_second": "Time (s)"}
    logs = {
        name: traces.loc[f"25degC/{name}"].drop(columns="soc").rename(columns=names)
        for name in ("train-mixed1", "val-mixed1", "test-highway2")
    }
    cellzoo.init(tmp_path / "elsewhere")
    made = cellzoo.create_dataset(
        "mine", logs, capacity_ah=5, val="val-*", test="test-*", simulated=True, track=False
    )
    assert made.to_frame().split.to_dict() == {name: name.partition("-")[0] for name in logs}
    labels = cellzoo.open_dataset("mine").to_frame("sample").loc["test-highway2"].soc
    assert (labels - traces.loc["25degC/test-highway2"].soc).abs().max() < 0.01
    assert "mine" in cellzoo.list_datasets().index
    assert repr(made) == "<Dataset mine (simulated): 5 Ah, 1 train, 1 val, 1 test traces>"


def test_tables_and_figures_hold_the_results_own_values(stored):
    run = cellzoo.open_run("tiny")
    trials = run.to_frame()
    assert trials.index[0] == run.best.number and len(trials) == len(run.trials)
    assert cellzoo.list_runs().loc["tiny", "val_rmse"] == trials.val_rmse.min() == run.best.score
    assert run.to_frame("epoch").val_rmse.min() == run.best.score == run.plot().data[-1].y[-1]

    scores = cellzoo.evaluate(run.model(), "tiny", scenarios=["nominal", "offset"])
    rmse = {name: score.pooled.rmse for name, score in scores.scenarios.items()}
    assert scores.to_frame().rmse.to_dict() == rmse
    assert dict(zip(scores.plot().data[0].x, scores.plot().data[0].y, strict=True)) == rmse
    assert (
        scores.to_frame("trace").loc["nominal"].samples.sum() == scores.to_frame().samples.iloc[0]
    )

    comparison = cellzoo.compare([run])
    assert comparison.to_frame().final_val_rmse.tolist() == [run.best.score]
    assert comparison.to_frame("run").index.tolist() == ["tiny"]
    views = [(run, "curves"), (run, "parameters"), (scores, "temperatures"), (comparison, None)]
    for result, kind in views:
        assert "simulated" in result.plot(kind).layout.title.text
        assert len(str(result)) < 120 and "<table" in result._repr_html_()
    with pytest.raises(CellzooError, match="Did you mean curves"):
        run.plot("curve")


def test_users_text_stays_text(model, drive):
    named = replace(model, name=MARKUP)
    prediction = cellzoo.predict(named, {MARKUP: drive.head(50)})
    sample = cellzoo.open_dataset("sample")
    trace = replace(sample.traces[0], name=MARKUP)
    dataset = replace(sample, name=MARKUP, credit=MARKUP, traces=(trace,))
    for result in (named, prediction, dataset):
        assert "<img" not in result._repr_html_() and "&lt;img" in result._repr_html_()
    for result in (prediction, dataset):
        assert "<img" not in json.dumps(json.loads(result.plot().to_json()))


@pytest.mark.slow
def test_a_run_is_published_listed_reported_and_exported(stored, cli, tmp_path):
    model = cellzoo.publish("tiny", "my-gauge", with_datasets=False)
    listed = cellzoo.list_models("my-gauge").iloc[0]
    nominal = cellzoo.evaluate(model, scenarios="nominal").to_frame().rmse.item()
    assert (model.name, listed.rmse_nominal) == ("my-gauge@1", pytest.approx(nominal))
    assert cellzoo.verify_models("my-gauge").hashes.tolist() == ["ok"]
    assert "tiny" in cellzoo.describe_model("my-gauge")["Dataset"]
    assert model.export(tmp_path, "onnx") == [tmp_path / "my_gauge_1.onnx"]

    cellzoo.remove_run("tiny")
    (report,) = json.loads(cli("report", "my-gauge", "--scenario", "nominal", "--json").out)
    assert report["evaluation"]["scenarios"]["nominal"]["pooled"]["rmse"] == pytest.approx(nominal)
    assert "Errors as published" in Path(report["report"]).read_text()
    cellzoo.retire_model("my-gauge@1")
    assert cellzoo.list_models("my-gauge").empty


def test_a_shipped_models_report_needs_no_dataset(workspace, cli):
    outcome = cli("report", "lg-hg2-fusion", "--tables", "tables")
    assert outcome.code == 0 and "errors are those published" in outcome.err
    published = pd.read_csv("tables/published.csv", index_col=0).loc["nominal", "RMSE"]
    assert published == pytest.approx(cellzoo.list_models("lg-hg2-fusion").rmse_nominal.iloc[0])


def test_the_validation_tile_says_what_it_averages(stored):
    run = cellzoo.open_run("tiny")
    run.record.spec.objective = ["nominal", "join", "offset", "life"]
    for trial in run.trials:
        trial.best.scores = dict.fromkeys(["nominal", "join", "offset"], trial.best.score)
    page = cellzoo.write_report(run, scenarios=["noise"]).read_text()
    assert "Validation RMSE, mean of nominal, join and offset" in page


#: What each command does, in Python. Commands that are not here have a function of their name.
FUNCTIONS = {
    "analyse ablation": "ablate_inputs",
    "analyse correlations": "correlate_inputs",
    "analyse granger": "granger_tests",
    "bench searchers": "bench_searchers",
    "bench table": "record_table",
    "data add": "create_dataset",
    "data convert": "read",
    "data export": "export_dataset",
    "data inspect": "inspect_log",
    "data list": "list_datasets",
    "data pull": "pull_datasets",
    "data push": "push_datasets",
    "data recipe": "read_recipe",
    "data simulate": "simulate_dataset",
    "demo": "run_demo",
    "export": "Model",
    "models": "list_families",
    "remove": "remove_run",
    "report": "write_report",
    "runs": "list_runs",
    "searchers": "list_searchers",
    "stop": "stop_run",
    "study": "run_study",
    "zoo default": "set_default",
    "zoo list": "list_models",
    "zoo match": "match",
    "zoo measure": "measure_models",
    "zoo publish": "publish",
    "zoo pull": "pull_model",
    "zoo push": "push_models",
    "zoo rebuild": "rebuild_index",
    "zoo remote": "set_remote",
    "zoo reproduce": "reproduce_model",
    "zoo retire": "retire_model",
    "zoo show": "describe_model",
    "zoo tag": "tag_models",
    "zoo verify": "verify_models",
}


def test_every_command_has_a_function():
    commands = []
    for name, command in typer.main.get_command(build_app()).commands.items():
        commands += [f"{name} {part}" for part in getattr(command, "commands", [])] or [name]
    assert set(FUNCTIONS) < set(commands)
    assert {FUNCTIONS.get(command, command) for command in commands} <= set(cellzoo.__all__)


def test_recipes_studies_and_a_logs_findings_are_listed(tmp_path, drive):
    assert "10.17632" in cellzoo.list_recipes().loc["lg-hg2", "download"]
    assert "capacity_ah: 3" in cellzoo.read_recipe("lg-hg2")
    assert cellzoo.list_studies()["datasets"].map(len).min() > 0
    doubled = pd.concat([drive, drive.iloc[[5]]]).sort_index()
    findings = cellzoo.inspect_log(doubled, tmp_path / "log.html")
    assert len(findings) > len(cellzoo.inspect_log(drive))
    assert "plotly" in (tmp_path / "log.html").read_text()


def test_init_lets_git_merge_the_zoo(tmp_path, monkeypatch):
    monkeypatch.setenv("CELLZOO_WORKSPACE", "")
    assert "merge.cellzoo-" in cellzoo.init(tmp_path).git("config", "--local", "--list")
