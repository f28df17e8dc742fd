import io
import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest

import cellzoo
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.zoo import bundle
from cellzoo.zoo.bundle import pack, unpack, write_bundle
from cellzoo.zoo.folder import Zoo


def test_every_changed_byte_is_refused_by_name(tiny_run):
    files = pack(tiny_run.model())
    for name, content in files.items():
        for position in range(len(content)):
            changed = bytearray(content)
            changed[position] ^= 1
            with pytest.raises(CellzooError, match=f"here/{name}"):
                unpack({**files, name: bytes(changed)}, "here")


def test_a_pickle_with_the_right_checksums_is_not_loaded(tiny_run, tmp_path, monkeypatch):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    monkeypatch.setattr(bundle, "to_checkpoint", lambda estimator: pickle.dumps(Trap()))
    write_bundle(tmp_path / "bundle", pack(tiny_run.model()))
    with pytest.raises(CellzooError, match="not a cellzoo estimator"):
        cellzoo.load(tmp_path / "bundle")
    assert not (tmp_path / "ran").exists()


def test_every_way_to_name_a_model(published, tiny_run, trials, log):
    frame = pd.read_csv(log)
    best, other = (tiny_run.model(number).predict(frame) for number in trials[:2])
    assert not np.array_equal(best, other)
    write_bundle(published.root / "folder", pack(tiny_run.model(trials[1])))
    for name in ("tiny", "tiny@1", "runs/tiny", published.runs / "tiny"):
        assert np.array_equal(cellzoo.load(name).predict(frame), best)
    for name in (f"tiny:{trials[1]}", f"runs/tiny:{trials[1]}", "folder", "./folder"):
        assert np.array_equal(cellzoo.load(name).predict(frame), other)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tinny", "Did you mean tiny"),
        ("tiny@2", "no version '2'"),
        ("tiny@../1", "no version"),
        ("tiny:9", "no trial 9"),
        ("../tiny", "not the folder of a bundle"),
    ],
)
def test_a_wrong_name_is_explained(published, name, message):
    with pytest.raises(CellzooError, match=message):
        cellzoo.load(name)


def test_a_newer_run_behind_a_zoo_name_is_pointed_out(published):
    path = published.runs / "tiny" / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"created": "2040-01-01T00:00:00"}))
    with pytest.warns(CellzooWarning, match="runs/tiny"):
        cellzoo.load("tiny")


def test_another_valid_bundle_cannot_pose_as_a_version(published, tiny_run, trials):
    write_bundle(published.zoo / "models/tiny/v1", pack(tiny_run.model(trials[1])))
    with pytest.raises(CellzooError, match="of tiny@1 was changed"):
        cellzoo.load("tiny")


@pytest.mark.parametrize(
    "change",
    [
        lambda entry: entry.update(name="../../outside"),
        lambda entry: entry.update(version="../1"),
        lambda entry: entry["files"]["bundle.json"].update(md5="../../../../../outside"),
        lambda entry: entry["files"].update({"../outside": entry["files"]["bundle.json"]}),
    ],
)
def test_an_entry_cannot_reach_outside_the_zoo(published, change):
    index = json.loads((published.zoo / "index.json").read_text())
    change(index["models"][0])
    (published.zoo / "index.json").write_text(json.dumps(index))
    with pytest.raises(CellzooError, match=r"index\.json is damaged"):
        Zoo(published.zoo).index()


def test_a_link_cannot_reach_outside_the_zoo(published, tmp_path, cli):
    (published.zoo / "models" / "linked").symlink_to(tmp_path)
    outcome = cli("zoo", "publish", "tiny", "--name", "linked")
    assert (outcome.code, "leads out of the zoo" in outcome.err) == (2, True)
    assert not list(tmp_path.glob("v1*"))


def test_predict_writes_the_models_own_values(published, cli, tiny_run, log):
    frame = pd.read_csv(log)
    frame.assign(soc=0.123).to_csv("labelled.csv", index=False)
    printed = cli("predict", "tiny", "labelled.csv").out
    table = pd.read_csv(io.StringIO(printed))
    assert list(table) == [*frame, "soc"]
    np.testing.assert_allclose(table["soc"], tiny_run.model().predict(frame), atol=1e-9)
    assert cli("predict", "tiny", log, "-o", "out.csv").code == 0
    assert (published.root / "out.csv").read_text() == printed
    columns = json.loads(cli("predict", "tiny", log, "--json").out)["columns"]
    np.testing.assert_allclose(columns["soc"], table["soc"])


def test_predict_asks_for_a_missing_temperature_and_spares_the_log(published, cli, log):
    pd.read_csv(log).iloc[:, :3].to_csv("bare.csv", index=False)
    refused = cli("predict", "tiny", "bare.csv")
    assert refused.code == 2
    assert "bare.csv" in refused.err and "--temperature" in refused.err
    assert cli("predict", "tiny", "bare.csv", "--temperature", 25).code == 0
    copy = shutil.copy(log, published.root / "log.csv")
    assert cli("predict", "tiny", copy, "-o", "log.csv").code == 2
    assert copy.read_bytes() == log.read_bytes()
