"""What a gauge's C costs on an emulated Cortex-M4, for one cell and for a pack of 96.

    python benchmarks/firmware_costs.py lg-hg2-fusion --data lg-hg2

The counts are QEMU's instructions, not cycles, so they do not depend on this machine.
"""

import argparse
import json
from dataclasses import replace

import numpy as np

import cellzoo
from cellzoo.export.c.emulation import measure_costs

CELLS, PACK_HZ, PACK_S = 96, 10, 600


def make_rows(signals):
    """A drive, a sleep in which the cell is charged unseen, and the drive's start again."""
    rows = np.c_[np.diff(signals.time, prepend=0), signals.voltage, signals.current]
    rows = np.c_[rows, signals.temperature][[*range(len(rows)), *range(100)]]
    rows[-100, 0] = 8 * 3600
    return rows


def spread_over_cells(rows):
    offsets_v = np.linspace(-0.04, 0.04, CELLS)
    return np.c_[rows * [1, CELLS, 1, 1], rows[:, 1:2] + offsets_v]


def summarise(costs):
    steps = costs.instructions
    return {
        "instructions": {"mean": round(steps.mean()), "median": round(np.median(steps))}
        | {"most": int(steps.max())},
        "flash_bytes": costs.flash_bytes,
        "state_bytes": costs.state_bytes,
        "stack_bytes": costs.stack_bytes,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--data", required=True)
    parser.add_argument("--weight-bits", type=int, default=8)
    given = parser.parse_args()
    model, bits = cellzoo.load(given.model), {"weight_bits": given.weight_bits}
    drives = cellzoo.open_dataset(given.data).select("val", "drive")
    signals = min(drives, key=lambda trace: abs((trace.ambient_c or 25) - 25)).signals
    rows, pack = make_rows(signals), replace(model, series=CELLS)
    fast = spread_over_cells(make_rows(signals[:PACK_S])).repeat(PACK_HZ, axis=0)
    fast[:, 0] = 1 / PACK_HZ
    fast[-100 * PACK_HZ, 0] = 8 * 3600
    pack_costs = measure_costs(pack, fast, **bits)
    results = {
        "one cell": summarise(measure_costs(model, rows, **bits)),
        "its outlook": summarise(measure_costs(model, rows[::60], outlook=True, **bits)),
        "pack": summarise(pack_costs)
        | {"instructions_a_second": round(PACK_HZ * pack_costs.instructions.mean())},
    }
    print(json.dumps(results, indent=1))
