"""The built-in recipes, on the publishers' file names and on the real measurements."""

from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from cellzoo.data.building.build import build_dataset
from cellzoo.data.intake.loading import measure_log
from cellzoo.data.intake.selection import choose_logs
from cellzoo.data.intake.sources import SourceFile
from cellzoo.data.recipes import load_recipe, parse_recipe

PANASONIC = "Panasonic 18650PF Data/{}/Drive cycles/03-27-17_09.06 {}_Pan18650PF.mat"
AGED_25R = "Dataset/AANDCNet/cell{0}/cycle_{1:02}/Cycle_{1:02}_{2}.csv"
DOWNLOADS = {
    "lg-hg2": {
        "top/25degC/551_UDDS.csv": ("25degC/551_UDDS", "test", 25),
        "top/25degC/10-29-18_03.53 551_UDDS_25degC_LGHG2.mat": None,
        "top/n20degC/12-22-18_01.00 611_Mixed7_n20degC_LGHG2.mat": (
            "n20degC/611_Mixed7",
            "val",
            -20,
        ),
        "top/0degC/589_Charge1.csv": ("0degC/589_Charge1", "train", 0),
        "top/0degC/11-27-18_06.42 589_Charge1.mat": None,
        "top/0degC/590_Charge13.csv": ("0degC/590_Charge13", "test", 0),
        "top/0degC/585_HPPC.csv": None,
        "top/40degC/11-09-18_01.00 562_Mixed4_40degC_LGHG2.mat": None,
    },
    "panasonic-18650pf": {
        PANASONIC.format("-10degC", "n10degC_NN"): ("n10degC/NN", "val", -10),
        PANASONIC.format("25degC", "25degC_HWFTb"): ("25degC/HWFTb", "test", 25),
        PANASONIC.format("10degC", "10degC_Cycle_1"): ("10degC/Cycle_1", "train", 10),
        PANASONIC.format("10degC Trise", "10degC_Cycle_1"): None,
        PANASONIC.format("10degC", "10degC_US06_HWFET_UDDS_LA92_NN"): None,
        PANASONIC.format("-10degC", "n10degC_US06_HWFET_UDDS_LA92"): None,
    },
    "panasonic-pulses": {
        "top/10degC/5 pulse test/03-27-17_09.06 10degC_5Pulse_HPPC_Pan18650PF.mat": (
            "10degC/5Pulse_HPPC",
            "val",
            10,
        ),
        "top/-10degC/5 pulse test/06-07-17_12.29 n10degC_5pulse_HPPC_Pan18650PF.mat": (
            "n10degC/5pulse_HPPC",
            "train",
            -10,
        ),
        "top/25degC/C20 tests_start_of_tests/03-09-17_17.59 3349_Dis1C_1.mat": (
            "25degC/Dis1C_1",
            "train",
            25,
        ),
        "top/25degC/C20 OCV Test_end_of_tests/07-24-17_07.00 4020_Dis1C_1.mat": None,
        PANASONIC.format("25degC", "25degC_US06"): ("25degC/US06", "test", 25),
        PANASONIC.format("25degC", "25degC_Cycle_1"): None,
        PANASONIC.format("25degC", "25degC_NN"): None,
    },
    "a123-26650": {
        "DYNdata/A002_DYN_15_N15.mat": ("A002/DYN_15_N15", "val", -15),
        "DYNdata/A002_DYN/A002_DYN_05_N15_S1.xlsx": None,
        "DYNdata/A003_DYN_25_P25.mat": None,
        "OCVdata/A002_OCV_N25.mat": ("A002/OCV_N25", "train", -25),
        "OCVdata/A002_02_OCV_N25.mat": None,
        "Miscellaneous/A004_DYN_P30_FSAE.mat": ("A004/DYN_P30_FSAE", "test", 30),
    },
    "nasa-pcoe": {
        "2. BatteryAgingARC_25_26_27_28_P1/B0025.mat": ("B0025", None, None),
        "3. BatteryAgingARC_25-44/B0025.mat": None,
        "3. BatteryAgingARC_25-44/README_29_30_31_32.txt": None,
    },
    "calce-20r": {
        "SP2_25C_DST/11_05_2015_SP20-2_DST_80SOC.xls": ("DST_80SOC", "train", 25),
        "SP2_0C_BJDST/02_27_2016_SP20-2_0C_BJDST_80SOC.xls": ("0C_BJDST_80SOC", "val", 0),
        "12_15_2015_SP20-2_45C_FUDS_50SOC.xlsx": ("45C_FUDS_50SOC", "test", 45),
        "11_5_2015_low current OCV test_SP20-1.xlsx": None,
    },
    "samsung-25r": {
        "Dataset/NDC/(sam)2.5A_discharge_off.csv": ("NDC/2.5A_discharge_off", "train", 20),
        AGED_25R.format(1, 3, "Real_US06_discharge"): ("cell1/03/US06_discharge", "val", 20),
        AGED_25R.format(2, 4, "Real_1C_discharge"): ("cell2/04/1C_discharge", "test", 20),
        AGED_25R.format(2, 4, "Real_US06_discharge"): None,
        AGED_25R.format(1, 3, "Real_US06_discharge_cut"): None,
        AGED_25R.format(1, 3, "NDC_US06_discharge"): None,
    },
    "panasonic-ncr18650b": {
        "data/T05/HPPC/5.csv": ("T05/HPPC/5", "test", 5),
        "data/T25/5C/3.csv": None,
        "data/T25/1C/1.csv": None,
    },
    "calce-cs2": {
        "CS2_37/CS2_37/CS2_37_9_7_10.xlsx": ("CS2_37_9_7_10", "val", None),
        "CS2_33/CS2_33_9_7_10.xlsx": None,
    },
}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_recipes_pick_the_right_files_of_a_download(name):
    files = [SourceFile(path, path, Path(path)) for path in DOWNLOADS[name]]
    findings = []
    logs = choose_logs(files, load_recipe(name), findings)
    chosen = {log.file.path: (log.name, log.split, log.ambient_c) for log in logs}
    assert chosen | {finding.log: None for finding in findings} == DOWNLOADS[name]


