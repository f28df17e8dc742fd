import json

import pandas as pd
import pytest

from cellzoo.data.stored.store import open_dataset
from cellzoo.training.trial import train
from cellzoo.zoo.bundle import pack, write_bundle


def bundle_of(family, data, folder):
    write_bundle(folder, pack(train(family, open_dataset(data, None))))
    return folder


@pytest.fixture(scope="module")
def linear(tmp_path_factory):
    return bundle_of("linear", "sample", tmp_path_factory.mktemp("bundles") / "linear")


@pytest.mark.parametrize(("method", "flags"), [("pearson", []), ("spearman", ["--ranks"])])
def test_correlations_are_those_of_pandas_on_the_training_drives(cli, method, flags):
    inputs = ["--input", "voltage", "--input", "mean_current"]
    found = json.loads(cli("analyse", "correlations", "sample", *inputs, *flags, "--json").out)
    frames = [
        pd.DataFrame(
            {
                "voltage": trace.signals.voltage,
                "mean_current": pd.Series(trace.signals.current).rolling(500, 1).mean(),
                "soc": trace.soc,
            }
        )
        for trace in open_dataset("sample", None).select("train", "drive")
    ]
    expected = pd.concat(frames).corr(method)
    assert found["names"] == list(expected)
    assert found["matrix"] == pytest.approx(expected.to_numpy(), abs=1e-5)


def test_an_ageing_dataset_gets_soh_and_is_called_simulated(cli):
    shown = cli("analyse", "correlations", "sample-aged").out
    assert "soh" in shown
    assert "simulated" in shown


def test_ablation_retrains_without_each_input(cli, linear):
    found = json.loads(cli("analyse", "ablation", linear, "--json").out)
    changes = {result["dropped"]: result["change"] for result in found}
    assert list(changes) == [
        None,
        "voltage",
        "current",
        "temperature",
        "mean_voltage",
        "mean_current",
    ]
    scores = []
    rest = ["current", "temperature", "mean_voltage", "mean_current"]
    train("linear", open_dataset("sample", None), {"inputs": rest}, on_epoch=scores.append)
    assert changes["voltage"] == pytest.approx(scores[0].score - found[0]["scores"][0])
    assert changes["voltage"] > 0


def test_granger_reports_both_directions(cli, linear):
    (pair,) = json.loads(cli("analyse", "granger", linear, "--lags", 3, "--json").out)
    assert pair["reference_to_estimate"]["degrees_of_freedom"][0] == 3
    assert (
        pair["reference_to_estimate"]["f_statistic"] != pair["estimate_to_reference"]["f_statistic"]
    )
    assert "estimate predicts reference" in cli("analyse", "granger", linear).out


def test_what_cannot_be_analysed_is_refused(cli, tmp_path):
    soh = bundle_of("soh", "sample-aged", tmp_path / "soh")
    for arguments, cause in [
        (["granger", soh], "Use an SOC model"),
        (["ablation", soh], "no list of inputs"),
        (["correlations", "sample", "--input", "volts"], "Did you mean voltage"),
    ]:
        outcome = cli("analyse", *arguments)
        assert outcome.code == 2
        assert cause in outcome.err
