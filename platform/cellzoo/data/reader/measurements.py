"""Parse every column but the clocks into our units, and leave out rows that cannot be used."""

import re

import numpy as np
import pyarrow.compute as pc

from cellzoo.data.reader import cells, headers, units
from cellzoo.data.reader.alignment import align_signals
from cellzoo.data.reader.draft import Draft, Mask
from cellzoo.data.reader.placeholders import find_lost_voltage, find_placeholders, usual_reading
from cellzoo.data.reader.table import Column, Table
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError

_DISCHARGING = re.compile(r"(?i)^d$|dch|disch|entlad|放电")
_CHARGING = re.compile(r"(?i)^c$|chg|^cha|charg|lad|充电")
_PLAIN_UNITS = {"time": "s", "voltage": "V", "current": "A", "temperature": "C", "charge": "Ah"}


def _quantity(role: str) -> str | None:
    """A companion such as "voltage:3" has the quantity of its role."""
    known = headers.ROLES.get(role.partition(":")[0])
    return known.quantity if known else None


def stated_unit(role: str, column: Column, draft: Draft) -> str | None:
    """The unit that an option or the header gives, if either does."""
    quantity = str(_quantity(role))
    # Cells are often logged in mV beside a pack in V, so an option is for the pack's alone.
    given = (
        None if role.startswith("voltage:") else getattr(draft.options, f"{quantity}_unit", None)
    )
    spelt = given or column.unit
    unit = units.find(quantity, spelt) if spelt else None
    if spelt and not unit and quantity in headers.REQUIRED and ":" not in role:
        raise CellzooError(
            f"{column.name!r} is in {spelt!r}, which is not a unit of {quantity} that is known.",
            f"Pass --{quantity}-unit with one of {', '.join(units.SCALES[quantity])}.",
        )
    return unit


def _has_many_cells(draft: Draft) -> bool:
    """Whether the log lists enough cells for a pack of 1,500 V."""
    return sum(key.startswith("voltage:") for key in draft.names) > 300


def _guessed_unit(role: str, values: Floats, draft: Draft) -> str:
    quantity, usual = str(_quantity(role)), usual_reading(values)
    if quantity == "share":
        return "%" if np.nanmax(np.where(values < 200, values, 0)) > 1.5 else "1"
    if (
        quantity == "voltage"
        and 1500 < usual < 5500
        and (":" in role or usual > 2400 or not _has_many_cells(draft))
    ):
        unit = "mV"
        draft.guessed_millivolts |= role == "voltage"
    elif quantity == "temperature" and 200 < usual < 400:
        unit = "K"
    else:
        draft.assumed.add(role)
        return _PLAIN_UNITS[quantity]
    if ":" not in role:
        message = f"{draft.names[role]!r} has no unit and is near {usual:.0f}. Read it as {unit}."
        draft.findings.add("repair", "unit-guessed", message)
    return unit


def _directions(column: Column) -> Floats:
    """1 where a column of step types says charge, -1 where it says discharge, else 0."""
    labels = pc.unique(column.cells)
    signs = [
        -1.0 if _DISCHARGING.search(label or "") else float(bool(_CHARGING.search(label or "")))
        for label in labels.to_pylist()
    ]
    return np.array(signs)[pc.index_in(column.cells, labels).to_numpy()]


def parse_measurements(table: Table, decimal: str | None, draft: Draft) -> None:
    for role, column in table.columns.items():
        if role in (*headers.CLOCKS, "channel"):
            continue
        if role == "mode":
            if cells.is_text(column.cells):
                draft.values[role] = _directions(column)
            continue
        mark = draft.options.decimal or cells.decimal_mark([column.cells]) or decimal
        values = cells.numbers(column, mark)
        quantity = _quantity(role)
        if not np.isfinite(values).any():
            if role in headers.REQUIRED:
                draft.values[role] = values
            elif quantity and ":" not in role:
                filled = column.cells.null_count < len(values)
                message = f"{column.name!r} holds no numbers. Did not use it."
                draft.findings.add("warning" if filled else "note", "empty-column", message)
            continue
        if quantity:
            unit = stated_unit(role, column, draft) or _guessed_unit(role, values, draft)
            values = units.convert(values, quantity, unit)
        draft.values[role] = values


