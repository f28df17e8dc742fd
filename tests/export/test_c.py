import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cellzoo.data.columns import CURRENT, SOH, TEMPERATURE, TIME, VOLTAGE
from cellzoo.errors import CellzooError
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.export import quantise
from cellzoo.export.c import to_c
from cellzoo.export.c.names import check_name, make_name
from cellzoo.filters import with_filter
from cellzoo.models.features import SOURCES
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.gauge.layout import BY_TEMPERATURE
from cellzoo.models.window.layered import ACTIVATIONS
from cellzoo.training.trial import train
from cellzoo.zoo.bundle import pack, write_bundle

pytestmark = [
    pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc"),
    pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning"),
]

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os"]


def run(folder, *command, given=None):
    done = subprocess.run(command, cwd=folder, input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def write(model, folder, weight_bits):
    (folder / "test").mkdir()
    for path, text in to_c(model, "soc", weight_bits=weight_bits).items():
        (folder / path).write_text(text)


def build(model, folder, *flags, weight_bits=32):
    write(model, folder, weight_bits)
    run(folder, "gcc", *STRICT, *flags, "-I.", "soc.c", "test/soc_check.c", "-lm", "-o", "check")
    return json.loads(run(folder, "./check", given=(folder / "test/soc_vectors.csv").read_text()))


def make_vectors(model, log, measured=None):
    estimates, log = model.estimate(log), log if measured is None else measured
    estimates.pop("faults", None)
    table = log[[VOLTAGE, CURRENT, TEMPERATURE, SOH]].assign(**{"soc": 0, "soc_std": 0} | estimates)
    table.insert(0, "dt", log[TIME].diff().fillna(0))
    return table.to_csv(index=False, na_rep="nan")


def run_program(folder, body, *sources):
    includes = "".join(f"#include <{name}.h>\n" for name in ("assert", "math", "string"))
    includes += "".join(f'#include "{source[:-1]}h"\n' for source in sources)
    (folder / "main.c").write_text(f"{includes}int main(void) {{ {body} return 0; }}")
    run(folder, "gcc", "-I.", "-O1", *sources, "main.c", "-lm", "-o", "main")
    run(folder, "./main")


@pytest.mark.parametrize(
    ("kind", "bits"), [("fusion", 32), ("fusion", 8), ("ekf", 32), ("ekf", 8), ("fusion-v1", 32)]
)
def test_gauges_match_through_sleeps_and_at_any_rate(models, service_log, tmp_path, kind, bits):
    model = models[kind]
    checks = ["-fsanitize=undefined", "-fno-sanitize-recover"]
    assert build(model, tmp_path, *checks, weight_bits=bits)["state_bytes"] <= 1024 - 20
    vectors = make_vectors(quantise(model) if bits == 8 else model, service_log)
    done = subprocess.run(["./check"], cwd=tmp_path, input=vectors, text=True, capture_output=True)
    # For a few readings after it wakes under load, `ekf` magnifies any rounding.
    report, tolerance = json.loads(done.stdout), 0.05 if kind == "ekf" else 0.02
    assert report["rows"] == len(service_log) and report["largest_difference_points"] < tolerance
    off = vectors.splitlines()[0] + "\n0,3.7,0,25,1,0.999,0\n"
    assert subprocess.run(["./check"], cwd=tmp_path, input=off, text=True).returncode == 1


def test_a_gauge_without_temperature_matches(fusion_model, tmp_path):
    circuit = fusion_model.estimator.circuit
    highest = circuit.highest.copy()
    highest[BY_TEMPERATURE] = circuit.lowest[BY_TEMPERATURE]
    estimator = GaugeEstimator(
        circuit._replace(highest=highest),
        fusion_model.estimator.tuning._replace(knows_temperature=0),
    )
    assert build(replace(fusion_model, estimator=estimator), tmp_path)["rows"]
    body = "soc_state s; soc_init(&s); assert(soc_step(&s, 3.8f, -1, NAN, 1) > 0);"
    run_program(tmp_path, body, "soc.c")


@pytest.mark.slow
def test_a_gauge_stays_with_python_for_years(fusion_model, short_sample, log_of, tmp_path):
    """Half a year awake at rest, then a drive a day."""
    drive = log_of(short_sample.select("test")[0].signals, uneven=False)[::60]
    rest = drive.iloc[[0] * 55_000].assign(**{CURRENT: 0.0, TIME: 290.0 * np.arange(-55_000, 0)})
    drives = [drive.assign(**{TIME: drive[TIME] + 86400 * day}) for day in range(1, 731)]
    build(fusion_model, tmp_path, "-O2")
    run(tmp_path, "./check", given=make_vectors(fusion_model, pd.concat([rest, *drives])))


def test_eight_bit_weights_cost_nothing(models, short_sample):
    for model in (models["fusion"], models["ekf"]):
        full, rounded = (
            evaluate(m, short_sample, split="val", scenarios=["nominal", "join", "aged"]).scenarios
            for m in (model, quantise(model))
        )
        changes = [rounded[name].pooled.rmse - full[name].pooled.rmse for name in full]
        assert np.abs(changes).max() < 0.002
    with pytest.raises(CellzooError, match="cannot have 8-bit"):
        to_c(models["lstm"], "soc", weight_bits=8)
    with pytest.raises(CellzooError, match="32 or 8"):
        to_c(models["fusion"], "soc", weight_bits=16)


@pytest.mark.parametrize("kind", ["fusion", "fusion-v1", "lstm"])
def test_a_pack_gives_its_cells_estimates(models, service_log, as_pack, tmp_path, kind):
    model, log = models[kind], service_log[1000:2500]
    pack, pack_log = as_pack(model, log)
    build(pack, tmp_path)
    run(tmp_path, "./check", given=make_vectors(model, log, pack_log))


@pytest.mark.parametrize("kind", ["fusion", "fusion-v1", "lstm"])
def test_bad_samples_and_bad_saved_states_change_nothing(models, tmp_path, kind):
    other = replace(models[kind], series=2)
    for path, text in (to_c(models[kind], "soc") | to_c(other, "other")).items():
        (tmp_path / Path(path).name).write_text(text)
    body = """
        static const float bad[][4] = {
            {NAN, -1, 25, 1}, {3.8f, -999, 25, 1}, {65535, -1, 25, 1}, {50, -1, 25, 1},
            {0, -1, 25, 1}, {3.8f, 1e30f, 25, 1}, {3.8f, -1, -273, 1}, {3.8f, -1, 25, -1},
            {3.8f, -1, 25, INFINITY}, {3.8f, -1, 25, 4294967295.0f}};
        static soc_state state, before;
        static other_state foreign;
        uint8_t page[SOC_SAVED_BYTES + 9], *saved = page + 1;
        const size_t size = SOC_SAVED_BYTES;
        soc_init(&state);
        for (int i = 0; i < 35; i++)
            soc_step(&state, 3.8f, -1, 25, 0.7);
        memcpy(&before, &state, sizeof state);
        for (size_t i = 0; i < sizeof bad / sizeof *bad; i++)
            assert(isnan(soc_step(&state, bad[i][0], bad[i][1], bad[i][2], bad[i][3])));

        assert(soc_save(&state, saved, size - 1) == 0 && soc_save(&state, saved, size) == size);
        assert(other_restore(&foreign, saved, size) == OTHER_OTHER_MODEL);
        assert(soc_restore(&state, saved, size - 1) == SOC_DAMAGED);
        assert(soc_restore(&state, saved, 0) == SOC_DAMAGED);
        for (size_t i = 0; i < size; i++) {
            saved[i] ^= 4;
            assert(soc_restore(&state, saved, size) == SOC_DAMAGED);
            saved[i] ^= 4;
        }
        assert(!memcmp(&before, &state, sizeof state));
        soc_init(&state);
        assert(soc_restore(&state, saved, size + 8) == SOC_RESTORED);
        assert(!memcmp(&before, &state, sizeof state));
    """
    run_program(tmp_path, body, "soc.c", "other.c")


@pytest.mark.parametrize("name", ["math", "time", "float", "stdio", "Math", "stdint", "mtx", "nul"])
def test_names_that_clash_are_refused(fusion_model, name):
    with pytest.raises(CellzooError, match=f"--name soc_{name}"):
        to_c(fusion_model, name)
    check_name(make_name(name))


@pytest.mark.parametrize("kind", ["fusion", "ekf", "fusion-v1", "lstm"])
def test_no_other_name_can_clash_with_the_code(models, tmp_path, kind):
    """Every identifier that a name makes is the name and a suffix, which nothing global ends in."""
    for path, text in to_c(models[kind], "int").items():
        (tmp_path / Path(path).name).write_text(text)
    sources = ["-I.", "int.c", "int_check.c"]
    run(tmp_path, "gcc", *STRICT, "-fsyntax-only", *sources)
    code = run(tmp_path, "gcc", *STRICT, "-E", "-P", "-dD", *sources)
    words = set(re.findall(r"(?<![\w.])[A-Za-z]\w*", re.sub(r'".*"', "", code)))
    header = (tmp_path / "int.h").read_text()
    suffixes = tuple(set(re.findall(r"\b(?:int|INT)(_\w+)", header)))
    assert "_step" in suffixes
    stems = {word.removesuffix(end) for word in words for end in suffixes if word.endswith(end)}
    # Fields and local variables end so too, but they do no harm.
    for stem in stems - {"int", "INT"}:
        for path, text in to_c(models[kind], stem).items():
            (tmp_path / Path(path).name).write_text(text)
        run(tmp_path, "gcc", *STRICT, "-fsyntax-only", f"{stem}.c")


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
    run(tmp_path, "./check", given=make_vectors(model, log))


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="needs gcc-arm-none-eabi")
@pytest.mark.parametrize(
    ("kind", "bits", "flash"),
    [("fusion", 8, 32_000), ("ekf", 8, 32_000), ("fusion-v1", 32, 96_000), ("lstm", 32, 96_000)],
)
def test_it_fits_a_cortex_m4(models, tmp_path, kind, bits, flash):
    write(models[kind], tmp_path, bits)
    linking = ["-nostartfiles", "-Wl,--entry=soc_step", "-lm", "-o", "soc.elf"]
    run(tmp_path, "arm-none-eabi-gcc", *STRICT, "-Wdouble-promotion", *CORTEX_M4, "soc.c", *linking)
    text, data = run(tmp_path, "arm-none-eabi-size", "soc.elf").split()[6:8]
    assert int(text) + int(data) <= flash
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
        with pytest.raises(CellzooError, match="C: fusion, ekf, lstm and gru"):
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
