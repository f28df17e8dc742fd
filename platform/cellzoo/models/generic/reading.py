"""From a user's slow discharge, or table of OCV, to a `Curve`."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd

from cellzoo.data.columns import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cellzoo.data.reader import ReadOptions, read_log
from cellzoo.errors import CellzooError
from cellzoo.models.gauge.estimator import ASSUMED_DEGC
from cellzoo.models.generic.curve import Curve

_FASTEST_C_RATE, _QUIET_C_RATE = 0.21, 0.005
_DEPTHS, _FEWEST_POINTS = (0.6, 1.3), 5
#: A full cell is this near its highest voltage. LFP's, which is under the last number, falls more.
_FULL_WITHIN_V, _FULL_LFP_V, _LFP_TOP_V = 0.12, 3.33, 3.9
_BEYOND_LIMITS_V = (0.6, 0.06)
_FIX = (
    "Give a log of one discharge from full to empty at C/5 or less, or a CSV table with the "
    "columns soc and ocv. Check --capacity, --series and --voltage-range too."
)


def read_curve(
    source: str | Path | pd.DataFrame,
    capacity_ah: float,
    series: int,
    voltage_range: tuple[float, float],
) -> Curve:
    """`source` is of the battery that has this capacity and so many cells in series. Its voltage
    may also be one cell's."""
    curve = _read_table(source) or _read_discharge(source, capacity_ah)
    low, high = voltage_range
    count = series if np.median(curve.voltage) > high else 1
    curve = Curve(curve.soc, curve.voltage / count, curve.c_rate, curve.degc)
    depth, (empty_v, full_v) = np.ptp(curve.soc), curve.voltage[[0, -1]]
    if len(curve.soc) < _FEWEST_POINTS or not _DEPTHS[0] <= depth <= _DEPTHS[1]:
        raise CellzooError(
            f"the OCV curve has {len(curve.soc)} points over {depth:.0%} of the capacity.", _FIX
        )
    starts_full = full_v >= (_FULL_LFP_V if high < _LFP_TOP_V else high - _FULL_WITHIN_V)
    fits = low - _BEYOND_LIMITS_V[0] <= empty_v < full_v <= high + _BEYOND_LIMITS_V[1]
    if not fits or (curve.c_rate and not starts_full):
        raise CellzooError(
            f"the OCV curve runs from {full_v:.3g} V at its highest SOC to {empty_v:.3g} V, but "
            f"the cell's limits are {high:g} and {low:g} V.",
            _FIX,
        )
    return curve


def _read_table(source: str | Path | pd.DataFrame) -> Curve | None:
    """A table has a column of SOC and one of voltage, and none of the current."""
    if isinstance(source, pd.DataFrame):
        table = source
    elif Path(source).suffix.lower() in (".csv", ".tsv", ".txt"):
        try:
            table = pd.read_csv(source, sep=None, engine="python", nrows=100_000)
        except (OSError, ValueError, pd.errors.ParserError, csv.Error):
            return None  # The reader of logs says what is wrong.
    else:
        return None

    def find(pattern: str) -> list[str]:
        return [name for name in table.columns if re.match(pattern, str(name).strip(), re.I)]

    socs, volts = find("soc|state.of.charge"), find("ocv|open.circuit") or find("volt")
    if len(socs) != 1 or len(volts) != 1 or find(".*(current|time)"):
        return None
    points = table[[*socs, *volts]].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if not (len(points) and np.isfinite(points).all()):
        raise CellzooError("the OCV table has a cell that is not a number.", _FIX)
    soc, first = np.unique(points[:, 0], return_index=True)
    if len(soc) < len(points):
        raise CellzooError("the OCV table has two rows of one SOC.", "Give one curve.")
    return Curve(soc / (100 if soc[-1] > 2 else 1), points[first, 1])


def _read_discharge(source: str | Path | pd.DataFrame, capacity_ah: float) -> Curve:
    """The deepest discharge between two charges."""
    given = source if isinstance(source, pd.DataFrame) else Path(source).expanduser()
    frame = read_log(given, ReadOptions()).frame
    time, voltage = frame[TIME].to_numpy(float), frame[VOLTAGE].to_numpy(float)
    c_rate = frame[CURRENT].to_numpy(float) / capacity_ah
    charge = c_rate * np.diff(time, prepend=time[0]) / 3600
    rows, turns = np.flatnonzero(c_rate < -_QUIET_C_RATE), np.cumsum(c_rate > _QUIET_C_RATE)
    if not len(rows):
        raise CellzooError("the log for the OCV curve holds no discharge.", _FIX)
    rows = rows[turns[rows] == np.bincount(turns[rows], -charge[rows]).argmax()]
    if (fastest := -np.percentile(c_rate[rows], 5)) > _FASTEST_C_RATE:
        raise CellzooError(f"the discharge for the OCV curve reaches {fastest:.2g} C.", _FIX)
    # The first row's step may span a rest that was not logged.
    soc = 1 + np.cumsum(charge[rows]) - charge[rows[0]]
    degc = frame[TEMPERATURE].iloc[rows].median() if TEMPERATURE in frame else np.nan
    degc = degc if np.isfinite(degc) else ASSUMED_DEGC
    return Curve(soc[::-1], voltage[rows][::-1], float(np.median(c_rate[rows])), float(degc))
