"""Read a table of open-circuit voltage against SOC."""

import re
from pathlib import Path

from cellzoo.data.reader.lines import detect_encoding
from cellzoo.errors import CellzooError


def read_ocv_table(path: Path) -> dict[float, float]:
    """SOC to volts, from two columns in either order. SOC may be a fraction or a percentage."""
    fix = "Give a text file with two columns, SOC (0 to 1, or 0 to 100) and volts."
    rows = []
    try:
        content = path.read_bytes()
    except OSError as error:
        raise CellzooError(f"{path}: {error.strerror}.", fix) from error
    text = content.decode(detect_encoding(content, None), "replace").lstrip("\ufeff")
    for number, line in enumerate(text.splitlines(), start=1):
        if re.search(r"[;\t]", line):
            line = line.replace(",", ".")
        try:
            if cells := [float(cell) for cell in re.findall(r'[^,;\s"%]+', line)]:
                first, second = cells
                rows.append((first, second))
        except ValueError as error:
            if rows:
                raise CellzooError(f"{path}: line {number} is not two numbers.", fix) from error
    if len(rows) < 2:
        raise CellzooError(f"{path} does not hold two rows of two numbers.", fix)
    columns = list(zip(*rows, strict=True))
    is_voltage = [min(column) > 1 and max(column) < 6 for column in columns]
    if sum(is_voltage) != 1:
        raise CellzooError(f"{path}: cannot tell which column is the voltage, from 1 to 6 V.", fix)
    socs, volts = columns if is_voltage[1] else reversed(columns)
    scale = 100 if max(socs) > 1.5 else 1
    return {soc / scale: volt for soc, volt in zip(socs, volts, strict=True)}