@pytest.fixture(scope="module")
def built(real_data):
    def build(name):
        drives = [real_data / "panasonic-18650pf"] if name == "panasonic-pulses" else []
        folder = next(f for f in (real_data / name, real_data / "more-cells" / name) if f.exists())
        return build_dataset(name, [folder, *drives], load_recipe(name))

    return cache(build)


@pytest.mark.parametrize(
    ("name", "drives", "charges", "ambients_c"),
    [
        ("lg-hg2", (32, 10, 22), (40, 21, 15), {-20, -10, 0, 10, 25, 40}),
        ("panasonic-18650pf", (20, 5, 19), (0, 0, 0), {-20, -10, 0, 10, 25}),
        ("calce-20r", (12, 6, 6), (0, 0, 0), {0, 25, 45}),
        ("calce-cs2", (1271, 710, 765), (1271, 710, 765), {None}),
        ("tesla-2170", (11, 5, 6), (2, 1, 0), {10}),
        ("a123-26650", (20, 4, 5), (13, 0, 0), {-25, -15, -5, 5, 15, 25, 30, 35, 45}),
        ("panasonic-pulses", (49, 14, 19), (0, 0, 0), {-20, -10, 0, 10, 25}),
        ("nasa-pcoe", (78, 39, 39), (78, 39, 39), {45}),
        ("samsung-25r", (173, 110, 252), (0, 0, 0), {20}),
        ("dmegc-18650", (110, 54, 54), (0, 0, 0), {25}),
        ("turnigy-graphene", (4, 4, 1), (0, 0, 0), {25, 40}),
        ("panasonic-ncr18650b", (12, 11, 12), (0, 0, 0), {5, 25, 35}),
        ("nissan-leaf", (3, 1, 1), (0, 0, 0), {10, 25, 40}),
        ("lg-m50", (8, 4, 4), (0, 0, 0), {0, 10, 25, 45}),
        ("lg-m50t", (3, 1, 1), (0, 0, 0), {23}),
        ("melasta-hv", (1, 1, 1), (1, 1, 1), {25}),
        ("oxford-nca", (1, 1, 1), (1, 1, 1), {24}),
        ("waterloo-lfp", (3, 1, 1), (1, 0, 0), {None}),
    ],
)
def test_recipes_build(built, name, drives, charges, ambients_c):
    dataset, _ = built(name)
    counts = Counter((trace.kind, trace.split) for trace in dataset.traces)
    for kind, expected in (("drive", drives), ("charge", charges)):
        assert tuple(counts[kind, split] for split in ("train", "val", "test")) == expected
    assert {trace.ambient_c for trace in dataset.traces} == ambients_c
    highest = 1.02 if name == "melasta-hv" else 1.01
    assert all(t.soc.min() >= 0 and t.soc.max() < highest for t in dataset.traces)


