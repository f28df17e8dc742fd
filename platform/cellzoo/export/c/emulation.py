"""Run exported C on an emulated Cortex-M4, and count what it costs.

QEMU counts instructions, not cycles: a real processor also waits for its flash, for loads and for
divisions.
"""

import re
import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError
from cellzoo.export.c import render, to_c
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.model import Model

_COMPILER, _EMULATOR = "arm-none-eabi-gcc", "qemu-system-arm"
_COMPILE = f"{_COMPILER} -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -Os -std=c99"
_FOR_THE_BOARD = "--specs=rdimon.specs -Wl,--section-start=.vectors=0,--wrap=main"
_SHIFT = 7
_EMULATE = (
    f"{_EMULATOR} -M mps2-an386 -nic none -semihosting -icount shift={_SHIFT} "
    "-display none -monitor none -serial none -kernel program.elf"
)
#: An instruction takes 2^shift ns of QEMU's clock, and a tick of the board's timer 40 ns.
TICKS_PER_INSTRUCTION = 2**_SHIFT / 40

# A gauge's start is dear and its steps are cheap; a network's steps are all alike, and dear.
_GAUGE_ROWS, _OTHER_ROWS = 3600, 30
_DRIVE_C_RATE = _DRIVE_DEPTH = 0.5


@dataclass(frozen=True)
class Costs:
    #: Of each step.
    instructions: np.ndarray
    #: Every function of the header, with all that it takes from the C library.
    flash_bytes: int
    state_bytes: int
    stack_bytes: int


def can_emulate() -> bool:
    return bool(shutil.which(_COMPILER) and shutil.which(_EMULATOR))


def run_on_board(files: Mapping[str, str], given: bytes = b"") -> str:
    """Build C sources into one program, run it with `given` as its input, and return its output."""
    with TemporaryDirectory(prefix="cellzoo-") as folder:
        sources = _write({**files, "board.c": render("board.c", {})}, folder)
        Path(folder, "input").write_bytes(given)
        _run(f"{_COMPILE} {_FOR_THE_BOARD} -I. {sources} -lm -o program.elf", folder)
        return _run(_EMULATE, folder)


def measure_costs(
    model: Model, rows: Floats, *, weight_bits: int = 32, outlook: bool = False
) -> Costs:
    """What the model's C costs over a log.

    Args:
        model: One that can be exported to C.
        rows: For each sample: dt, voltage, current and temperature, and for a pack gauge the
            voltage of each cell.
        weight_bits: As in `to_c`.
        outlook: Count the instructions of looking ahead after each step, and not of the step.
    """
    cells = rows.shape[1] - 4
    exported = to_c(model, "soc", weight_bits=weight_bits)
    files = {name: exported[name] for name in ("soc.c", "soc.h")}
    context = {"cells": cells, "outlook": outlook, "takes_soh": "soh" in model.estimator.inputs}
    program = files | {"costs.c": render("costs.c", context)}
    *ticks, state, stack = map(int, run_on_board(program, rows.astype("<f4").tobytes()).split())
    instructions = np.round(np.array(ticks) / TICKS_PER_INSTRUCTION).astype(int)
    return Costs(instructions, _measure_flash(files), state, stack)


def measure_usual_costs(model: Model) -> dict[str, int]:
    """A card's figures: with the smallest weights, over a made-up drive with a sleep in it."""
    is_gauge = isinstance(model.estimator, GaugeEstimator)
    bits, rows = (8, _GAUGE_ROWS) if is_gauge else (32, _OTHER_ROWS)
    costs = measure_costs(model, _make_drive(model, rows), weight_bits=bits)
    return {
        "weight_bits": bits,
        "mean_instructions": round(costs.instructions.mean()),
        "most_instructions": int(costs.instructions.max()),
        "flash_bytes": costs.flash_bytes,
        "state_bytes": costs.state_bytes,
        "stack_bytes": costs.stack_bytes,
    }


def _make_drive(model: Model, count: int) -> Floats:
    """A gauge's voltage is what it predicts, since one that it disputes would cost it more. The
    last row comes after a sleep, in which the cell was drained."""
    data, random = model.info.data, np.random.default_rng(0)
    ranges, period_s = data.profile.ranges, data.period_s
    c_rate = min(_DRIVE_C_RATE, _DRIVE_DEPTH * 3600 / (count * period_s))
    current = -c_rate * data.cell.capacity_ah * random.normal(1, 1, count // 6 + 1).repeat(6)
    rows = np.empty((count, 4))
    rows[:] = period_s, np.interp(0.9, (0, 1), ranges["voltage"]), 0, 25
    rows[1:-1, 2] = current[: count - 2].clip(*ranges["current"])
    rows[:, 3] = rows[:, 3].clip(*ranges.get("temperature", (25, 25)))
    if isinstance(model.estimator, GaugeEstimator):
        gauge = replace(model, series=1, capacity_ah=None).stream()
        for number, row in enumerate(rows):
            row[1] = gauge.predict_voltage(row[2:3], dt=period_s) if number else row[1]
            gauge.step(dt=period_s, voltage=row[1], current=row[2], temperature=row[3])
    rows[-1, :2] = 86400, np.interp(0.2, (0, 1), ranges["voltage"])
    return rows * [1, model.series, 1 / model.current_scale, 1]


def _measure_flash(files: Mapping[str, str]) -> int:
    with TemporaryDirectory(prefix="cellzoo-") as folder:
        sources = _write(files, folder)
        _run(f"{_COMPILE} -nostartfiles -Wl,--entry=soc_step {sources} -lm -o soc.elf", folder)
        code, data = re.findall(r"\d+", _run("arm-none-eabi-size soc.elf", folder))[:2]
    return int(code) + int(data)


def _write(files: Mapping[str, str], folder: str) -> str:
    for name, text in files.items():
        Path(folder, Path(name).name).write_text(text, encoding="utf-8")
    return " ".join(Path(name).name for name in files if name.endswith(".c"))


def _run(command: str, folder: str) -> str:
    if not can_emulate():
        raise CellzooError(
            f"running C on an emulated Cortex-M4 needs {_COMPILER} and {_EMULATOR}.",
            "On Debian: apt install gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm",
        )
    words = command.split()
    done = subprocess.run(
        words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    if done.returncode:
        said = (done.stderr + done.stdout)[-2000:].strip()
        raise CellzooError(f"{words[0]} ended with status {done.returncode}:", said)
    return done.stdout
