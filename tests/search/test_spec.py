import subprocess
import sys

import pytest
import ray

from cellzoo.errors import CellzooError
from cellzoo.models.space import Choice, Int, LogUniform, parse_range, write_range
from cellzoo.runs.spec import SearchSpec
from cellzoo.search.plan import Plan

LSTM = ["--data", "sample", "--model", "lstm"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--data", "sample", "--model", "lstn"], "Did you mean lstm"),
        (["--data", "sampel", "--model", "lstm"], "Did you mean sample"),
        ([*LSTM, "--searcher", "gird"], "grid"),
        ([*LSTM, "--scheduler", "ahsa"], "asha"),
        ([*LSTM, "--set", "hiden_size=8"], "Did you mean hidden_size"),
        ([*LSTM, "--set", "optimizer=adma"], "Did you mean adam"),
        ([*LSTM, "--set", "window=0"], "at least 1"),
        ([*LSTM, "--set", "window=2.5"], "window cannot be 2.5"),
        ([*LSTM, "--set", "window=[10, 20]"], "choice"),
        ([*LSTM, "--set", "window={uniform: [10, 20]}"], "window cannot be 10.0"),
        ([*LSTM, "--set", "learning_rate={loguniform: [0, 1]}"], "Start above 0"),
        ([*LSTM, "--set", "learning_rate={unifrom: [0.1, 1]}"], "Did you mean uniform"),
        ([*LSTM, "--set", "learning_rate={uniform: [1, 0.1]}"], "the lower first"),
        ([*LSTM, "--set", "epochs"], "cannot read --set"),
        ([*LSTM, "--trials", "0"], "trials cannot be 0"),
        ([*LSTM, "--time-budget", "soon"], "15m"),
        ([*LSTM, "--name", "../up"], "cannot be the name"),
        ([*LSTM, "--storage", "gs://bucket"], "cannot store checkpoints"),
        ([*LSTM, "--storage", "/proc/nowhere"], "cannot write checkpoints"),
        ([*LSTM, "--address", "ray://127.0.0.1:1"], "ray job submit"),
        ([*LSTM, "--address", "127.0.0.1"], "lacks a host or a port"),
        (["--model", "lstm"], "--data"),
        (["--resume", "--name", "absent"], "unknown run"),
        (["missing.yaml"], "missing.yaml"),
    ],
)
def test_bad_input_is_explained_before_ray_starts(cli, workspace, monkeypatch, arguments, expected):
    monkeypatch.setattr(ray, "init", lambda *a, **k: pytest.fail("Ray was started"))
    outcome = cli("search", *arguments)
    assert outcome.code == 2
    assert expected in outcome.err
    assert not list(workspace.runs.glob("*"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("data: sample\ntrails: 3", "Did you mean trials"),
        ("data: sample\ntrials: 3\ntrials: 4", "trials is given twice"),
        ("data: sample\ntrade_off: {cost: flops, wieght: 1}", "Did you mean weight"),
        ("data: [", "not valid YAML"),
        ("", "has no keys"),
    ],
)
def test_a_bad_spec_file_is_named(tmp_path, text, expected):
    (tmp_path / "spec.yaml").write_text(text)
    with pytest.raises(CellzooError, match=rf"(?s)spec\.yaml.*{expected}"):
        SearchSpec.of(tmp_path / "spec.yaml")


def test_spec_reads_exponents_durations_and_short_forms(tmp_path):
    (tmp_path / "spec.yaml").write_text(
        "data: sample\nmodel: lstm\nsearcher: {name: gla, population: 12}\ntime_budget: 1.5m\n"
        "trade_off: size\nspace: {learning_rate: {loguniform: [1e-4, 1e-1]}}"
    )
    spec = SearchSpec.of(tmp_path / "spec.yaml", seed=3, trials=None)
    assert parse_range("rate", spec.space["learning_rate"]) == LogUniform(0.0001, 0.1)
    assert (spec.model, spec.time_budget, spec.seed) == (["lstm"], 90, 3)
    assert spec.searcher.options == {"population": 12}
    assert spec.trade_off.cost == "size_bytes"
    assert SearchSpec.of(spec) == spec


@pytest.mark.parametrize("value", [Choice(1, "a", [2]), Int(1, 5), LogUniform(0.1, 1.0), 7, ["x"]])
def test_ranges_are_written_as_they_are_read(value):
    assert parse_range("key", write_range(value)) == value


def test_several_families_each_get_a_trial_and_only_their_own_parameters(workspace):
    space = {"gru:hidden_size": 5, "hidden_size": {"int": [20, 30]}}
    spec = SearchSpec.of({"data": "sample", "model": ["lstm", "gru", "linear"], "space": space})
    plan = Plan.of(spec, workspace)
    searcher = plan.new_searcher()
    trials = dict(plan.decode_suggestion(searcher.suggest(str(number))) for number in range(3))
    assert 20 <= trials["lstm"]["hidden_size"] <= 30
    assert trials["gru"]["hidden_size"] == 5
    assert "hidden_size" not in trials["linear"]


def test_help_imports_no_heavy_library():
    script = (
        "import sys; from cellzoo.cli import main\n"
        "try: main(['--help'])\n"
        "finally: print({'torch', 'ray', 'pandas', 'numpy'} & set(sys.modules), file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "search" in done.stdout
    assert done.stderr.strip() == "set()"
