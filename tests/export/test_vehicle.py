"""The pack gauge and the outlook: in `estimate`, in streams and in C. The pack is simulated."""

import ctypes
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from cellzoo import CellzooError, CellzooWarning, Outlook, RejectedSample, load
from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE, cell_voltage
from cellzoo.models.gauge.layout import ANSWER

pytestmark = pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")

SHIFTS = np.array([0.0, -0.05, 0.05, 0.02, -0.02])
CAPACITIES = np.array([1.0, 1.03, 0.97, 1.02, 0.98])
RISES = np.array([0.0, 0.15, -0.15, -0.1, 0.1])
CELLS = [cell_voltage(number) for number in range(1, 6)]
ASKED = Outlook(30, voltage_limits=(3.2, 4.1), current_limits=(40, 20))


@pytest.fixture(scope="module")
def trace(short_sample):
    return short_sample.select("test")[0]


@pytest.fixture(scope="module")
def drive(trace, log_of):
    return log_of(trace.signals, uneven=False).drop(columns=SOH)


@pytest.fixture(scope="module")
def pack(fusion_model):
    return replace(fusion_model, series=5, capacity_ah=10.0)


@pytest.fixture(scope="module")
def simulated(fusion_model, trace, drive):
    """The log of five unlike cells, two of each in parallel, and their SOCs."""
    circuit, rows = fusion_model.estimator.circuit, (trace.soc < 0.94) & (trace.soc > 0.2)
    soc, log = trace.soc[rows], drive[rows].reset_index(drop=True)
    socs = soc[0] + SHIFTS[:, None] + (soc - soc[0]) / CAPACITIES[:, None]
    polarisation = log[VOLTAGE].to_numpy() - np.interp(soc, circuit.ocv_socs, circuit.ocv_v)
    volts = np.interp(socs, circuit.ocv_socs, circuit.ocv_v) + (1 + RISES[:, None]) * polarisation
    whole = {VOLTAGE: volts.sum(0), CURRENT: 2 * log[CURRENT]}
    return log.assign(**whole, **dict(zip(CELLS, volts, strict=True))), socs


def each_cell(estimates, pattern="cell_{}_soc"):
    return np.array([estimates[pattern.format(number)] for number in range(1, 6)])


def stream_through(gauge, log):
    rows = log.assign(dt=log[TIME].diff().fillna(1.0)).to_dict("records")
    for row in rows:
        cells = {"cell_voltages": [row[name] for name in CELLS]} if CELLS[0] in row else {}
        signals = {"voltage": row[VOLTAGE], "current": row[CURRENT], "dt": row["dt"]}
        gauge.step(**signals, temperature=row[TEMPERATURE], **cells)
    return gauge


def test_each_cell_is_nearly_as_well_known_as_by_a_gauge_of_its_own(pack, simulated):
    log, socs = simulated
    single, shared = replace(pack, series=1), log.drop(columns=CELLS)
    alone = np.array([single.predict(shared.assign(**{VOLTAGE: log[name]})) for name in CELLS])
    found = pack.estimate(log)
    ours, full = (np.sqrt(np.mean((s - socs) ** 2, axis=1)) for s in (each_cell(found), alone))
    assert (ours - full).max() < 0.003
    assert np.abs(each_cell(found) - found["soc"] - (socs - socs.mean(0)))[:, 600:].max() < 0.02
    np.testing.assert_array_equal(found["soc"], pack.predict(log))
    np.testing.assert_array_equal(found["soc_min"], each_cell(found).min(0))
    room_ah = 10 * (1 - socs[:, -1]) * CAPACITIES
    assert found["empties_first"][-1] == 1 + np.argmin(socs[:, -1] * CAPACITIES)
    assert found["fills_first"][-1] == 1 + np.argmin(room_ah)
    balances_ah = each_cell(found, "balance_{}_ah")[:, -1]
    np.testing.assert_allclose(balances_ah, room_ah.max() - room_ah, atol=0.25)


