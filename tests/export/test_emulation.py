"""The C on a Cortex-M4 that QEMU emulates. Its counts do not depend on this machine's load."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cellzoo.errors import CellzooError
from cellzoo.export.c import emulation, render, to_c
from cellzoo.export.c.emulation import measure_costs, measure_usual_costs, run_on_board

pytestmark = pytest.mark.skipif(
    not emulation.can_emulate(), reason="needs gcc-arm-none-eabi and qemu-system-arm"
)

KNOWN_GAUGE = """
typedef struct { char bytes[40]; } soc_state;
#define soc_init(state) (void)state
__attribute__((noipa)) static float soc_step(soc_state *s, float loops, float a, float t, double dt)
{
    volatile char deep[1000];
    int left = (int)loops;
    deep[0] = 1;
    __asm__ volatile("1: subs %0, #1; bne 1b" : "+r"(left) : : "cc");
    return 0;
}
"""


def test_a_known_loop_and_a_known_stack_are_counted():
    program = render("costs.c", {"cells": 0, "outlook": False, "takes_soh": False})
    rows = np.array([[1, 1000, 0, 0], [1, 51_000, 0, 0]], "<f4").tobytes()
    printed = run_on_board({"soc.h": KNOWN_GAUGE, "costs.c": program}, rows)
    short, long, state, stack = map(int, printed.split())
    assert (long - short) / emulation.TICKS_PER_INSTRUCTION == pytest.approx(100_000, abs=1)
    assert state == 40 and 1000 <= stack <= 1024


@pytest.mark.parametrize(("kind", "bits"), [("fusion", 8), ("lstm", 32)])
def test_the_check_vectors_pass_there(models, kind, bits):
    files = to_c(models[kind], "soc", weight_bits=bits)
    lines = files.pop("test/soc_vectors.csv").splitlines(keepends=True)
    lines = lines if kind == "fusion" else lines[:40]
    report = json.loads(run_on_board(files, "".join(lines).encode()))
    assert report["rows"] == len(lines) - 1 and report["largest_difference_points"] < 0.01
    if kind == "lstm":
        wrong = lines[1].split(",")
        wrong[5] = "0.001"
        with pytest.raises(CellzooError, match="status 1"):
            run_on_board(files, (lines[0] + ",".join(wrong)).encode())


def test_one_cell_keeps_to_its_budget(fusion_model):
    costs = measure_usual_costs(fusion_model)
    assert costs["mean_instructions"] <= 15_000 and costs["most_instructions"] <= 500_000
    assert costs["flash_bytes"] <= 32_000 and costs["stack_bytes"] <= 3000


def test_96_cells_keep_to_theirs(fusion_model, short_sample):
    signals = short_sample.select("test")[0].signals[np.arange(1200) // 10]
    steps_s, cells = np.full(1200, 0.1), signals.voltage[:, None] + np.linspace(-0.04, 0.04, 96)
    rows = np.c_[steps_s, cells.sum(1), signals.current, signals.temperature, cells]
    costs = measure_costs(replace(fusion_model, series=96), rows, weight_bits=8)
    assert 10 * costs.instructions.mean() <= 1_000_000
    assert costs.state_bytes <= 12_000 and costs.stack_bytes <= 3000


def test_the_command_puts_the_counts_on_a_card(workspace, cli):
    shutil.copytree(Path(__file__).parents[2] / "zoo", workspace.zoo, dirs_exist_ok=True)
    (row,) = json.loads(cli("zoo", "measure", "lg-hg2-ekf", "--json").out)
    card = workspace.zoo / "cards/lg-hg2-ekf" / f"v{row['model'].partition('@')[2]}.md"
    assert f"{row['mean_instructions']:,} instructions a step" in card.read_text()
    assert "emulated counts, not cycles" in card.read_text()
    refused = cli("zoo", "measure", "lg-hg2-regressor")
    assert refused.code == 2 and "cannot be exported" in refused.err