# The start of the content hash that published models name.
HASHES = {
    "lg-hg2": "34188de273ca",
    "panasonic-18650pf": "3a31ca1288ca",
    "calce-20r": "540557237a83",
    "calce-cs2": "24356a3822f6",
    "tesla-2170": "639e9a039cf7",
    "a123-26650": "a1bd04df1c80",
    "panasonic-pulses": "743a458c74a0",
    "nasa-pcoe": "84ff547a0d5a",
    "samsung-25r": "3fc10ca76f3f",
    "dmegc-18650": "6cdd993e544b",
    "turnigy-graphene": "2204c2abf6fc",
    "panasonic-ncr18650b": "109b30df8b88",
    "nissan-leaf": "9e11443a5327",
    "lg-m50": "8272068d71ba",
    "lg-m50t": "b745495f7b16",
    "melasta-hv": "51b2c66899eb",
    "oxford-nca": "56820be7a7ce",
    "waterloo-lfp": "3a48d9c78b93",
}


@pytest.mark.parametrize("name", HASHES)
def test_recipes_give_the_datasets_that_they_always_gave(built, name):
    assert built(name)[0].content_hash[:12] == HASHES[name]


def test_the_25rs_labels_are_relative_to_each_rounds_capacity(built, real_data):
    def drawn_ah(number, load):
        name = f"cycle_{number}/Cycle_{number}_Real_{load}_discharge.parquet"
        log = pd.read_parquet(real_data / "more-cells/samsung-25r/AANDCNet/cell1" / name)
        return -log["current_ampere"][1:].sum() / 3600

    before, trace = built("samsung-25r")[0].named(["cell1/43/U*"])
    soh = drawn_ah("43", "1C") / drawn_ah("01", "1C")
    assert (trace.cell_id, trace.cycle, trace.soh) == ("cell1", 43, pytest.approx(soh, abs=1e-5))
    assert trace.soc[-1] == pytest.approx(1 - drawn_ah("43", "US06") / (2.5 * soh), abs=1e-5)
    assert trace.start_s - before.start_s - before.signals.time[-1] == 4 * 3600


def test_the_25rs_files_as_published_give_the_rows_of_their_copies(built, real_data):
    original = real_data / "more-cells/samsung-25r/original/(sam)US06_discharge.csv"
    (log,) = choose_logs(
        [SourceFile(f"NDC/{original.name}", "", original)], recipe := load_recipe("samsung-25r"), []
    )
    signals = measure_log(log, recipe, []).signals
    (trace,) = built("samsung-25r")[0].named([log.name])
    for name in ("time", "voltage", "current", "temperature"):
        np.testing.assert_allclose(getattr(signals, name), getattr(trace.signals, name), atol=1e-3)


