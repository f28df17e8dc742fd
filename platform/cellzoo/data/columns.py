"""Column names: those of the Battery Data Format (positive current charges), and ours."""

import re
from collections.abc import Iterable

TIME = "test_time_second"
VOLTAGE = "voltage_volt"
CURRENT = "current_ampere"
TEMPERATURE = "surface_temperature_celsius"

#: The cycler's own count of net charge since the log's first row, with its resets undone.
NET_CAPACITY = "net_capacity_ah"
CYCLE = "cycle_count"
#: The step of the test plan.
STEP_ID = "step_id"
#: The same values, under Arbin's name. Battery Data Format gives this name to a count of rows.
STEP = "step_index"
UNIX_TIME = "unix_time_second"

#: Fractions, from 0 to 1.
SOC = "soc"
SOH = "soh"
#: One standard deviation of the SOC estimate, from estimators that give one.
SOC_STD = "soc_std"
#: Bits that say what is wrong with the signals, from gauges that can tell.
FAULTS = "faults"

#: The lowest and the highest cell of a pack, as its BMS reports them.
MIN_CELL_VOLTAGE = "min_cell_voltage_volt"
MAX_CELL_VOLTAGE = "max_cell_voltage_volt"

#: The column of a stored dataset that names each row's trace.
TRACE = "trace"

_RESERVED = {
    *(TIME, VOLTAGE, CURRENT, TEMPERATURE, NET_CAPACITY, CYCLE, STEP_ID, STEP, UNIX_TIME),
    *(SOC, SOH, SOC_STD, TRACE, "voltage", "current", "temperature", ""),
}


def is_reserved(name: str) -> bool:
    """Whether a user's further column would be taken for one of ours, or for a usual input."""
    return name in _RESERVED or bool(cell_voltage_columns([name]))


def cell_voltage(number: int) -> str:
    """The column of one cell in a pack, whose own voltage is `VOLTAGE`."""
    return f"cell_{number}_voltage_volt"


def cell_voltage_columns(names: Iterable[object]) -> dict[str, str]:
    """The columns of a pack's cells by their numbers, or else those of "min" and "max"."""
    texts = list(map(str, names))
    numbered = (re.fullmatch(r"cell_(\d+)_voltage_volt", name) for name in texts)
    cells = {found[1]: found[0] for found in numbered if found}
    extremes = {"min": MIN_CELL_VOLTAGE, "max": MAX_CELL_VOLTAGE}
    return cells or {label: name for label, name in extremes.items() if name in texts}
