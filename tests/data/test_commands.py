import importlib.util
import json

import numpy as np
import pytest
import yaml
from data.made_up import drive_log, three_drives, write

from cellzoo.data.recipes import load_recipe, recipe_names
from cellzoo.data.simulation.driving import cell_power_w
from cellzoo.data.stored.store import open_dataset

HAS_PYBAMM = importlib.util.find_spec("pybamm") is not None


@pytest.fixture
def logs(tmp_path):
    return write(tmp_path / "logs", three_drives())


def snapshot(workspace):
    files = (path for path in workspace.root.rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files}


def test_add_prints_the_split_that_it_chose_and_list_shows_the_dataset(cli, workspace, logs):
    added = cli("data", "add", "mine", logs, "--capacity", 2)
    assert added.code == 0
    assert (workspace.datasets / "mine.dvc").exists()
    held_out = open_dataset("mine", workspace).select("test")[0].name
    assert [held_out, "test"] in [line.split()[:2] for line in added.out.splitlines()]
    listed = json.loads(cli("data", "list", "--json").out)
    assert [(row["name"], row["note"]) for row in listed] == [
        ("sample", "simulated"),
        ("sample-aged", "simulated"),
        ("mine", ""),
    ]


def test_add_passes_on_globs_labels_and_reading_options(cli, workspace, tmp_path):
    logs = write(tmp_path / "logs", {f"{name}.csv": drive_log(ord(name), 0.8) for name in "abcd"})
    (tmp_path / "ocv.csv").write_text("soc,v\n0,3.2\n100,4.2\n")
    added = cli(
        *("data", "add", "mine", logs, "--capacity", 2, "--no-dvc", "--json", "--period", 2),
        *("--val", "a.csv", "--test", "b*", "--exclude", "d.csv", "--temperature", 10),
        *("--ocv-table", tmp_path / "ocv.csv"),
    )
    summary = json.loads(added.out)
    assert [trace["split"] for trace in summary["traces"]] == ["val", "test", "train"]
    assert (summary["period_s"], summary["traces"][0]["temperature_c"]) == (2, [10, 10])
    assert open_dataset("mine", workspace).traces[0].soc[0] == pytest.approx(0.8, abs=2e-3)


def test_logs_in_the_workspace_itself_can_be_added_twice(cli, workspace):
    write(workspace.root, three_drives())
    for name in ("first", "second"):
        assert cli("data", "add", name, ".", "--capacity", 2, "--no-dvc").code == 0


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ([], "--capacity"),
        (["--capacity", 0], "above 0 Ah"),
        (["--capacity", "nan"], "above 0 Ah"),
        (["--capacity", 2, "--test", "plian*"], "matches no file"),
        (["--capacity", 2, "--start-soc", 80], "start_soc"),
        (["--capacity", 2, "--start-soc", 1, "--end-soc", 1], "give one"),
        (["--capacity", 2, "--period", 0], "period_s"),
        (["--capacity", 2, "--cell-pattern", "("], "not a regular expression"),
        (["--capacity", 2, "--blocks", "--test", "plain0.csv"], "blocks cannot"),
        (["--capacity", 2, "--ageing"], "a folder of its own"),
        (["--recipe", "lg-hg"], "Did you mean lg-hg2"),
        (["--recipe", "lg-hg2"], "doi.org"),
        (["--recipe", "lg-hg2", "--test", "*"], "Edit a copy"),
    ],
)
def test_bad_options_change_nothing(cli, workspace, logs, arguments, hint):
    before = snapshot(workspace)
    outcome = cli("data", "add", "mine", logs, *arguments)
    assert (outcome.code, snapshot(workspace)) == (2, before)
    assert hint in outcome.err


@pytest.mark.parametrize("name", ["sample", "../up", "a.b"])
def test_bad_names_are_refused(cli, workspace, logs, name):
    assert cli("data", "add", name, logs, "--capacity", 2).code == 2
    assert not workspace.datasets.exists()


