"""Where several columns could have a role, the reader takes the battery's own or refuses."""

import numpy as np
import pandas as pd
import pytest
from reader.log_files import assert_true, load, named, reported, truth

from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.reader import read_log
from cellzoo.errors import CellzooError

T = truth()
NOUNS = {
    "v": ["{} Voltage (V)", "{}_voltage", "{}Volts", "{} [V]", "{}_mV"],
    "i": ["{} Current (A)", "{}_current", "{}Amps", "{} [A]", "{}_mA"],
    "t": ["{} Time (s)", "{}_time", "time_{}_s", "{} [s]"],
    "c": ["{} Temperature (°C)", "{}_temp", "Temp {}", "{} [°C]"],
}
OURS = ["", "Battery", "Pack", "Cell"]
OTHERS = ["12v", "Tx", "Generator", "Motor", "Solar", "Heater", "Inverter", "Fan", "CPU"]
UNKNOWN = ["Zork", "Bus", "Main", "Ext", "Sys", "House", "Link", "Unit", "Front", "Output"]


def simulated_pack(random):
    """A pack of 14 cells under pulses, a drive or one steady current."""
    rows, period_s = random.choice([30, 300, 2000]), random.choice([0.5, 2.0, 10.0])
    hold = random.choice([1, 4, rows // 6, rows])
    current = np.repeat(random.uniform(-40, -2 if hold > 4 else 15, rows), hold)[:rows]
    charge = np.cumsum(current) / np.abs(current).sum()
    voltage = 54 + 4 * charge + 0.03 * current + random.normal(0, 0.003, rows)
    temperature = 20 + np.linspace(0, 3, rows)
    log = {"t": np.arange(rows) * period_s, "v": voltage, "i": current, "c": temperature}
    return {key: values.round(3) for key, values in log.items()}


def decoy(key, log, random):
    """A column's values, and whether it behaves so much like the true one that only names tell."""
    time, current, rows = log["t"], log["i"], len(log["t"])
    noise, still, empty = random.normal(0, 1, rows), np.ones(rows), np.full(rows, np.nan)
    switched = np.repeat(random.random(rows) < 0.5, 3)[:rows]
    is_steady = np.ptp(current) == 0
    kinds = {
        "v": [
            (13.1 * still, False),
            (5 + 0.02 * noise, False),
            (empty, False),
            (0.002 * current, False),
            (np.linspace(8.2, 7.4, rows), is_steady),
            (12.6 + 1.5 * switched, False),
            (48 + 0.1 * current, True),
        ],
        "i": [
            (0 * still, False),
            (empty, False),
            (0.3 + 0.05 * noise, is_steady),
            (8.0 * switched, is_steady),
            (1.2 * current + noise, True),
        ],
        "t": [
            (9000 - 2.5 * time, False),
            (60 * still, False),
            (empty, False),
            (5000 + 300 * noise, False),
            (np.cumsum(switched & (np.arange(rows) % 2 > 0)), False),
            (1.7 * time, True),
        ],
        "c": [
            (empty, False),
            (-40 * still, False),
            (np.linspace(40, 70, rows), True),
            (30 + current**2 / 30, True),
        ],
    }[key]
    return kinds[random.integers(len(kinds))]


def with_decoys(log, random):
    """The log under random names, among decoys. A decoy that misbehaves may have the best name."""
    table = {}

    def add(key, words, values):
        name = random.choice(NOUNS[key]).format(word := random.choice(words)).strip(" _")
        name = name if word else NOUNS[key][0].format("").strip()
        if name in table:
            add(key, words, values)
        else:
            table[name] = values * 1000 if name.endswith(("mV", "mA")) else values

    for key, values in log.items():
        if key == "t" and random.random() < 0.4:
            table["timestamp"] = pd.Timestamp("2025-05-20 09:00") + pd.to_timedelta(values, "s")
        else:
            add(key, [""] * 8 + OURS * (key != "t") * 3 + UNKNOWN, values)
        for _ in range(random.choice([0, 1, 1, 3])):
            values, is_alike = decoy(key, log, random)
            others = OTHERS if key != "t" else ["Remaining", "Left", "Period"]
            add(key, others + UNKNOWN + OURS * (not is_alike), values)
    return pd.DataFrame(table)[random.permutation(list(table))]


def test_a_decoy_is_never_taken():
    refused, trials = 0, 400
    for seed in range(trials):
        random = np.random.default_rng(seed)
        log = simulated_pack(random)
        try:
            frame = read_log(table := with_decoys(log, random)).frame
        except CellzooError as error:
            assert "could each be the" in error.cause, (seed, list(table), error)
            refused += 1
            continue
        for key, column in {"t": TIME, "v": VOLTAGE, "i": CURRENT, "c": TEMPERATURE}.items():
            message = f"seed {seed}, {key}: {list(table)}"
            np.testing.assert_allclose(frame[column], log[key], atol=1e-6, err_msg=message)
    # Refusing them all would pass too.
    assert refused < 0.35 * trials


def test_behaviour_overrules_a_better_name_with_a_warning(tmp_path):
    log = load(tmp_path, named(T, "ti") | {"Voltage (V)": 5.0, "RxBt (V)": T.v})
    assert_true(log)
    assert reported(log) == {"several-columns"}
    assert "Took 'RxBt (V)'" in log.findings[0].message
    assert "not 'Voltage (V)'" in log.findings[0].message


@pytest.mark.parametrize(
    ("key", "role", "decoy"),
    [
        ("v", "voltage", T.v + 1),
        ("i", "current", 2 * T.i),
        ("t", "time", 2 * T.t),
        ("c", "temperature", T.c + 20),
    ],
)
def test_a_toss_up_is_refused_and_an_option_settles_it(tmp_path, key, role, decoy):
    table = named(T, "tvic".replace(key, "")) | {f"Rear {role}": decoy, f"Front {role}": T[key]}
    with pytest.raises(CellzooError, match=rf"(?s)'Rear .* and 'Front .*--{role}-column"):
        load(tmp_path, table)
    assert_true(load(tmp_path, table, **{f"{role}_column": f"Front {role}"}), "tvic")
    assert_true(load(tmp_path, table | {f"Rear {role}": T[key]}), "tvic")


def test_a_dead_sensor_does_not_hand_its_role_to_another_device(tmp_path):
    with pytest.raises(CellzooError, match="--voltage-column"):
        load(tmp_path, named(T.assign(v=4.0), "tvi") | {"Motor Voltage": T.v})
    assert reported(load(tmp_path, named(T, "ti") | {"Motor Voltage": T.v})) == {"foreign-column"}


def test_another_devices_pair_does_not_outweigh_a_resting_battery(tmp_path):
    resting = T.assign(v=4.0, i=0.0)
    heater = {"Heater Voltage": T.v, "Heater Current": T.i}
    assert_true(load(tmp_path, heater | named(resting)), expected=resting)
    with pytest.raises(CellzooError, match="could each be"):
        load(tmp_path, {"Zork Voltage": T.v, "Zork Current": T.i} | named(resting))


def test_a_packs_cells_outweigh_a_voltage_that_is_not_theirs(tmp_path):
    table = named(T, "ti") | {"Supply (V)": 12.0, "Cell 1 (V)": T.v, "Cell 2 (V)": T.v}
    assert_true(load(tmp_path, table), expected=T.assign(v=2 * T.v))


def test_charge_and_discharge_in_a_column_each(tmp_path):
    flows = {"Charge current": T.i.clip(lower=0), "Discharge current": -T.i.clip(upper=0)}
    log = load(tmp_path, named(T, "tv") | flows)
    assert_true(log)
    assert reported(log) == {"currents-joined"}


def test_the_newest_row_first_beside_a_countdown(tmp_path):
    table = (named(T, "tvi") | {"Time remaining (s)": 9000 - T.t}).items()
    assert_true(load(tmp_path, {name: values[::-1].to_numpy() for name, values in table}))


@pytest.mark.parametrize(
    "others",
    [
        {"Temperature": T.c + 25, "MAXTEMP": T.c + 1, "MINTEMP": T.c - 1},
        {"Temperature": 40 + 15 * (T.index // 3 % 2), "Zork temp": T.c},
        {"Temp 1": T.c + 25, "Temp 2": T.c, "Temp 3": T.c + 1},
    ],
)
def test_a_sensor_that_is_not_on_a_cell(tmp_path, others):
    quick = T.assign(t=T.t / 6)
    assert_true(load(tmp_path, named(quick, "tvi") | others), "c")


def test_a_better_name_does_not_outweigh_a_much_better_answer(tmp_path):
    pulsed = T.assign(i=-1.0 - T.index % 2, v=4 - 0.04 * (T.index % 2))
    noise = np.random.default_rng(0).normal(0, 0.05, len(T))
    table = named(pulsed, "ti") | {"Voltage": pulsed.v + 9 + noise, "Zork Voltage": pulsed.v}
    with pytest.raises(CellzooError, match="could each be the voltage"):
        load(tmp_path, table)
