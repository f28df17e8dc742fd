"""What a release's gauges saved loads, and they go on as they did."""

import base64
import json
import shutil
import sys
from pathlib import Path

import pytest
from released.record_states import GaugeInC, load, read_samples

STORED = sorted((Path(__file__).parents[1] / "fixtures/states").glob("*.json"))
GAUGES = [gauge for path in STORED for gauge in json.loads(path.read_text())]

pytestmark = pytest.mark.parametrize("saved", GAUGES, ids=lambda saved: saved["label"])
needs_c = pytest.mark.skipif(not shutil.which("gcc") or sys.byteorder != "little", reason="no gcc")


def go_on(gauge, saved):
    return [gauge.step(**sample) for sample in read_samples(saved["series"])[1]][::9]


def test_a_state_of_python_loads(saved):
    gauge = load(saved["label"], saved["series"]).stream(base64.b64decode(saved["python"]["state"]))
    assert go_on(gauge, saved) == pytest.approx(saved["python"]["then"], abs=2e-6)


@needs_c
def test_a_state_of_c_loads(saved):
    gauge = GaugeInC(load(saved["label"], saved["series"]), weight_bits=saved["weight_bits"])
    state = base64.b64decode(saved["c"]["state"])
    # Firmware reads back as many bytes as it would save.
    assert gauge.restore(state.ljust(4096)[: len(gauge.state())]) == 0
    assert go_on(gauge, saved) == pytest.approx(saved["c"]["then"], abs=1e-5)


def test_soc_carries_over_to_the_default_version(saved):
    model = load(saved["label"].partition("@")[0], saved["series"])
    gauges = [model.stream(base64.b64decode(saved["python"]["state"]))]
    assert gauges[0].latest["soc"] == pytest.approx(saved["python"]["soc"])
    if load(saved["label"], 1).estimator.kind == "gauge" and shutil.which("gcc"):
        gauges.append(GaugeInC(model))
        assert gauges[1].restore(base64.b64decode(saved["c"]["state"])) == 0
    for gauge in gauges:
        assert go_on(gauge, saved)[0] == pytest.approx(saved["python"]["then"][0], abs=0.03)
