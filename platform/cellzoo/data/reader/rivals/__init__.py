"""Choose by behaviour where several columns could be the time, the voltage or the current.

The voltage and the current are the two columns that move together, and the time is the column that
runs forward. Headers decide only among columns that behave alike. If they cannot, the log is
refused. `temperature` applies the same rule to its sensors.
"""

from cellzoo.data.reader.headers import RIVAL
from cellzoo.data.reader.records import Findings, ReadOptions
from cellzoo.data.reader.rivals.clocks import settle_time
from cellzoo.data.reader.rivals.signals import settle_voltage_and_current
from cellzoo.data.reader.table import Table


def settle_rivals(table: Table, options: ReadOptions, findings: Findings) -> None:
    """Give each role to the column that behaves so, say which, and drop the others."""
    if not (options.time_column or options.row_period_s):
        settle_time(table, options, findings)
    settle_voltage_and_current(table, options, findings)
    table.columns = {key: each for key, each in table.columns.items() if not key.startswith(RIVAL)}
