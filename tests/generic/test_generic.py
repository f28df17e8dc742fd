"""The shipped `generic`, on simulated cells that trained nothing of it."""

import json
import subprocess

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from gauge import flat_cell

import cellzoo
from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.generic.datasheet import Datasheet
from cellzoo.models.generic.prior import expect_traits

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")]

NMC = {"capacity_ah": 5.0, "chemistry": "nmc", "voltage_range": (2.5, 4.2)}
LFP = {"capacity_ah": flat_cell.CAPACITY_AH, "chemistry": "lfp", "voltage_range": (2.0, 3.6)}
FLAGS = ["--capacity", "5", "--chemistry", "nmc", "--voltage-range", "2.5", "4.2"]


def as_log(signals):
    degc = np.nan_to_num(signals.temperature, nan=25.0)
    columns = signals.time, signals.voltage, signals.current, degc
    return pd.DataFrame(dict(zip((TIME, VOLTAGE, CURRENT, TEMPERATURE), columns, strict=True)))


def judge(model, log, soc):
    """RMSE and mean `soc_std`, in points, and coverage."""
    found = model.estimate(log)
    errors = found["soc"] - soc
    inside = np.abs(errors) <= 1.96 * found["soc_std"]
    return 100 * np.sqrt(np.mean(errors**2)), 100 * found["soc_std"].mean(), inside.mean()


@pytest.fixture(scope="module")
def drive():
    trace = next(t for t in open_dataset("sample", None).select("test") if t.ambient_c == 25)
    return as_log(trace.signals), trace.soc


@pytest.fixture(scope="module")
def generic():
    return cellzoo.load("generic", **NMC)


@pytest.mark.parametrize("chemistry", ["nmc", "lmo", "lfp"])
def test_its_interval_holds_from_any_start_whatever_chemistry_is_named(drive, chemistry):
    model, (log, soc) = cellzoo.load("generic", **NMC | {"chemistry": chemistry}), drive
    rmse, _, coverage = judge(model, log, soc)
    assert rmse < 3 and coverage > 0.85
    middle = len(log) // 2
    assert judge(model, log[middle:], soc[middle:])[2] > 0.85


def test_what_it_learns_is_in_its_state_and_helps_it_find_soc_again(generic, drive):
    (log, soc), gauge = drive, generic.stream()
    rows = log[[VOLTAGE, CURRENT, TEMPERATURE]].to_numpy()

    def step(gauge, row, dt=1.0):
        return gauge.step(voltage=row[0], current=row[1], temperature=row[2], dt=dt)

    np.testing.assert_allclose([step(gauge, row) for row in rows], generic.predict(log))
    middle, taught, new = len(log) // 2, generic.stream(gauge.state()), generic.stream()
    for each in (taught, new):
        for number, row in enumerate(rows[middle : middle + 300]):
            step(each, row, 1.0 if number else 86400.0)
    assert taught.latest["soc_std"] < 0.9 * new.latest["soc_std"]
    assert abs(taught.latest["soc"] - soc[middle + 299]) < 2 * taught.latest["soc_std"]
    with pytest.raises(CellzooError, match="another model's"):
        cellzoo.load("generic", **NMC | {"chemistry": "lco"}).stream(gauge.state())


def test_a_slow_discharge_or_a_table_gives_it_the_curve(tmp_path):
    socs = np.linspace(0, 1, 101)
    table = tmp_path / "ocv.csv"
    pd.DataFrame({"SOC [%]": 100 * socs, "OCV [V]": flat_cell.ocv(socs)}).to_csv(table, index=False)
    slow = as_log(flat_cell.simulate(flat_cell.steady(-0.05, depth=0.99))[0])
    for ocv in (table, slow):
        circuit = cellzoo.load("generic", **LFP, ocv=ocv).estimator.circuit
        shifted = socs + np.interp(socs, np.linspace(0, 1, 21), circuit.effects[:21])
        found = np.interp(shifted, circuit.ocv_socs, circuit.ocv_v)
        assert np.abs(found - flat_cell.ocv(socs))[20:96].max() < 0.015
    signals, soc = flat_cell.simulate(flat_cell.drive(0))
    plain, told = (cellzoo.load("generic", **LFP, ocv=ocv) for ocv in (None, slow))
    before, after = (judge(model, as_log(signals), soc) for model in (plain, told))
    assert after[0] < 0.5 * before[0] and after[1] < before[1] and after[2] > 0.85