M50T_COLUMNS = {"time_column": "t_data", "voltage_column": "V_data", "current_column": "I_data"}
WITH_NO_RECIPE = {
    "dmegc-18650": {
        "read": {"discharge_positive": True},
        "groups": [{"label": {"source": "current"}}],
        "exclude": {"*_R[234].mat": "one cell is enough"},
    },
    "nissan-leaf": {"read": {"time_column": 2, "current_column": 9, "voltage_column": 10}},
    "lg-m50": {"read": {"voltage_column": "volVec"}},
    "lg-m50t": {"read": M50T_COLUMNS},
    "melasta-hv": {},
    "oxford-nca": {},
    "turnigy-graphene": {},
    "waterloo-lfp": {},
}


@pytest.mark.parametrize("name", WITH_NO_RECIPE)
def test_a_set_gets_its_recipes_labels_from_its_capacity_and_what_is_asked_for(
    built, real_data, name
):
    expected, _ = built(name)
    fields = {"cell": {"capacity_ah": expected.cell.capacity_ah}, **WITH_NO_RECIPE[name]}
    dataset, findings = build_dataset(
        name, real_data / "more-cells" / name, parse_recipe(fields, "")
    )
    assert dataset.period_s == expected.period_s
    assert not [finding for finding in findings if finding.code == "left-out"]
    ours, theirs = (np.concatenate([t.soc for t in each.traces]) for each in (dataset, expected))
    shares = [0, 0.5, 1]
    np.testing.assert_allclose(np.quantile(ours, shares), np.quantile(theirs, shares), atol=0.03)


def lg_counter(path, kind):
    """Time and SOC by the counter, read without cellzoo."""
    if kind == "drive":
        frame = pd.read_csv(path)
        return frame["Time [s]"].to_numpy(), 1 + frame["Capacity [Ah]"].to_numpy() / 3
    rows = [line.split(",") for line in path.read_text("latin-1").splitlines()]
    header = next(row for row in rows if row[0] == "Time Stamp")
    rows = [row for row in rows[rows.index(header) + 2 :] if len(row) > 10]
    time = pd.to_timedelta([row[header.index("Prog Time")] for row in rows]).total_seconds()
    taken = np.maximum.accumulate([float(row[header.index("Capacity")]) for row in rows])
    return time.to_numpy(), 1 + (taken - taken[-1]) / 3


def test_lg_labels_match_the_charge_counter(built, real_data):
    for trace in built("lg-hg2")[0].traces:
        name, _, part = trace.name.partition("#")
        time, soc = lg_counter(real_data / "lg-hg2" / f"{name}.csv", trace.kind)
        start = time[np.diff(time).argmax() + 1] if part == "2" else time[0]
        assert (
            100 * np.abs(np.interp(start + trace.signals.time, time, soc) - trace.soc).max() < 0.05
        )


def test_lg_labels_found_without_the_recipe_agree_with_it(built, real_data):
    recipe = load_recipe("tesla-2170").model_copy(update={"cell": load_recipe("lg-hg2").cell})
    found, _ = build_dataset("auto", real_data / "lg-hg2" / "n10degC", recipe)
    for trace in built("lg-hg2")[0].named(["n10degC/*"]):
        (twin,) = found.named([trace.name.removeprefix("n10degC/")])
        np.testing.assert_allclose(twin.soc, trace.soc, atol=5e-4)


def test_panasonic_traces_start_under_load(built):
    assert all(trace.signals.current[0] < 0 for trace in built("panasonic-18650pf")[0].traces)


def test_calce_20r_traces_start_where_their_names_say(built):
    for trace in built("calce-20r")[0].traces:
        nominal = int(trace.name[-5:-3]) / 100
        # At 0 °C, the discharge to the starting point was scaled to the smaller capacity there.
        assert trace.soc[0] == pytest.approx(nominal, abs=0.05 if trace.ambient_c == 0 else 1e-3)


