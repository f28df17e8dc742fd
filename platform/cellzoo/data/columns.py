"""Column names: those of the Battery Data Format (positive current charges), and ours."""

TIME = "test_time_second"
VOLTAGE = "voltage_volt"
CURRENT = "current_ampere"
TEMPERATURE = "surface_temperature_celsius"

#: The cycler's own count of net charge since the log's first row, with its resets undone.
NET_CAPACITY = "net_capacity_ah"
CYCLE = "cycle_count"
STEP = "step_index"
UNIX_TIME = "unix_time_second"

#: Fractions, from 0 to 1.
SOC = "soc"
SOH = "soh"
#: One standard deviation of the SOC estimate, from estimators that give one.
SOC_STD = "soc_std"
