"""Test vectors: made-up signals within the training ranges, and what Python estimates of them."""

import numpy as np

from cellzoo.data.columns import CURRENT, SOC, SOC_STD, SOH, TEMPERATURE, VOLTAGE
from cellzoo.data.resample import long_gap_s
from cellzoo.models.model import Model

_ROWS = 600
_RESISTANCE_V_PER_C = 0.08


def vectors_csv(model: Model) -> str:
    """The steps are uneven, and include a repeated time and a gap that restarts the gauge."""
    data, random = model.info.data, np.random.default_rng(0)
    ranges = data.profile.ranges
    dt = data.period_s * random.choice([0, 0.25, 1, 1, 1, 3.5], _ROWS)
    dt[2 * _ROWS // 3] = 2 * long_gap_s(data.period_s)
    rate = random.normal(-0.4, 0.6, _ROWS // 6).repeat(6)
    current = (rate * data.cell.capacity_ah).clip(*ranges["current"])
    resting = np.interp(np.linspace(0.8, 0.75, _ROWS), (0, 1), ranges["voltage"])
    voltage = resting + _RESISTANCE_V_PER_C * current / data.cell.capacity_ah
    temperature = np.full(_ROWS, np.mean(ranges.get("temperature", 25.0)))
    inputs = np.round([dt, voltage, current, temperature, np.full(_ROWS, 0.9)], 4).T.tolist()

    gauge = model.stream()
    lines = [",".join(["dt_second", VOLTAGE, CURRENT, TEMPERATURE, SOH, SOC, SOC_STD])]
    for row in inputs:
        soc = gauge.step(dt=row[0], voltage=row[1], current=row[2], temperature=row[3], soh=row[4])
        lines.append(",".join(f"{x:.9g}" for x in [*row, soc, gauge.latest.get(SOC_STD, 0)]))
    return "\n".join(lines) + "\n"