FAULTS = {
    "empty": lambda log: b"",
    "cut-off": lambda log: (
        log[: log.index(b",", len(log) // 2) + 1].rpartition(b"\n")[0] + b"\n9,3"
    ),
    "binary": lambda log: np.random.default_rng(0).bytes(4000),
    "wrong kind": lambda log: b"name,price\napple,3\npear,4\n",
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("alone", [True, False])
def test_faulty_logs_are_named_and_change_nothing(cli, workspace, logs, fault, alone):
    (logs / "bad.csv").write_bytes(FAULTS[fault]((logs / "plain0.csv").read_bytes()))
    before = snapshot(workspace)
    where = [logs / "bad.csv"] if alone else [logs, "--train", "*.csv"]
    outcome = cli("data", "add", "mine", *where, "--capacity", 2)
    assert (outcome.code, snapshot(workspace)) == (2, before)
    assert "bad.csv: " in outcome.err


@pytest.mark.parametrize("name", recipe_names())
def test_a_printed_recipe_is_a_working_copy_with_credit(cli, tmp_path, name):
    (tmp_path / "copy.yaml").write_text(cli("data", "recipe", name).out)
    recipe = load_recipe(str(tmp_path / "copy.yaml"))
    assert recipe == load_recipe(name)
    assert all([recipe.credit, recipe.notes.licence, recipe.notes.lacks])
    assert all([recipe.cell.chemistry, recipe.cell.voltage_range, recipe.has_period])
    assert recipe.download in cli("data", "recipe", "--json").out


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("cell: {capacity_ah: 2}\ngroups: [{trian: [a]}]", "Did you mean train"),
        ("cell: {capacity_ah: 2, chemestry: x}", "Did you mean chemistry"),
        ("cell: [", "not valid YAML"),
        ("", "my.yaml"),
        ("cell: " + "[" * 1000, "levels deep"),
        ("cell: {capacity_ah: 2}\nformat_version: 2", "format_version"),
    ],
)
def test_faulty_recipes(cli, workspace, logs, tmp_path, text, hint):
    (tmp_path / "my.yaml").write_text(text)
    outcome = cli("data", "add", "mine", logs, "--recipe", tmp_path / "my.yaml")
    assert outcome.code == 2
    assert hint in outcome.err


def test_a_recipe_in_a_windows_code_page(cli, tmp_path):
    (tmp_path / "my.yaml").write_text("# At 25 °C\ncell: {capacity_ah: 2}", "cp1252")
    assert load_recipe(str(tmp_path / "my.yaml")).cell.capacity_ah == 2
    assert "25 °C" in cli("data", "recipe", tmp_path / "my.yaml").out


def test_the_stored_recipe_builds_the_same_dataset_again(cli, workspace, logs, tmp_path):
    cli("data", "add", "a", logs, "--capacity", 2, "--no-dvc", "--blocks", "--guard", 30)
    record = json.loads((workspace.datasets / "a" / "dataset.json").read_text())
    (tmp_path / "my.yaml").write_text(yaml.safe_dump(record["made_with"]["recipe"]))
    cli("data", "add", "b", logs, "--recipe", tmp_path / "my.yaml", "--no-dvc")
    assert open_dataset("b", workspace).content_hash == record["content_hash"]


def test_inspect_shows_findings_and_plots_each_trace_as_text(cli, workspace, logs):
    write(logs, {"<b>bold.csv": drive_log(1), "half.csv": drive_log(2, 0.7)})
    cli("data", "add", "mine", logs, "--capacity", 2, "--no-dvc")
    shown = cli("data", "inspect", "mine").out
    assert "excluded: half.csv: does not start full" in shown
    page = (workspace.reports / "data-mine.html").read_text()
    assert all(f'"legendgroup": "plain{n}"' in page for n in range(3))
    assert "<b>bold" not in page


def test_inspect_takes_a_log_or_some_traces(cli, workspace, logs):
    log = json.loads(cli("data", "inspect", logs / "plain0.csv", "--json").out)
    assert (log["rows"], log["ranges"]["test_time_second"]) == (901, [0, 900])
    aged = json.loads(cli("data", "inspect", "sample-aged", "--trace", "cell6/*001*", "--json").out)
    assert [trace["soh"] for trace in aged["traces"]] == [[1, 1], [1, 1]]
    assert "Did you mean sample" in cli("data", "inspect", "sampel").err
    assert "no such file" in cli("data", "inspect", "missing.csv").err


def test_exported_traces_come_back_with_their_labels(cli, workspace):
    assert cli("data", "export", "sample", "logs", "--trace", "25degC/*").code == 0
    globs = [word for split in ("train", "val", "test") for word in (f"--{split}", f"*/{split}-*")]
    cli("data", "add", "again", "logs", "--capacity", 5, "--no-dvc", "--simulated", *globs)
    again = open_dataset("again", workspace)
    assert again.simulated
    for original in open_dataset("sample", None).named(["25degC/*"]):
        (trace,) = again.named([original.name])
        assert (trace.split, trace.kind) == (original.split, original.kind)
        np.testing.assert_allclose(trace.table(), original.table(), atol=1e-6)
    assert "already exists" in cli("data", "export", "sample", "logs").err


@pytest.mark.skipif(HAS_PYBAMM, reason="PyBaMM is installed")
def test_simulate_names_the_extra_that_it_needs(cli, workspace):
    outcome = cli("data", "simulate")
    assert outcome.code == 2
    assert "cellzoo[sim]" in outcome.err


@pytest.mark.skipif(not HAS_PYBAMM, reason="needs the sim extra")
def test_a_simulated_cell_gives_about_its_rated_capacity_and_less_when_worn():
    from cellzoo.data.simulation.cell import RATED_AH, CellModel, Wear
    from cellzoo.data.simulation.cycler import Cycler

    model = CellModel()
    new, worn = (
        Cycler(model, model.start(25, wear), 10).discharge(RATED_AH / 2)
        for wear in (Wear(), Wear(lithium=0.2))
    )
    assert new == pytest.approx(RATED_AH, rel=0.05)
    assert worn / new == pytest.approx(0.8, abs=0.03)


def test_highways_ask_more_of_a_cell_than_cities_and_both_regenerate():
    city, highway = (
        cell_power_w(road, 5000, np.random.default_rng(0)) for road in ("city", "highway")
    )
    assert highway.mean() < city.mean() < 0 < min(city.max(), highway.max())
