"""What is known of a cell that was never measured."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

from cellzoo.data.dataset import Cell
from cellzoo.errors import CellzooError, CellzooWarning, unknown_name

CHEMISTRIES = ("nmc", "nca", "lco", "lmo", "lfp")
HOW_TO_GIVE = (
    "Pass --capacity AH --chemistry nmc|nca|lco|lmo|lfp --voltage-range LOW HIGH "
    "(capacity_ah=, chemistry= and voltage_range= in cellzoo.load)."
)
#: The highest voltage of an LFP cell is under the middle number, and that of the others over it.
_TOPS_V = (3.4, 3.9, 4.5)
_BOTTOMS_V = (1.5, 3.4)


@dataclass(frozen=True)
class Datasheet:
    #: One of `CHEMISTRIES`, or empty where it is unknown, or the voltages belie it.
    chemistry: str
    low_v: float
    high_v: float

    @property
    def is_flat(self) -> bool:
        """Whether the OCV curve is LFP's plateau."""
        return self.high_v < _TOPS_V[1]

    @classmethod
    def of(cls, cell: Cell) -> Self:
        """The chemistry is told by its first three letters, as in "NMC811 / graphite"."""
        if not cell.voltage_range:
            raise CellzooError(
                f"the voltage limits of {cell.name or 'this cell'} are not known.", HOW_TO_GIVE
            )
        named = _shorten(cell.chemistry)
        sheet = cls(named if named in CHEMISTRIES else "", *check_voltage_range(cell.voltage_range))
        if sheet.is_flat == (named == "lfp"):
            return sheet
        return replace(sheet, chemistry="lfp" if sheet.is_flat else "")


def describe_cell(chemistry: Any, voltage_range: Any) -> Cell:
    """A cell of 1 Ah, from a user's words. The voltage limits overrule the chemistry."""
    if not isinstance(chemistry, str) or _shorten(chemistry) not in CHEMISTRIES:
        raise unknown_name("chemistry", str(chemistry), CHEMISTRIES)
    limits = check_voltage_range(voltage_range)
    cell = Cell(name="any cell", chemistry=chemistry, capacity_ah=1.0, voltage_range=limits)
    if (sheet := Datasheet.of(cell)).chemistry != _shorten(chemistry):
        warnings.warn(
            f"an {chemistry.upper()} cell is not charged to {sheet.high_v:g} V, so it is taken to "
            f"be {'LFP' if sheet.is_flat else 'of an unknown chemistry'}.",
            CellzooWarning,
            stacklevel=4,
        )
    return cell


def _shorten(chemistry: str) -> str:
    return chemistry.strip().lower().replace("ncm", "nmc").replace("lifepo", "lfp")[:3]


def check_voltage_range(given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not (_BOTTOMS_V[0] <= low < _BOTTOMS_V[1] and _TOPS_V[0] <= high <= _TOPS_V[2]):
        raise CellzooError(
            f"the voltage range cannot be {given!r}.",
            "Give one cell's lowest and highest voltage, such as 2.5 and 4.2; for a pack, add "
            f"--series N. The lowest may be {_BOTTOMS_V[0]} to {_BOTTOMS_V[1]} V, and the highest "
            f"{_TOPS_V[0]} to {_TOPS_V[2]} V.",
        )
    return low, high
