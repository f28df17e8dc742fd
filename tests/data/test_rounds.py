"""Sets that come as rounds of logs, or as many tests in one MATLAB file."""

import numpy as np
import pytest
from data.made_up import COUNTER, CURRENT, TIME, VOLTAGE, build, drive_log, log_of, trace_named
from scipy.io import savemat

from cellzoo.data.building.create import create_dataset
from cellzoo.data.scenarios import make_cases
from cellzoo.errors import CellzooError

ROUNDS = {
    "rounds": {"pattern": r"round(\d)", "capacity_test": "*/check", "pause_s": 7200},
    "cell_pattern": r"^(\w)/",
    "groups": [{"val": ["b/*"], "test": ["c/*"]}],
}


def rounds():
    logs = {}
    for cell in "abc":
        for number, soh in enumerate([1, 0.9, 0.8], start=1):
            worn, name = {"capacity_ah": 2 * soh}, f"{cell}/round{number}"
            check = np.full(round(1000 * soh), -6.0)
            logs[f"{name}/check"] = log_of(check, seed=len(logs), **worn)
            logs[f"{name}/drive"] = drive_log(len(logs), **worn)
    return logs


def test_each_round_has_the_soh_of_its_capacity_test_and_a_place_in_the_life():
    logs = rounds()
    dataset, _ = build(logs, **ROUNDS)
    for trace in dataset.traces:
        np.testing.assert_allclose(trace.soc, logs[trace.name].truth, atol=1e-6)
    (life,) = make_cases(dataset, "test", "life", "soc")
    assert life.soh[life.soh_rows].tolist() == [1, 0.9, 0.8]
    assert set(np.diff(life.signals.time)) == {1, 7200}


def test_a_round_with_no_capacity_test_is_refused():
    with pytest.raises(CellzooError, match="round 2 of its cell has no capacity test"):
        build(rounds(), **ROUNDS, exclude={"b/round2/check": "lost"})


def test_rounds_are_advised_for_an_ageing_test_with_no_charges():
    with pytest.raises(CellzooError, match="recipe with `rounds`"):
        build(rounds(), ageing={}, cell_pattern=ROUNDS["cell_pattern"])


@pytest.fixture
def many_tests(tmp_path):
    """An array of structs, each with its own clock and a count of charge in A s."""
    logs = [drive_log(seed, dt=2.0, capacity_ah=4)[:700] for seed in range(4)]
    tests = np.empty(4, [(name, object) for name in "tVIQ"])
    for row, log in enumerate(logs):
        columns = (log[TIME], log[VOLTAGE], log[CURRENT], 3600 * log[COUNTER])
        tests[row] = tuple(column.to_numpy() for column in columns)
    savemat(tmp_path / "all.mat", {"walks": tests})
    return tmp_path / "all.mat", logs


def test_the_tests_of_one_file_are_split_whole(many_tests):
    path, logs = many_tests
    dataset, _ = build(path, cell={"capacity_ah": 4}, groups=[{"label": {"source": "counter"}}])
    assert len(dataset.traces) == 4
    for number, log in enumerate(logs, start=1):
        np.testing.assert_allclose(trace_named(dataset, f"all/walks({number})").soc, log.truth)


def test_globs_pick_among_the_tests_of_one_file(workspace, many_tests):
    globs = {"val": "*:walks(1)", "test": "*:walks(2)", "exclude": "*:walks(3)"}
    dataset = create_dataset("a", many_tests[0], capacity_ah=4, track=False, **globs).dataset
    assert [(t.name[-2], t.split) for t in dataset.traces] == [
        ("1", "val"),
        ("2", "test"),
        ("4", "train"),
    ]
    with pytest.raises(CellzooError, match="matches no file"):
        create_dataset("b", many_tests[0], capacity_ah=4, test="*:walks(9)")
