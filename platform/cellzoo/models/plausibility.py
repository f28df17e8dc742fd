"""Check that a log can be of a model's cell, and name the likely cause if it cannot.

All signals here are already scaled to one trained cell. What no such cell can give is refused;
what is only unlikely is returned as a `Doubt`.
"""

import math

import numpy as np

from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Floats, Signals
from cellzoo.errors import CellzooError
from cellzoo.models.info import DataSummary
from cellzoo.models.profile import UNITS, Doubt, Mask

# Up to this share of impossible rows are dropouts of a sensor. More are a wrong unit or scale.
_DROPOUT_SHARE = 0.05
# A biased current sensor may add this much charge an hour, in capacities.
_BIAS_C_RATE = 0.1
# Charge in one direction, in capacities.
_DOUBTFUL_CAPACITIES, _IMPOSSIBLE_CAPACITIES = 1.4, 30.0
# How many times more charge the change in voltage implies than was counted, and the least change,
# as a share of the training range, that is no mere polarisation.
_MINUTES_RATIO, _MINUTES_SPAN = 15.0, 0.2
_HOURS_RATIO, _HOURS_SPAN = 400.0, 0.04
_CHUNKS = 10
_PACK_OPTIONS = "(capacity_ah= and series= in cellzoo.load)"


def find_impossible_rows(signals: Signals, data: DataSummary, series: int = 1) -> Mask:
    """The few rows that the cell cannot have given. Raises `CellzooError` if they are many."""
    impossible = np.zeros(len(signals), bool)
    for name, (low, high) in data.profile.possible_ranges(data.cell.capacity_ah).items():
        values = getattr(signals, name)
        outside = (values < low) | (values > high)
        impossible |= outside
        if outside.any() and (outside[0] or impossible.mean() > _DROPOUT_SHARE):
            raise _explain_impossible(name, values, outside, data, series)
    return impossible


def _explain_impossible(
    name: str, values: Floats, outside: Mask, data: DataSummary, series: int
) -> CellzooError:
    typical, unit = float(np.median(values[outside])), UNITS[name]
    low, high = data.profile.ranges.get(name, (math.nan, math.nan))
    each = " for each cell" if name == "voltage" and series > 1 else ""
    trained = "" if math.isnan(low) else f", which trained on {low:.3g} to {high:.3g} {unit}"
    cause = (
        f"{name} is about {typical:.4g} {unit}{each} in {outside.sum():,} of {len(values):,} rows, "
        f"from row {outside.argmax() + 1}. That cannot be this model's cell{trained}."
    )
    if name == "current" and outside.mean() > _DROPOUT_SHARE:
        fix = "If the log is in mA, pass --current-unit mA; for a larger cell, --capacity AH."
    elif outside.mean() < 0.5 or not typical:
        fix = "These look like a sensor's dropouts or placeholders: drop those rows."
    elif name == "temperature" and 220 < typical < 370:
        fix = "It looks like kelvin: pass --temperature-unit K."
    elif name == "voltage" and typical > 0:
        fix = _suggest_series(series * values[outside], low, high, series)
    else:
        fix = f"Check the column and its unit: --{name}-column, --{name}-unit."
    return CellzooError(cause, fix)


def _suggest_series(measured: Floats, low: float, high: float, series: int) -> str:
    lowest, highest = np.quantile(measured, [0.01, 0.99])
    fewest, most = math.ceil(highest / high - 0.05), math.floor(lowest / max(low, 0.1) + 0.05)
    if fewest <= 1000 <= most:
        return "It looks like millivolts: pass --voltage-unit mV."
    if highest < low or fewest > most:
        return "Check --series and --voltage-column, or choose a model of this kind of battery."
    count = f"{fewest} to {most}" if fewest < most else f"{fewest}"
    instead = f", not {series}" if series > 1 else ""
    return (
        f"It looks like {count} cell{'s' * (most > 1)} in series{instead}: pass --series N, "
        f"and the pack's Ah as --capacity {_PACK_OPTIONS}."
    )


