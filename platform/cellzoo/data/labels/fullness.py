"""Check the places where a cell was taken for full against the rest of the dataset."""

import numpy as np

from cellzoo.data.charge import LFP_BELOW_V, cells_in_series, lowest_full_voltage
from cellzoo.data.findings import LogFinding
from cellzoo.data.labels.traces import Piece

# A cell that is charged to the usual 4.2 V never rests above this.
_USUAL_FULL_V = 4.21
_ODD_SHARE = 0.25
# Below 3.7 V, a cell that is not LFP has less than this share of its charge left.
_LFP_DEPTH = 0.65


def keep_really_full(pieces: list[Piece], findings: list[LogFinding]) -> list[Piece]:
    """Drop the pieces whose labels rest on a cell being full at too low a voltage."""
    anchored = [piece for piece in pieces if piece.full_voltage]
    if not anchored:
        return pieces
    highest_v = _highest_rest_voltage(anchored, findings)
    lowest_v = lowest_full_voltage(highest_v)
    guessed = [piece for piece in anchored if not piece.given]
    if guessed and highest_v <= LFP_BELOW_V:
        message = f"{highest_v:.2f} V is taken for full, as in an LFP cell; if that is wrong, "
        message += "give --start-soc or --ocv-table"
        findings.append(guessed[0].log.finding("low-full", message, "warning"))
    kept = []
    for piece in pieces:
        if not piece.full_voltage or piece.full_voltage[1] >= lowest_v:
            kept.append(piece)
            continue
        message = f"rests near {piece.full_voltage[1]:.2f} V where it is taken for full, "
        message += f"but a full cell has {lowest_v:.2f} V or more"
        if piece.given:
            kept.append(piece)
            finding = piece.log.finding("not-full", message, "warning")
        else:
            part = piece.trace.name.removeprefix(piece.log.name)
            message = f"does not start full: it {message}; give --start-soc or --ocv-table"
            finding = piece.log.finding("not-full", f"part {part} {message}" if part else message)
        if finding not in findings[-1:]:
            findings.append(finding)
    return kept


def _highest_rest_voltage(pieces: list[Piece], findings: list[LogFinding]) -> float:
    """The highest voltage at which the cell surely rested, but for a few logs that are odd."""
    by_log = {p.log.name: (p.full_voltage[0], p) for p in pieces if p.full_voltage}
    ranked = sorted(by_log.values(), key=lambda pair: -pair[0])
    highest_v = max(p.full_voltage[0] for p in pieces if p.full_voltage)
    most_odd = max(1, int(_ODD_SHARE * len(ranked))) if len(ranked) > 2 else 0
    for count in range(most_odd, 0, -1):
        usual_v, usual = ranked[count][0], [piece for _, piece in ranked[count:]]
        if _cannot_be_this_cell(ranked[count - 1][0], usual_v, usual):
            for odd_v, piece in ranked[:count]:
                message = (
                    f"is taken for full at {odd_v:.2f} V, and other logs at {usual_v:.2f} V or "
                    "less; if it is of the same type of cell, the others are not full"
                )
                findings.append(piece.log.finding("odd-full", message, "warning"))
            return usual_v
    return highest_v


def _cannot_be_this_cell(odd_v: float, usual_v: float, usual: list[Piece]) -> bool:
    """One log at 4.19 V does show that others at 4.09 V are not full. One at 4.35 V does not."""
    if odd_v - usual_v < 0.04 * cells_in_series(usual_v):
        return False
    if usual_v <= LFP_BELOW_V:
        return odd_v > LFP_BELOW_V and any(np.ptp(p.trace.soc) > _LFP_DEPTH for p in usual)
    return odd_v > _USUAL_FULL_V and usual_v >= 4.1 and (usual_v < 5 or odd_v > 1.2 * usual_v)
