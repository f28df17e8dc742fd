"""Against a real S3 server on loopback."""

import json
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from zoo.servers import KEY, SECRET, URI

import cellzoo
from cellzoo import s3
from cellzoo.errors import CellzooError
from cellzoo.zoo.entry import Checksum
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.remote.bucket import Bucket


def test_round_trip(server, published, cli, clone_of, trials, log, tmp_path, monkeypatch):
    published.dvc("add", "datasets/tiny")
    assert cli("zoo", "remote", URI, "--endpoint", server.endpoint).code == 0
    shutil.rmtree(published.zoo / "store")
    colleague = clone_of(published)
    assert SECRET not in colleague.git("log", "--patch") and KEY not in colleague.git("log", "-p")
    assert "tiny@2" in cli("zoo", "publish", "tiny", "--trial", trials[1], "--no-datasets").out
    expected = cli("predict", "tiny@2", log).out

    monkeypatch.chdir(colleague.root)
    assert "zoo pull tiny@1" in cli("predict", "tiny", log).err
    assert cli("zoo", "pull", "tiny@2").code == 0
    assert cli("predict", "tiny@2", log).out == expected
    assert not (colleague.zoo / "models/tiny/v1").exists()
    assert cli("data", "pull", "tiny").code == 0
    assert json.loads(cli("zoo", "verify", "tiny@2", "--json").out)[0]["scores"] == "ok"

    monkeypatch.chdir(tmp_path)
    assert cli("zoo", "pull", "tiny@1", "--repo", published.root).code == 0
    assert cli("predict", "./tiny", log).code == 0
    bucket = ["--repo", URI, "--endpoint", server.endpoint]
    listed = json.loads(cli("zoo", "list", "--all", "--json", *bucket).out)
    assert [(each["version"], each["default"]) for each in listed] == [(1, True), (2, False)]
    assert Zoo(server.zoo).index() == Zoo(published.zoo).index()
    assert cli("zoo", "pull", "tiny@2", "-o", "bundle", *bucket).code == 0
    assert cli("predict", "bundle", log).out == expected


def test_a_bad_remote_is_explained_and_not_saved(server, workspace, cli, monkeypatch):
    config = (workspace.root / ".dvc/config").read_text()
    with_secret = server.endpoint.replace("//", f"//{KEY}:{SECRET}@")
    for uri, endpoint, secret, message in [
        (URI, server.endpoint, "wrong", "access was refused"),
        ("s3://missing/zoo", server.endpoint, SECRET, "no such bucket"),
        (URI, with_secret, SECRET, "would go into Git"),
    ]:
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", secret)
        outcome = cli("zoo", "remote", uri, "--endpoint", endpoint)
        assert (outcome.code, message in outcome.err, SECRET in outcome.err) == (2, True, False)
    assert (workspace.root / ".dvc/config").read_text() == config


def test_a_retry_completes_after_wrong_keys_and_a_stopped_server(
    server, searched, cli, monkeypatch
):
    assert cli("zoo", "remote", URI, "--endpoint", server.endpoint).code == 0
    with monkeypatch.context() as wrong:
        wrong.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
        assert "access was refused" in cli("zoo", "publish", "tiny").err
        private = f"['remote \"store\"']\naccess_key_id = {KEY}\nsecret_access_key = {SECRET}\n"
        (searched.root / ".dvc/config.local").write_text(private)
        assert cli("zoo", "list", "--repo", URI).code == 0

    def stop_at_the_first_upload():
        while not (server.zoo / "files").exists() and server.process.poll() is None:
            time.sleep(0.001)
        server.stop()

    threading.Thread(target=stop_at_the_first_upload, daemon=True).start()
    outcome = cli("zoo", "publish", "tiny")
    assert (outcome.code, URI in outcome.err, "again" in outcome.err) == (2, True, True)
    assert not Zoo(searched.zoo).index().models and not list(searched.zoo.rglob("*.dvc"))

    # The server may have kept the start of a file.
    entry = Zoo(Path(__file__).parents[1] / "fixtures/v1/zoo").index().find("tiny")
    partial = server.zoo / entry.files["estimator.safetensors"].store_key
    partial.parent.mkdir(parents=True, exist_ok=True)
    partial.write_bytes(b"cut")
    server.start()
    assert "Published tiny@1" in cli("zoo", "publish", "tiny").out
    bucket = Bucket(URI, endpointurl=server.endpoint)
    assert bucket.files(bucket.index().find("tiny")) == Zoo(searched.zoo).files(entry)


def test_machines_that_publish_at_once_get_versions_of_their_own(server, fixtures):
    entry = Zoo(fixtures / "zoo").index().find("tiny")
    buckets = [Bucket(URI, endpointurl=server.endpoint) for _ in range(4)]

    def publish(number):
        files = dict.fromkeys(entry.files, Checksum.of(bytes([number])))
        mine = buckets[number].reserve(entry.model_copy(update={"files": files}))
        buckets[number].announce([mine])
        return mine

    with ThreadPoolExecutor(4) as pool:
        entries = sorted(pool.map(publish, range(4)), key=lambda each: each.version)
    assert buckets[0].index().models == entries == Zoo(server.zoo).index().models
    stranger = entry.model_copy(update={"version": entries[0].version})
    with pytest.raises(CellzooError, match="two different models"):
        buckets[0].announce([stranger])
    buckets[0].reserve(entries[0].model_copy(update={"name": "new", "version": 1}))
    with pytest.raises(CellzooError, match="someone else is publishing new@1"):
        buckets[1].reserve_numbered([entry.model_copy(update={"name": "new"})])


def test_a_changed_object_in_a_bucket_is_not_loaded(server, fixtures):
    entry = Zoo(fixtures / "zoo").index().find("tiny")
    shutil.copytree(fixtures / "zoo/store", server.zoo)
    Bucket(URI).announce([entry])
    assert cellzoo.load("tiny", repo=URI, endpoint=server.endpoint).name == "tiny@1"
    s3.client().put_object(Bucket="team", Key=f"zoo/{entry.files['bundle.json'].store_key}")
    with pytest.raises(CellzooError, match="does not match the index"):
        cellzoo.load("tiny", repo=URI, endpoint=server.endpoint)
