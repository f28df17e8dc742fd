"""Check SOC labels against what else a log shows."""

import numpy as np

from cellzoo.data import charge
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.selection import ChosenLog
from cellzoo.data.resample import unbroken_stretches
from cellzoo.data.signals import Floats, Signals

_STRETCHED_BY = 0.02
_OTHER_CAPACITY = 1.3
_MOST_DRIFT = 0.08


def check_own_soc(
    signals: Signals,
    soc: Floats,
    rated_ah: float,
    period_s: float,
    log: ChosenLog,
    findings: list[LogFinding],
) -> None:
    """Warn of a log's own SOC that moves by more or less than the charge that flowed."""
    net_ah = charge.integrated_ah(signals, period_s)
    squares = products = widest = 0.0
    for stretch in unbroken_stretches(signals.time, period_s):
        known = np.isfinite(soc[stretch])
        if known.sum() > 1:
            own, flowed = soc[stretch][known], net_ah[stretch][known] / rated_ah
            squares += np.var(flowed) * len(own)
            products += (own - own.mean()) @ (flowed - flowed.mean())
            widest = max(widest, np.ptp(own), np.ptp(flowed))
    # A BMS counts in whole points, and corrects itself by a few.
    if widest < 0.1 or not squares:
        return
    pace = products / squares
    is_stretched = np.allclose([np.nanmin(soc), np.nanmax(soc)], [0, 1], atol=1e-3)
    moves = f"moves {pace:.2f} points for each point of the rated {rated_ah:g} Ah that flows"
    if is_stretched and abs(pace - 1) > _STRETCHED_BY:
        message = f"its SOC column is stretched to run from 1 to 0, and {moves}; "
        message += "--label current counts the charge instead"
        findings.append(log.finding("soc-stretched", message, "warning"))
    elif not 1 / _OTHER_CAPACITY < pace < _OTHER_CAPACITY:
        message = f"its SOC column {moves}; check the capacity, or pass --label current"
        findings.append(log.finding("soc-disagrees", message, "warning"))


def check_drift(
    signals: Signals, soc: Floats, rated_ah: float, log: ChosenLog, findings: list[LogFinding]
) -> None:
    """Warn where the count reaches the end of a charge far from 1."""
    if not np.any(signals.current > 0):
        return
    ends = charge.full_charges(signals, rated_ah)
    counted = soc[ends - 1]
    if len(ends) and abs((worst := counted[np.abs(counted - 1).argmax()]) - 1) > _MOST_DRIFT:
        message = f"a charge ends at the top voltage where SOC is counted as {worst:.2f}; "
        message += "an offset in the current makes such labels drift"
        findings.append(log.finding("drift", message, "warning"))
