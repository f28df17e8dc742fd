import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def logs(tmp_path, monkeypatch, drive):
    monkeypatch.chdir(tmp_path)
    Path("logs/may").mkdir(parents=True)
    drive.head(400).to_csv("logs/a.csv", index=False)
    drive.tail(300).to_parquet("logs/a.parquet")
    drive.head(200).to_csv("logs/may/a.csv", index=False)
    Path("logs/readme.txt").write_text("Logs of the spring.\n")
    return Path("logs")


def test_a_folder_gives_a_csv_for_each_log(cli, bundle, model, drive, logs):
    outcome = cli("predict", bundle, logs, "-o", "out")
    assert outcome.code == 0 and "passed over: logs/readme.txt" in outcome.err
    rows = {str(path): len(pd.read_csv(path)) for path in Path("out").rglob("*.csv")}
    assert rows == {"out/a.csv": 400, "out/a.parquet.csv": 300, "out/may/a.csv": 200}
    soc = pd.read_csv("out/a.parquet.csv").soc
    np.testing.assert_allclose(soc, model.predict(drive.tail(300)), atol=1e-6)


def test_several_logs_give_one_table_whose_names_are_no_formulas(cli, bundle, logs):
    (logs / "a.csv").rename("=1+1.csv")
    assert cli("predict", bundle, "=1+1.csv", logs / "may/a.csv", "-o", "all.csv").code == 0
    counts = pd.read_csv("all.csv")["log"].value_counts().to_dict()
    assert counts == {"'=1+1.csv": 400, "logs/may/a.csv": 200}


def test_a_refused_log_spares_the_others(cli, bundle, logs, pack_log):
    pack_log.to_csv(logs / "0-pack.csv", index=False)
    outcome = cli("predict", bundle, logs, "-o", "out", "--json", "--plot", "page.html")
    summary = json.loads(outcome.out)
    assert (outcome.code, len(summary["logs"])) == (2, 3)
    assert "--series" in summary["refused"]["logs/0-pack.csv"]
    assert "logs/0-pack.csv: voltage is about" in Path("page.html").read_text()


@pytest.mark.parametrize(
    "arguments",
    [
        ["logs", "-o", "logs"],
        ["logs", "-o", "logs/out"],
        ["logs", "-o", "logs/a.csv"],
        ["logs/a.csv", "logs/a.parquet", "-o", "logs"],
        ["logs/a.parquet", "logs/may/a.csv", "-o", "logs"],
        ["logs/a.csv", "--plot", "logs/a.csv"],
    ],
)
def test_no_output_replaces_a_log(cli, bundle, logs, arguments):
    before = {path: path.read_bytes() for path in logs.rglob("*.*")}
    assert cli("predict", bundle, *arguments).code == 2
    assert {path: path.read_bytes() for path in logs.rglob("*.*")} == before


def test_a_pack_and_its_warnings_reach_the_table_and_the_page(cli, bundle, logs, pack_log):
    pack_log.loc[100:149, "surface_temperature_celsius"] = 70.0
    pack_log.to_csv("pack.csv", index=False)
    flags = ["--capacity", 10, "--series", 12, "-o", "soc.csv", "--plot", "soc.html"]
    assert cli("predict", bundle, "pack.csv", *flags).code == 0
    warning = pd.read_csv("soc.csv").warning.dropna()
    assert warning.to_dict() == dict.fromkeys(range(100, 150), "temperature_range")
    page = Path("soc.html").read_text()
    assert "temperature leaves the training range" in page and "95 % interval" in page
