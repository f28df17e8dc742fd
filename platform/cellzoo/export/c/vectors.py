"""Test vectors: made-up signals within the training ranges, and what Python estimates of them."""

import math

import numpy as np

from cellzoo.data.columns import CURRENT, SOC, SOC_STD, SOH, TEMPERATURE, VOLTAGE
from cellzoo.data.resample import long_gap_s
from cellzoo.models.model import Model
from cellzoo.models.stream import RejectedSample

_ROWS = 600
_RESISTANCE_V_PER_C = 0.08


def vectors_csv(model: Model) -> str:
    """The steps are uneven, and include a repeated time, a long gap and impossible samples.

    The column of SOH is the model's estimate if it has one, and otherwise an input.
    """
    data, random = model.info.data, np.random.default_rng(0)
    ranges = data.profile.ranges
    dt = data.period_s * random.choice([0, 0.25, 1, 1, 1, 3.5], _ROWS)
    dt[2 * _ROWS // 3] = 2 * long_gap_s(data.period_s)
    rate = random.normal(-0.4, 0.6, _ROWS // 6).repeat(6)
    current = (rate * data.cell.capacity_ah).clip(*ranges["current"])
    resting = np.interp(np.linspace(0.8, 0.75, _ROWS), (0, 1), ranges["voltage"])
    voltage = resting + _RESISTANCE_V_PER_C * current / data.cell.capacity_ah
    temperature = np.full(_ROWS, np.mean(ranges.get("temperature", 25.0)))
    measured = [dt, voltage * model.series, current / model.current_scale, temperature]
    inputs = np.round([*measured, np.full(_ROWS, 0.9)], 4)
    inputs[1, _ROWS // 4], inputs[2, _ROWS // 2] = -1.0, -1e30

    gauge = model.stream()
    lines = [",".join(["dt_second", VOLTAGE, CURRENT, TEMPERATURE, SOH, SOC, SOC_STD])]
    for *row, soh in inputs.T.tolist():
        try:
            soc = gauge.step(dt=row[0], voltage=row[1], current=row[2], temperature=row[3], soh=soh)
        except RejectedSample:
            soc = math.nan
        estimates = [gauge.latest.get(SOH, soh), soc, gauge.latest.get(SOC_STD, 0)]
        lines.append(",".join(f"{x:.9g}" for x in [*row, *estimates]))
    return "\n".join(lines) + "\n"