def _repeated_headers(table: Table, suspect: Mask) -> Mask:
    """The rows that repeat the header. Raises at one that heads other columns or units."""
    repeats = np.zeros_like(suspect)
    rows = np.flatnonzero(suspect)[:10_000]
    for role, column in table.columns.items():
        if role in headers.REQUIRED and cells.is_text(column.cells):
            own = units.find(role, column.unit or "")
            for row, cell in zip(rows, column.cells.take(rows).to_pylist(), strict=True):
                roles, unit = headers.match_roles(cell or ""), headers.parse(cell or "").unit
                if cell == column.name or (
                    role in roles and units.find(role, unit or "") in (None, own)
                ):
                    repeats[row] = True
                elif any(roles.get(each, 0) > 0 for each in headers.REQUIRED):  # not "n/a"
                    raise CellzooError(
                        f"another table starts at {table.place(row)}: "
                        f"{cell!r} stands under {column.name!r}.",
                        "Save each table as a file of its own.",
                    )
    return repeats


def drop_unusable_rows(table: Table, draft: Draft, time_role: str) -> None:
    columns = {
        role: table.columns[time_role if role == "time" else role] for role in headers.REQUIRED
    }
    absent = {role: ~np.isfinite(draft.values[role]) for role in columns}
    # Larger times would overflow when they are joined.
    absent["time"] |= (draft.values["time"] > 1e30) | (draft.values["time"] < -1e30)
    unusable = np.logical_and.reduce([c.cells.is_null().to_numpy() for c in columns.values()])
    if unusable.all():
        raise CellzooError("it has a header but no rows of data.", "Export it again.")
    repeats = _repeated_headers(table, absent["voltage"] & absent["current"] & ~unusable)
    if repeats.any():
        message = f"Skipped a repeat of the header in {draft.count(repeats)}."
        draft.findings.add("note", "repeated-header", message)
    unusable |= repeats | align_signals(draft, absent)
    for role, column in columns.items():
        unparsed = absent[role].copy()
        if role != "time" and not unparsed.all():
            absent[role] |= find_placeholders(role, draft.values[role])
        if role == "voltage":
            absent[role] |= find_lost_voltage(draft.values[role])
        if (rows := absent[role] & ~unusable).any():
            cell = column.cells[int(rows.argmax())].as_py()
            shown = "empty" if cell is None else repr(cell)[:40]
            cause = f"{column.name!r} has no usable value in {draft.count(rows)} ({shown})."
            # A BMS may sleep through most of a log, but much text among numbers is not ordinary.
            most = 1.0 if not unparsed[rows.argmax()] else 0.9 if cell is None else 0.25
            if rows.sum() >= most * (~unusable).sum():
                raise CellzooError(cause, f"Mend the cells, or pass another --{role}-column.")
            draft.findings.add("excluded", "missing-values", f"{cause} Left them out.")
            unusable |= rows
    if unusable.all():
        raise CellzooError("no row has a time, a voltage and a current.", "Export it again.")
    if unusable.any():
        draft.keep(~unusable)


def check_magnitudes(draft: Draft) -> None:
    """Refuse values that no battery gives in the unit that they were read in."""
    options, names = draft.options, draft.names
    voltage = float(np.abs(draft.values["voltage"][:: len(draft.numbers) // 20_000 | 1]).max())
    current = float(max(draft.values["current"].max(), -draft.values["current"].min()))
    # Above the larger limit, even a header that says volts is likelier to be over a cell's mV.
    highest = 1500 if "voltage" in draft.assumed and not _has_many_cells(draft) else 2400
    if not options.voltage_unit and not 0.006 < voltage < highest:
        raise CellzooError(
            f"{names['voltage']!r} reaches {voltage:.4g} V, which is no battery's voltage.",
            "Pass --voltage-unit V or mV, or another --voltage-column.",
        )
    # The largest single cells take several hundred amperes.
    if (
        "current" in draft.assumed
        and current
        and (draft.guessed_millivolts or (current > 400 and voltage < 6))
    ):
        raise CellzooError(
            f"{names['current']!r} has no unit and reaches {current:.4g}: it may be in A or mA.",
            "Pass --current-unit A or --current-unit mA.",
        )
    if assumed := [role for role in (*headers.REQUIRED, "temperature") if role in draft.assumed]:
        listed = ", ".join(f"{names[role]!r} in {_PLAIN_UNITS[role]}" for role in assumed)
        draft.findings.add("note", "unit-assumed", f"No unit is stated. Read {listed}.")
