import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.errors import CellzooError
from cellzoo.export.c import to_c
from cellzoo.filters import with_filter
from cellzoo.models.features import SOURCES
from cellzoo.models.window.layered import ACTIVATIONS
from cellzoo.training.trial import train
from cellzoo.zoo.bundle import pack, write_bundle

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os"]


def run(folder, *command, given=None):
    done = subprocess.run(command, cwd=folder, input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(model, folder, *flags):
    (folder / "test").mkdir()
    for path, text in to_c(model, "soc").items():
        (folder / path).write_text(text)
    run(folder, "gcc", *STRICT, *flags, "-I.", "soc.c", "test/soc_check.c", "-lm", "-o", "check")
    return json.loads(run(folder, "./check", given=(folder / "test/soc_vectors.csv").read_text()))


def vectors_of(model, log):
    estimates = model.estimate(log)
    table = log[[VOLTAGE, CURRENT, TEMPERATURE, SOH]].assign(**{"soc": 0, "soc_std": 0} | estimates)
    table.insert(0, "dt", log[TIME].diff().fillna(0))
    return table.to_csv(index=False, na_rep="nan")


def test_fusion_matches_over_whole_traces(fusion_model, short_sample, log_of, tmp_path):
    assert build(fusion_model, tmp_path, "-O2")["state_bytes"] <= 1024
    signals = short_sample.select("test")[0].signals
    for uneven in (False, True):
        vectors = vectors_of(fusion_model, log_of(signals, uneven=uneven))
        report = json.loads(run(tmp_path, "./check", given=vectors))
        assert report["rows"] == len(signals) and report["largest_difference_points"] < 0.01
    off = vectors.splitlines()[0] + "\n0,3.7,0,25,1,0.999,0\n"
    assert subprocess.run(["./check"], cwd=tmp_path, input=off, text=True).returncode == 1


def test_a_bad_sample_changes_nothing(fusion_model, tmp_path):
    build(fusion_model, tmp_path)
    (tmp_path / "bad.c").write_text("""
        #include <math.h>
        #include <string.h>
        #include "soc.h"
        int main(void) {
            soc_state state, before;
            soc_init(&state);
            soc_step(&state, 3.8f, -1, 25, 1);
            memcpy(&before, &state, sizeof state);
            return !isnan(soc_step(&state, NAN, -1, 25, 1))
                || !isnan(soc_step(&state, 4, 0, 25, -1))
                || !isnan(soc_step(&state, 4, 0, 25, INFINITY))
                || memcmp(&before, &state, sizeof state);
        }""")
    run(tmp_path, "gcc", "soc.c", "bad.c", "-lm", "-o", "bad")
    run(tmp_path, "./bad")


@pytest.mark.parametrize(
    ("family", "params"),
    [
        ("lstm", {"layers": 2, "hidden_size_2": 9, "inputs": [n for n in SOURCES if n != "soh"]}),
        ("gru", {"layers": 2, "inputs": ["voltage", "soh"], "output_activation": "prelu"}),
        *[("gru", {"dense_layers": 2, "activation": a}) for a in ACTIVATIONS],
    ],
)
def test_recurrent_networks_match(small_network, short_sample, log_of, tmp_path, family, params):
    traces = [replace(t, soh=0.8 + 0.02 * n) for n, t in enumerate(short_sample.traces)]
    data = replace(short_sample, traces=tuple(traces))
    model = small_network(family, data, hidden_size=6, **params)
    checks = ["-fsanitize=undefined", "-fno-sanitize-recover"] if "inputs" in params else []
    build(model, tmp_path, *checks)
    log = log_of(data.select("test")[0].signals[2000:2600])
    assert np.ptp(model.predict(log)) > 1e-3
    run(tmp_path, "./check", given=vectors_of(model, log))


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="needs gcc-arm-none-eabi")
@pytest.mark.parametrize("family", ["fusion", "lstm", "gru"])
def test_it_fits_a_cortex_m4(fusion_model, small_network, tmp_path, family):
    model = fusion_model if family == "fusion" else small_network(family, hidden_size=6)
    build(model, tmp_path)
    linking = ["-nostartfiles", "-Wl,--entry=soc_step", "-lm", "-o", "soc.elf"]
    run(tmp_path, "arm-none-eabi-gcc", *STRICT, "-Wdouble-promotion", *CORTEX_M4, "soc.c", *linking)
    text, data = run(tmp_path, "arm-none-eabi-size", "soc.elf").split()[6:8]
    assert int(text) + int(data) <= 96_000
    assert "malloc" not in run(tmp_path, "arm-none-eabi-nm", "soc.elf")


def test_users_text_stays_in_its_comment(fusion_model, tmp_path):
    hostile = "*/\n#error injected ??/\n/* \\"
    data = fusion_model.info.data.model_copy(update={"name": hostile, "credit": hostile})
    model = replace(fusion_model, info=fusion_model.info.model_copy(update={"data": data}))
    assert build(model, tmp_path)["rows"]
    with pytest.raises(CellzooError, match="C identifier"):
        to_c(fusion_model, "a;b")


def test_what_cannot_be_exported_is_refused(fusion_model, small_network, short_sample):
    for model in (small_network("bilstm", hidden_size=4), train("coulomb", short_sample)):
        with pytest.raises(CellzooError, match="C: fusion, lstm and gru"):
            to_c(model, "soc")
    filtered = with_filter(fusion_model.estimator, {"filter": "median"})
    with pytest.raises(CellzooError, match="median output filter"):
        to_c(replace(fusion_model, estimator=filtered), "soc")


def test_the_command_names_its_files(cli, fusion_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bundle(tmp_path / "2-cells", pack(fusion_model))
    for form, out, first in [
        ("c", "firmware", "firmware/soc_2_cells.h"),
        ("c", "src/gauge.c", "src/gauge.h"),
        ("onnx", "gauge.onnx", "gauge.onnx"),
    ]:
        files = json.loads(cli("export", "./2-cells", "--format", form, "-o", out, "--json").out)
        assert files["files"][0] == first
        assert all((tmp_path / path).stat().st_size for path in files["files"])
    refused = cli("export", "./2-cells", "--format", "c", "-o", "gauge.onnx")
    assert refused.code == 2 and "is a file" in refused.err