def test_a_dead_channel_is_left_out_and_a_dropout_moves_no_cell(pack, simulated):
    log = simulated[0].assign(**{CELLS[1]: 0.0})
    log.loc[700:740, CELLS[2]], log.loc[900, VOLTAGE] = 65.535, 0.0
    log.loc[len(log) // 2 :, CELLS[3]] = np.nan
    with pytest.warns(CellzooWarning, match="cell 2: .* left out"):
        found = pack.estimate(log)
    sound = pack.estimate(simulated[0])
    assert np.isnan(found["cell_2_soc"]).all() and (found["empties_first"][600:] == 5).all()
    np.testing.assert_allclose(found["cell_3_soc"], sound["cell_3_soc"], atol=0.005)
    assert found["cell_4_soc"][-1] == pytest.approx(sound["cell_4_soc"][-1], abs=0.06)


def test_a_stream_and_its_saved_state_give_the_same(pack, simulated):
    log = simulated[0][:60]
    expected = pack.estimate(log, outlook=ASKED)
    gauge = pack.stream(stream_through(pack.stream(), log[:35]).state())
    found = stream_through(gauge, log[35:]).latest | gauge.look_ahead(ASKED)
    assert found == pytest.approx({name: values[-1] for name, values in expected.items()})
    with pytest.raises(RejectedSample, match="2 cell voltages, for 5"):
        gauge.step(voltage=19.0, current=0.0, temperature=25.0, dt=1.0, cell_voltages=[3.8, 3.8])


def test_the_voltage_is_predicted_for_the_current_that_then_flows(fusion_model, drive):
    gauge, errors, changes = fusion_model.stream(), [], []
    for end in range(50, 2000, 50):
        before = stream_through(gauge, drive[end - 50 : end]).state()
        predicted = gauge.predict_voltage(drive[CURRENT][end : end + 10], dt=1.0)
        assert gauge.state() == before
        errors.append(predicted - drive[VOLTAGE][end + 9])
        changes.append(drive[VOLTAGE][end - 1] - drive[VOLTAGE][end + 9])
    assert np.sqrt(np.mean(np.square(errors))) < np.std(changes) / 4


def test_a_limit_is_the_current_that_just_reaches_its_voltage(fusion_model, drive):
    gauge = stream_through(fusion_model.stream(), drive[1500:1800])
    found = gauge.look_ahead(Outlook(30, (3.4, 4.0), (99, 99)))
    for way, sign, limit_v in (("discharge", -1, 3.4), ("charge", 1, 4.0)):
        amperes = found[f"max_{way}_ampere"]
        assert gauge.predict_voltage([sign * amperes], dt=30) == pytest.approx(limit_v, abs=0.003)
        assert found[f"max_{way}_watt"] == pytest.approx(amperes * limit_v, rel=0.001)
    held = gauge.predict_voltage([drive[CURRENT][1799]], dt=30)
    assert found["predicted_voltage_volt"] == pytest.approx(held)
    assert gauge.look_ahead(Outlook(30, (3.4, 4.0), (1.5, 0)))["max_discharge_ampere"] == 1.5
    spent = gauge.look_ahead(Outlook(30, (4.1, 4.2)))
    assert spent["max_discharge_watt"] == spent["energy_left_watt_hour"] == 0


def test_a_packs_outlook_scales_and_heeds_its_worst_cell(fusion_model, pack, simulated):
    log = simulated[0][:900]
    alike = pack.estimate(log.drop(columns=CELLS), outlook=ASKED)
    one = log.drop(columns=CELLS).assign(**{VOLTAGE: log[VOLTAGE] / 5, CURRENT: log[CURRENT] / 2})
    cell = fusion_model.estimate(one, outlook=replace(ASKED, current_limits=(20, 10)))
    unlike = pack.estimate(log, outlook=ASKED)
    for name, factor in zip(ANSWER.names, (2, 2, 10, 10, 10, 1, 5), strict=True):
        np.testing.assert_allclose(alike[name], factor * cell[name], rtol=1e-4, atol=1e-4)
        assert name == "predicted_voltage_volt" or unlike[name][-1] < 0.99 * alike[name][-1]


def test_the_energy_and_time_left_are_what_the_circuit_then_gives(fusion_model):
    gauge, volts, asked = fusion_model.stream(), [4.0], Outlook(10, (3.3, 4.2))
    while volts[-1] > 3.3:
        gauge.step(voltage=volts[-1], current=-2.0, temperature=25.0, dt=1.0)
        if len(volts) == 1500:
            found = gauge.look_ahead(asked)
        volts.append(gauge.predict_voltage([-2.0], dt=1.0))
    assert found["energy_left_watt_hour"] == pytest.approx(2 * sum(volts[1500:]) / 3600, rel=0.03)
    assert found["time_left_second"] == pytest.approx(len(volts) - 1500, rel=0.03)


def test_the_energy_left_of_a_real_drive_is_within_3_percent(real_dataset, log_of):
    (trace,) = real_dataset("panasonic-18650pf").named(["25degC/NN"])
    end, log = trace.signals.voltage.argmin(), log_of(trace.signals, uneven=False)
    drawn_wh = -(log[VOLTAGE] * log[CURRENT]).cumsum().to_numpy() / 3600
    asked = Outlook(10, (log[VOLTAGE][end], 4.2), (0, 0))
    found = load("panasonic-18650pf-fusion").estimate(log[:end], outlook=asked)
    errors_wh = found["energy_left_watt_hour"] - (drawn_wh[end] - drawn_wh[:end])
    assert np.sqrt(np.mean(errors_wh**2)) < 0.03 * drawn_wh[-1]


def test_what_cannot_be_asked_is_refused(models, drive):
    for wrong in ({"horizon_s": 0}, {"voltage_limits": (4, 3)}, {"current_limits": (-9, 3)}):
        with pytest.raises(CellzooError, match="cannot be"):
            Outlook(**wrong)
    with pytest.raises(CellzooError, match="of one cell"):
        models["fusion"].estimate(drive, outlook=Outlook(voltage_limits=(30, 50)))
    with pytest.raises(CellzooError, match="no circuit"):
        models["lstm"].estimate(drive, outlook=Outlook())
    with pytest.raises(CellzooError, match="Call `step` first"):
        models["fusion"].stream().look_ahead()
    assert not set(ANSWER.names) & set(models["fusion"].estimate(drive[:9]))


DRIVER = """
#include "soc.c"
#include <assert.h>
#include <string.h>
struct found { soc_pack_cells cells; soc_outlook outlook; float planned_v; };
void run(const float (*rows)[9], int count, struct found *found)
{
    static soc_pack pack;
    static uint8_t saved[SOC_PACK_SAVED_BYTES];
    const soc_question question = {30, 3.2f, 4.1f, 40, 20}, backwards = {30, 4.1f, 3.2f, 40, 20};
    const float plan[] = {-9, 3};
    assert(!soc_look_ahead(&pack.mean, &question, &found->outlook));
    for (int i = 0; i < count; i++, found++) {
        soc_pack_step(&pack, rows[i][1], rows[i] + 4, rows[i][2], rows[i][3], rows[i][0]);
        if (i % 1001 == 5) {
            assert(soc_pack_save(&pack, saved, sizeof saved) == sizeof saved);
            soc_pack_init(&pack);
            saved[sizeof saved - 9] ^= 1;
            assert(soc_pack_restore(&pack, saved, sizeof saved) == SOC_DAMAGED);
            saved[sizeof saved - 9] ^= 1;
            assert(soc_pack_restore(&pack, saved, sizeof saved) == SOC_RESTORED);
        }
        soc_pack_report(&pack, &found->cells);
        if (i < 3000)
            assert(soc_pack_look_ahead(&pack, &found->cells, &question, &found->outlook));
        if (i == 59)
            found->planned_v = soc_predict_voltage(&pack.mean, plan, 2, 5);
        assert(!soc_look_ahead(&pack.mean, &backwards, &found->outlook));
    }
}
"""


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_the_c_gives_the_same_for_a_year_of_drives(pack, simulated, tmp_path):
    first = simulated[0]
    rows = [*range(len(first)), *np.tile(np.arange(0, len(first), 10), 365)]
    log = first.iloc[rows].reset_index(drop=True)
    steps_s = log[TIME].diff().fillna(0).mask(lambda step: step < 0, 80_000)
    log[TIME] = steps_s.cumsum()
    pack.export(tmp_path, name="soc")
    (tmp_path / "driver.c").write_text(DRIVER)
    command = "gcc -std=c99 -pedantic -Wall -Wextra -Werror -O1 -fPIC -shared driver.c -lm -o c.so"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    given = np.column_stack([steps_s, log[[VOLTAGE, CURRENT, TEMPERATURE, *CELLS]]])
    given, found = np.ascontiguousarray(given, "f"), np.zeros((len(log), 23), "f")
    ctypes.CDLL(tmp_path / "c.so").run(given.ctypes, len(log), found.ctypes)

    expected, early = pack.estimate(log), slice(min(len(first), 3000))
    np.testing.assert_allclose(found[:, :5].T, each_cell(expected), atol=5e-4)
    np.testing.assert_allclose(found[:, 5:10].T, each_cell(expected, "balance_{}_ah"), atol=0.005)
    assert np.mean(found[:, 10] == expected["empties_first"]) > 0.999
    outlook = pack.estimate(log[early], outlook=ASKED)
    for name, values in zip(ANSWER.names, found[early, 15:22].T, strict=True):
        np.testing.assert_allclose(values, outlook[name], atol=0.002 * values.max(), err_msg=name)
    planned_v = stream_through(pack.stream(), log[:60]).predict_voltage([-9, 3], dt=5)
    assert found[59, 22] == pytest.approx(planned_v, abs=1e-3)
