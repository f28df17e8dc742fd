"""The voltages of a pack's cells."""

import numpy as np

from cellzoo.data import columns
from cellzoo.data.reader.draft import Draft, last_known, typical
from cellzoo.data.reader.placeholders import usual_reading
from cellzoo.data.resample import long_gap_s
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError

_LOWEST_V, _HIGHEST_V = 0.3, 5.5
_EXTREMES = {"voltage:min": columns.MIN_CELL_VOLTAGE, "voltage:max": columns.MAX_CELL_VOLTAGE}


def settle_cells(draft: Draft) -> None:
    """Keep the columns that behave as cells in series. Add them up if the pack's is not logged."""
    values, names = draft.values, draft.names
    keys = [key for key in names if key.startswith("voltage:") and key in values]
    if not keys:
        return
    numbered = [key for key in keys if key not in _EXTREMES]
    usual = {key: usual_reading(values[key]) for key in keys}
    # An input of the BMS with no cell on it reads 0 V throughout.
    cells = [key for key in keys if _LOWEST_V < usual[key] < _HIGHEST_V]
    for key in cells:
        values[key][(values[key] < _LOWEST_V) | (values[key] > _HIGHEST_V)] = np.nan
    if any(names[key] == names["voltage"] for key in names if key.startswith("voltage:")):
        _add_up(draft, [key for key in numbered if usual[key] > _LOWEST_V], cells)
    elif cells and usual_reading(values["voltage"]) < 1.5 * max(usual[key] for key in cells):
        cells = []
    if unused := [key for key in keys if key not in cells]:
        listed = ", ".join(repr(names[key]) for key in unused[:6]) + ", ..." * (len(unused) > 6)
        message = f"Did not use {listed}: these are not the voltages of cells in series."
        draft.findings.add("note", "not-cells", message)
    for key in unused:
        del values[key]


def _add_up(draft: Draft, live: list[str], cells: list[str]) -> None:
    if len(live) < 2 or not set(live) <= set(cells):
        raise CellzooError(
            f"{draft.names['voltage']!r} and its like are not the voltages of a pack's cells.",
            "Choose the battery's voltage with --voltage-column NAME.",
        )
    # A BMS reports its cells in turn, so the sum is of each one's last reading.
    readings = [draft.values[key] for key in live]
    total = np.sum([each[last_known(np.isfinite(each))] for each in readings], axis=0)
    draft.values["voltage"] = np.where(np.isfinite(readings).any(axis=0), total, np.nan)
    draft.guessed_millivolts = False
    message = f"Took the sum of {len(live)} cells, from {draft.names[live[0]]!r}, for the voltage."
    fix = "If they are not in series, pass --voltage-column NAME."
    draft.findings.add("repair", "cells-summed", f"{message} {fix}")


def cell_columns(draft: Draft) -> dict[str, Floats]:
    """The cells under their standard names. A missing reading is held, but not for long."""
    time, named = draft.values["time"], {}
    for key, voltage in draft.values.items():
        if key.startswith("voltage:") and (known := np.isfinite(voltage)).any():
            source = last_known(known)
            fresh = np.abs(time - time[source]) <= long_gap_s(typical(np.diff(time)))
            name = _EXTREMES.get(key) or columns.cell_voltage(int(key.partition(":")[2]))
            named[name] = np.where(fresh, voltage[source], np.nan)
    return named