def check_charge_balance(signals: Signals, data: DataSummary) -> list[Doubt]:
    """Compare the charge that was counted with the capacity and with the change in voltage."""
    if len(signals) < 2 * _CHUNKS:
        return []
    steps_s = np.ediff1d(signals.time, to_begin=0.0)
    gaps = steps_s > max(long_gap_s(data.period_s), 2 * np.median(steps_s))
    hours = np.where(gaps, 0.0, steps_s / 3600)
    charge = signals.current * hours / data.cell.capacity_ah
    stretches = np.split(np.arange(len(signals)), np.flatnonzero(gaps))
    swing = max(_largest_swing(charge[rows], hours[rows]) for rows in stretches)
    too_much = f"{swing:.3g} times the capacity flows in one direction"
    if swing > _IMPOSSIBLE_CAPACITIES:
        raise CellzooError(
            f"{too_much}, which no cell can hold.",
            "If time is in ms or current in mA, pass --time-unit ms or --current-unit mA. For a "
            f"larger cell or a pack, pass --capacity AH {_PACK_OPTIONS}.",
        )
    doubts = []
    if swing > _DOUBTFUL_CAPACITIES:
        message = f"{too_much}. For a larger cell, or cells in parallel, pass --capacity AH."
        doubts.append(Doubt("capacity", message))
    longest = max(stretches, key=len)
    rows = slice(longest[0], longest[-1] + 1)
    return doubts + _check_voltage_trend(signals[rows], charge[rows].cumsum(), data)


def _largest_swing(charge: Floats, hours: Floats) -> float:
    """The most charge between any two rows, less what a sensor's bias could add meanwhile."""
    totals = (np.cumsum(sign * charge - _BIAS_C_RATE * hours) for sign in (1, -1))
    return max(float((total - np.minimum.accumulate(total)).max()) for total in totals)


def _check_voltage_trend(signals: Signals, net_charge: Floats, data: DataSummary) -> list[Doubt]:
    if len(signals) < 2 * _CHUNKS or "voltage" not in data.profile.ranges:
        return []
    capacity_ah = data.cell.capacity_ah
    volts, amperes = np.diff(signals.voltage), np.diff(signals.current)
    steps = np.abs(amperes) > 0.1 * capacity_ah
    ohms = float(np.median(volts[steps] / amperes[steps])) if steps.any() else 0.0
    reversed_sign = Doubt(
        "current_sign",
        "voltage falls as the current rises, so the log seems to count discharge as positive. "
        "Negate the current, or read the log with --discharge-positive.",
    )
    if steps.sum() >= _CHUNKS and np.mean(volts[steps] * amperes[steps] < 0) > 0.8:
        return [reversed_sign]
    # At rest the voltage relaxes with no charge at all.
    loaded = np.abs(signals.current) > 0.02 * capacity_ah
    if loaded.sum() < 2 * _CHUNKS:
        return []
    unloaded, charge = (
        np.array([np.median(chunk) for chunk in np.array_split(values[loaded], _CHUNKS)])
        for values in (signals.voltage - max(ohms, 0.0) * signals.current, net_charge)
    )
    span = np.ptp(unloaded) / max(float(np.ptp(data.profile.ranges["voltage"])), 1e-9)
    if span < _HOURS_SPAN or not np.ptp(charge):
        return []
    correlation = np.corrcoef(unloaded, charge)[0, 1]
    if correlation < -0.8 and np.ptp(charge) > 0.2:
        return [reversed_sign]
    if correlation < 0.7:
        return []
    counted = np.ptp(net_charge)
    too_little = (
        f"voltage moves by {np.ptp(unloaded):.2f} V in {np.ptp(signals.time):.3g} s, while only "
        f"{100 * counted:.2g} % of the capacity flows"
    )
    if span / counted > _HOURS_RATIO:
        fix = "Time is probably in hours or days, not seconds: convert it, or pass --time-unit h."
        if loaded.sum() < 5 * _CHUNKS:  # So few rows may be the edge of one pulse.
            return [Doubt("time_unit", f"{too_little}. {fix}")]
        raise CellzooError(f"{too_little}. That cannot be this model's cell.", fix)
    # Near empty, and in the cold, a true log's voltage moves as far. Its rows are rarely so dense.
    implied = span
    if (signature := data.profile.signature) and signature.curve_ah:
        implied = min(span, np.ptp(signature.charge_at(unloaded)) / capacity_ah)
    dense = np.median(np.diff(signals.time)) < 0.9
    if dense and implied / counted > _MINUTES_RATIO and span > _MINUTES_SPAN:
        fix = "Time may be in minutes (--time-unit min), or the cell far smaller (--capacity AH)."
        return [Doubt("time_unit", f"{too_little}. {fix}")]
    return []