def test_a_pack_gives_its_cells_estimates(generic, drive):
    log = drive[0][:2000]
    pack = cellzoo.load("generic", **NMC | {"capacity_ah": 10.0}, series=12)
    scaled = log.assign(**{VOLTAGE: 12 * log[VOLTAGE], CURRENT: 2 * log[CURRENT]})
    np.testing.assert_allclose(pack.predict(scaled), generic.predict(log), atol=1e-6)


def test_c_and_onnx_give_pythons_estimates(generic, drive, tmp_path):
    log = drive[0][3000:6000]
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "g.h"\nint main(void) { g_state s; float v, i, t; g_init(&s);'
        'while (scanf("%f %f %f", &v, &i, &t) == 3)'
        'printf("%f\\n", (double)g_step(&s, v, i, t, 1));'
        "return 0; }"
    )
    generic.export(tmp_path, name="g")
    strict = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
    subprocess.run(["cc", *strict, "main.c", "g.c", "-lm"], cwd=tmp_path, check=True)
    rows = log[[VOLTAGE, CURRENT, TEMPERATURE]].to_csv(sep=" ", header=False, index=False)
    ran = subprocess.run(tmp_path / "a.out", input=rows, capture_output=True, text=True, check=True)
    expected = generic.predict(log)
    np.testing.assert_allclose(np.array(ran.stdout.split(), float), expected, atol=2e-3)
    session = onnxruntime.InferenceSession(generic.export(tmp_path, "onnx")[0])
    given = {each.name: log[each.name].to_numpy() for each in session.get_inputs()}
    np.testing.assert_allclose(session.run(["soc"], given)[0], expected, atol=1e-4)


def test_the_commands_take_a_datasheet(cli, generic, drive, tmp_path):
    log, out = tmp_path / "drive.csv", tmp_path / "soc.csv"
    drive[0][:600].to_csv(log, index=False)
    assert cli("predict", "generic", log, *FLAGS, "-o", out).code == 0
    np.testing.assert_allclose(pd.read_csv(out).soc, generic.predict(drive[0][:600]), atol=1e-4)
    for command in (["predict", "generic", log], ["export", "generic", "--format=c", "-o", out]):
        refused = cli(*command)
        assert refused.code == 2 and "--voltage-range" in refused.err
    scored = cli("evaluate", "generic", "--data=sample", *FLAGS, "--scenario=nominal", "--json")
    assert json.loads(scored.out)["scenarios"]["nominal"]["pooled"]["rmse"] < 3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"chemistry": "lead"}, "chemistry"),
        ({"capacity_ah": None}, "all three"),
        ({"voltage_range": (30, 50.4)}, "voltage range cannot be"),
        ({"voltage_range": (4.2, 2.5)}, "voltage range cannot be"),
        ({"voltage_range": 4.2}, "voltage range cannot be"),
        ({"ocv": pd.DataFrame({"soc": [0, 1], "ocv": [3, 4.2]})}, "2 points"),
        ({"ocv": pd.DataFrame({"soc": range(0, 99, 9), "ocv": np.linspace(4.2, 3, 11)})}, "runs"),
        ({"ocv": as_log(flat_cell.simulate(flat_cell.steady(-1, depth=0.9))[0])}, "reaches 4 C"),
        ({"ocv": "nothing.csv"}, "nothing.csv"),
    ],
)
def test_a_bad_datasheet_is_refused(changes, cause):
    with pytest.raises(CellzooError, match=cause):
        cellzoo.load("generic", **NMC | changes)


def test_it_says_when_the_datasheet_is_at_odds_with_itself_or_with_the_log(drive):
    with pytest.warns(CellzooWarning, match="LFP cell is not charged to 4.2 V"):
        cellzoo.load("generic", **NMC | {"chemistry": "lfp"})
    with pytest.warns(CellzooWarning, match="voltage leaves"):
        cellzoo.load("generic", **LFP | {"capacity_ah": 5.0}).predict(drive[0][:600])
    with pytest.raises(CellzooError, match="takes no datasheet"):
        cellzoo.load("lg-hg2-fusion", **NMC)


def test_the_named_chemistry_sets_the_mean_and_the_others_widen_it():
    sheets = [Datasheet(name, 2.5, 4.2) for name in ("nmc", "lmo")] + [Datasheet("lfp", 2, 3.6)]
    mean, covariance = expect_traits(sheets[0], sheets, np.array([[0], [5], [99]]), 0.25, 1, 0)
    assert mean == pytest.approx(1)
    assert covariance == pytest.approx(0.8 * 1**2 + 0.2 * 4**2 + 0.8**2 + 0.2**2)
