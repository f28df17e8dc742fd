"""Values that a logger writes where a sensor does not answer."""

import numpy as np

from cellzoo.data.reader.draft import Mask, last_known, typical
from cellzoo.data.signals import Floats

_ALL_BITS_SET = (999, 9999, 99999, 32767, 32768, 65535)
#: The ends of the ranges of common temperature sensors and of their fields on a vehicle's bus.
IDLE_TEMPERATURES_DEGC = (0, -40, -50, 85, 127, -127, -128, 215, 255)
# Readings outside this range, in °C, come from an open or shorted sensor.
_COLDEST, _HOTTEST = -90, 300


def usual_reading(values: Floats) -> float:
    """The median of the values that are neither 0 nor a placeholder, however many of those are."""
    sample = values[:: len(values) // 20_000 | 1]
    return typical(sample[(sample != 0) & ~np.isin(np.abs(sample), _ALL_BITS_SET)])


def find_placeholders(role: str, values: Floats) -> Mask:
    """Voltages and currents like -999 and 65535."""
    if max(np.nanmax(values), -np.nanmin(values)) < 30:
        return np.zeros(len(values), bool)
    size = np.abs(values)
    if role == "voltage":
        usual = abs(usual_reading(values))
        return (size > max(30, 8 * usual)) if usual else size > 30
    return np.isin(size, _ALL_BITS_SET) | (size > 1e6)


def find_lost_voltage(voltage: Floats) -> Mask:
    """A BMS that sleeps and a sense lead that came off read 0 V; some test modes flip the sign."""
    usual = usual_reading(voltage)
    if usual > 6:
        return voltage < 0.2 * usual
    lost = voltage <= 0
    if usual < 0.5 or not lost.any():
        return np.zeros(len(voltage), bool)
    # A half cell, or a cell that is drained to nothing, comes to 0 V by degrees.
    by_degrees = np.count_nonzero((voltage != 0) & (np.abs(voltage) < 0.5)) > 0.2 * lost.sum()
    return voltage < -0.5 * usual if by_degrees else lost


def find_real_temperatures(temperature: Floats) -> Mask:
    """Readings within a sensor's range that are not a leap to one of its idle values."""
    real = (temperature > _COLDEST) & (temperature < _HOTTEST)
    low, high = np.fmin.reduce(temperature), np.fmax.reduce(temperature)
    idle = np.isin(temperature, [value for value in IDLE_TEMPERATURES_DEGC if low <= value <= high])
    if idle.any() and (sure := real & ~idle).any():
        real &= ~idle | (np.abs(temperature - temperature[last_known(sure)]) < 10)
    return real
