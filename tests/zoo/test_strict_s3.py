"""Other people's S3: it throttles, knows no checksum headers, and demands encryption."""

import itertools
import json
import time

import pytest
from zoo.servers import KEY, SECRET, URI

from cellzoo import s3
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.runs.record import Run
from cellzoo.zoo.folder import Zoo
from cellzoo.zoo.remote.bucket import Bucket
from cellzoo.zoo.remote.setup import write_remotes
from cellzoo.zoo.remote.transfers import Remote, bucket_settings
from cellzoo.zoo.sharing import set_remote


@pytest.fixture
def no_backoff(monkeypatch):
    monkeypatch.setattr("botocore.retries.standard.ExponentialBackoff.delay_amount", lambda *_: 0)


@pytest.mark.ray
def test_a_search_and_a_publish_complete(proxy, searched, cli, no_backoff):
    assert (
        cli("zoo", "remote", URI, "--endpoint", proxy.endpoint, "--region", "eu-north-1").code == 0
    )
    assert json.loads(cli("zoo", "remote", "--json").out)["sse"] == "AES256"
    space = ["--set=epochs=2", "--set=window=5", "--set=stride=50", "--set=hidden_size=4"]
    options = ["--trials=3", "--workers=1", "--name=r", "--storage=s3://team/checkpoints"]
    outcome = cli("search", "--data=tiny", "--model=lstm", "--scheduler=none", *space, *options)
    assert outcome.code == 0, outcome.err
    assert [trial.status for trial in Run.read(searched.runs / "r").trials] == ["completed"] * 3
    outcome = cli("zoo", "publish", "r")
    assert outcome.code == 0, outcome.err

    bucket, entry = Bucket(URI), Zoo(searched.zoo).index().find("r")
    assert bucket.files(bucket.index().find("r")) == Zoo(searched.zoo).files(entry)
    assert {path.split("/")[2] for path in proxy.written} == {"zoo", "checkpoints"}
    assert all("/eu-north-1/" in headers["Authorization"] for headers in proxy.written.values())
    assert proxy.refusals["SlowDown"] > 5 and not proxy.refusals["NotImplemented"]


def test_throttling_is_waited_out_for_as_many_attempts_as_are_set(proxy, monkeypatch, no_backoff):
    proxy.throttled = itertools.cycle([True] * 5 + [False])
    Bucket(URI).check()
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "3")
    with pytest.raises(CellzooError, match="raise AWS_MAX_ATTEMPTS"):
        Bucket(URI).check()
    assert proxy.refusals["SlowDown"] == 5 + 3


def test_a_server_that_never_answered_gets_two_attempts(server, monkeypatch):
    server.stop()
    pauses = []
    monkeypatch.setattr(time, "sleep", pauses.append)
    with pytest.raises(CellzooError, match="that the server is up"):
        Bucket(URI).check()
    assert len(pauses) == 1


def test_a_kms_key_is_asked_for_and_then_sent(proxy, workspace, no_backoff):
    proxy.sse = "aws:kms"
    with pytest.raises(CellzooError, match="--sse aws:kms"):
        set_remote(workspace, URI)
    set_remote(workspace, URI, sse_kms_key_id="alias/cells")
    s3.client(bucket_settings("s3://team/x", workspace)).put_object(Bucket="team", Key="x")
    assert proxy.written["/team/x"]["x-amz-server-side-encryption-aws-kms-key-id"] == "alias/cells"
    assert bucket_settings("s3://team-b/x", workspace) == {}


def test_only_a_denied_write_is_taken_for_a_demand_to_encrypt(proxy, no_backoff):
    proxy.sse, proxy.throttled, demands = None, itertools.repeat(False), []
    client = s3.client(on_sse_demanded=demands.append)
    for code in ("RequestTimeout", "AuthorizationHeaderMalformed"):  # botocore tries these again
        proxy.planned = [(400, code, "No")]
        client.put_object(Bucket="team", Key=code)
        assert "x-amz-server-side-encryption" not in proxy.written[f"/team/{code}"]
    proxy.planned = [(403, "AccessDenied", "not authorized to perform: kms:GenerateDataKey")]
    with pytest.raises(CellzooError, match="access was refused"), s3.explained(URI):
        client.put_object(Bucket="team", Key="kms")
    assert demands == []
    proxy.sse = "AES256"
    client.put_object(Bucket="team", Key="policy")
    assert demands == ["AES256"]


def test_a_policy_that_came_later_is_adopted(proxy, published, fixtures, no_backoff):
    entry = Zoo(published.zoo).index().find("tiny")
    write_remotes(published, URI, proxy.endpoint, None)
    with pytest.warns(CellzooWarning, match="demands sse = AES256"):
        Remote.of(published).add(entry, Zoo(published.zoo).files(entry))
    assert Remote.of(published).settings["sse"] == "AES256"
    assert Bucket(URI).files(entry)


def test_settings_and_keys_outlive_a_change_of_remote(server, workspace, monkeypatch):
    set_remote(workspace, URI, server.endpoint, region="eu-north-1", sse="AES256")
    private = workspace.root / ".dvc/config.local"
    private.write_text(f"['remote \"store\"']\naccess_key_id = {KEY}\nsecret_access_key = {SECRET}")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    set_remote(workspace, "s3://team/other")
    kept = {"region": "eu-north-1", "sse": "AES256", "endpointurl": server.endpoint}
    for name in ("store", "datasets"):
        settings = Remote.of(workspace, name).settings
        assert settings.items() >= {**kept, "secret_access_key": SECRET}.items()
    assert SECRET not in (workspace.root / ".dvc/config").read_text()
    assert SECRET not in str(bucket_settings(URI, workspace))
    assert private.stat().st_mode & 0o077 == 0
    set_remote(workspace, URI, region="")
    assert "region" not in Remote.of(workspace).settings

    with pytest.warns(CellzooWarning, match="previous-"):
        set_remote(workspace, "zoo/store")
    assert Remote.of(workspace).place == "zoo/store"
    assert Remote.of(workspace, "previous-store").settings["secret_access_key"] == SECRET


def test_a_cut_entry_hides_no_other_and_is_written_again(server, fixtures):
    entry = Zoo(fixtures / "zoo").index().find("tiny")
    (server.zoo / "entries/tiny").mkdir(parents=True)
    (server.zoo / "entries/tiny/v1.json").write_text('{"format_ver')
    with pytest.warns(CellzooWarning, match="incomplete"):
        Bucket(URI).announce([entry])
    assert Bucket(URI).index().models == [entry]
