"""Parse every column but the clocks into our units, and leave out rows that cannot be used."""

import re

import numpy as np
import pyarrow.compute as pc

from cellzoo.data.reader import cells, headers, units
from cellzoo.data.reader.draft import Draft, Mask, typical
from cellzoo.data.reader.table import Column, Table
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError

_DISCHARGING = re.compile(r"(?i)^d$|dch|disch|entlad|放电")
_CHARGING = re.compile(r"(?i)^c$|chg|^cha|charg|lad|充电")
_PLAIN_UNITS = {"time": "s", "voltage": "V", "current": "A", "temperature": "C", "charge": "Ah"}


def stated_unit(role: str, column: Column, draft: Draft) -> str | None:
    """The unit that an option or the header gives, if either does."""
    quantity = str(headers.ROLES[role].quantity)
    spelt = getattr(draft.options, f"{quantity}_unit", None) or column.unit
    unit = units.find(quantity, spelt) if spelt else None
    if spelt and not unit and quantity in headers.REQUIRED:
        raise CellzooError(
            f"{column.name!r} is in {spelt!r}, which is not a unit of {quantity} that is known.",
            f"Pass --{quantity}-unit with one of {', '.join(units.SCALES[quantity])}.",
        )
    return unit


def _guessed_unit(role: str, values: Floats, draft: Draft) -> str:
    quantity, usual = str(headers.ROLES[role].quantity), typical(values)
    if quantity == "share":
        return "%" if np.nanmax(values) > 1.5 else "1"
    if role == "voltage" and 1500 < usual < 5500:
        unit = "mV"
        draft.guessed_millivolts = True
    elif role == "temperature" and 200 < usual < 400:
        unit = "K"
    else:
        draft.assumed.add(role)
        return _PLAIN_UNITS[quantity]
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
        if role in headers.CLOCKS:
            continue
        if role == "mode":
            if cells.is_text(column.cells):
                draft.values[role] = _directions(column)
            continue
        mark = draft.options.decimal or cells.decimal_mark([column.cells]) or decimal
        values = cells.numbers(column, mark)
        quantity = headers.ROLES[role].quantity
        if not np.isfinite(values).any():
            if role in headers.REQUIRED:
                draft.values[role] = values
            elif quantity:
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
                elif roles.keys() & headers.REQUIRED:
                    raise CellzooError(
                        f"another table starts at {table.place(row)}: "
                        f"{cell!r} stands under {column.name!r}.",
                        "Save each table as a file of its own.",
                    )
    return repeats


def _placeholders(role: str, values: Floats) -> Mask:
    """Values like -999 and 65535, which loggers write when a sensor does not answer."""
    if role == "time" or max(np.nanmax(values), -np.nanmin(values)) < 30:
        return np.zeros(len(values), bool)
    size = np.abs(values)
    if role == "voltage":
        return size > max(30, 8 * typical(size))
    return np.isin(size, (999, 9999, 99999, 32767, 32768, 65535)) | (size > 1e6)


def _lost_voltage(voltage: Floats) -> Mask:
    """Digatron ends a program with 0 V, and a sense lead that comes off reads the same."""
    zero = voltage == 0
    far_above = zero.any() and np.fmin.reduce(np.abs(voltage[~zero]), initial=np.inf) > 0.5
    return zero & far_above


def drop_unusable_rows(table: Table, draft: Draft, time_role: str) -> None:
    columns = {
        role: table.columns[time_role if role == "time" else role] for role in headers.REQUIRED
    }
    absent = {role: ~np.isfinite(draft.values[role]) for role in columns}
    unusable = np.logical_and.reduce([c.cells.is_null().to_numpy() for c in columns.values()])
    if unusable.all():
        raise CellzooError("it has a header but no rows of data.", "Export it again.")
    repeats = _repeated_headers(table, absent["voltage"] & absent["current"] & ~unusable)
    if repeats.any():
        message = f"Skipped a repeat of the header in {draft.count(repeats)}."
        draft.findings.add("note", "repeated-header", message)
    unusable |= repeats
    absent["voltage"] |= _lost_voltage(draft.values["voltage"])
    for role, column in columns.items():
        if not absent[role].all():
            absent[role] |= _placeholders(role, draft.values[role])
        if (rows := absent[role] & ~unusable).any():
            cell = column.cells[int(rows.argmax())].as_py()
            shown = "empty" if cell is None else repr(cell)[:40]
            cause = f"{column.name!r} has no usable value in {draft.count(rows)} ({shown})."
            # Empty cells are ordinary where channels are logged in turn; much other text is not.
            if rows.sum() >= (~unusable).sum() * (0.9 if cell is None else 0.25):
                raise CellzooError(cause, f"Mend the cells, or pass another --{role}-column.")
            draft.findings.add("excluded", "missing-values", f"{cause} Left them out.")
            unusable |= rows
    if unusable.any():
        draft.keep(~unusable)


def check_magnitudes(draft: Draft) -> None:
    """Refuse values that no battery gives in the unit that they were read in."""
    options, names = draft.options, draft.names
    voltage = float(np.abs(draft.values["voltage"][:: len(draft.numbers) // 20_000 | 1]).max())
    current = float(max(draft.values["current"].max(), -draft.values["current"].min()))
    if not options.voltage_unit and not 0.006 < voltage < 1500:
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