def test_cs2_soh_is_the_cyclers_discharge_over_that_of_the_first_cycles(built, real_data):
    dataset, findings = built("calce-cs2")
    assert sum(finding.code == "copy" for finding in findings) == 2
    folder = real_data / "calce-cs2" / "CS2_35"

    def discharges(frame):
        return list(frame.groupby("Cycle_Index")["Discharge_Capacity(Ah)"].agg(np.ptp))

    measured = []
    for day in (17, 18, 19):
        sheet = pd.read_excel(folder / f"CS2_35_8_{day}_10.xlsx", sheet_name=1, engine="calamine")
        measured += discharges(sheet)
    measured += discharges(pd.read_parquet(folder / "CS2_35_8_30_10.parquet"))
    for trace in dataset.named(["CS2_35/*-drive"])[:45]:
        expected = measured[trace.cycle - 1] / np.median(measured[:5])
        assert trace.soh == pytest.approx(expected, abs=1e-4)


def test_a123_labels_are_the_cyclers_counters_through_all_scripts(built, real_data):
    dataset, _ = built("a123-26650")

    def net_soc(script):
        return (script["chgAh"][-1] - script["disAh"][-1]) / 2.5

    scripts = loadmat(real_data / "a123-26650/DYNdata/A002_DYN_20_P25.mat", simplify_cells=True)
    (dynamic,) = dataset.named(["*DYN_20_P25"])
    assert dynamic.soc[-1] == pytest.approx(1 + net_soc(scripts["DYNData"]["script1"]))
    assert dynamic.signals.current.sum() / 3600 / 2.5 == pytest.approx(dynamic.soc[-1] - 1, 0.01)
    scripts = loadmat(real_data / "a123-26650/OCVdata/A002_OCV_N15.mat", simplify_cells=True)
    (charge,) = dataset.named(["*OCV_N15/script3"])
    moved = sum(net_soc(scripts["OCVData"][f"script{number}"]) for number in (1, 2, 3))
    assert (charge.soc[-1], charge.signals.temperature[0]) == (pytest.approx(1 + moved), -15)


def test_pulse_sets_start_where_the_test_plan_says(built):
    starts = [trace.soc[0] for trace in built("panasonic-pulses")[0].named(["25degC/5P*"])]
    planned = [100, 95, 90, 80, 70, 60, 50, 40, 30, 25, 20, 15, 10, 5]
    np.testing.assert_allclose(100 * np.array(starts), planned, atol=0.05)


def test_nasa_capacities_agree_with_the_publishers_where_the_cut_off_is_2_7_volts(built, real_data):
    steps = loadmat(real_data / "nasa-pcoe/B0032.mat", simplify_cells=True)["B0032"]["cycle"]
    published = [step["data"]["Capacity"] for step in steps if step["type"] == "discharge"]
    for trace in built("nasa-pcoe")[0].named(["B0032/*-drive"]):
        own_ah = -trace.signals.current[1:].sum() * 10 / 3600 / (trace.soc[0] - trace.soc[-1])
        assert own_ah == pytest.approx(published[trace.cycle - 1], rel=0.006)
        expected_soh = published[trace.cycle - 1] / np.median(published[1:6])
        assert trace.soh == pytest.approx(expected_soh, abs=0.002)


@pytest.mark.parametrize(
    ("name", "fields", "hours"),
    [
        ("bmw-i3", {"cell": {"capacity_ah": 60}}, (1.4, 1.5)),
        ("scut", {"cell": {"capacity_ah": 645}, "read": {"discharge_positive": True}}, (200, 260)),
    ],
)
def test_vehicle_logs_build_with_a_clock_by_which_charge_follows_soc(
    real_data, name, fields, hours
):
    dataset, _ = build_dataset(name, real_data / "vehicles" / name, parse_recipe(fields, name))
    period_h = dataset.period_s / 3600
    assert hours[0] < sum(map(len, dataset.traces)) * period_h < hours[1]
    drives = [trace for trace in dataset.traces if trace.kind == "drive"]
    flowed_ah = sum(trace.signals.current.sum() for trace in drives) * period_h
    moved = sum(trace.soc[-1] - trace.soc[0] for trace in drives)
    assert flowed_ah / moved == pytest.approx(dataset.cell.capacity_ah, rel=0.15)
