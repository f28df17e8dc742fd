"""Label an ageing test that was saved as rounds of logs, each round with a test of capacity."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.loading import Measured
from cellzoo.data.labels.soc import count_charge, label_log
from cellzoo.data.labels.traces import Piece, cut_log
from cellzoo.data.recipes import Rounds
from cellzoo.errors import CellzooError


def label_rounds(
    logs: Sequence[Measured], rounds: Rounds, findings: list[LogFinding]
) -> Iterator[Piece]:
    """The pieces of one cell's logs, with SOC relative to the rated capacity times SOH."""
    numbers = [_round_number(measured, rounds) for measured in logs]
    capacities_ah = {
        number: float(np.ptp(count_charge(measured)))
        for number, measured in zip(numbers, logs, strict=True)
        if measured.log.matches(rounds.capacity_test)
    }
    start_s = 0.0
    for number, measured in zip(numbers, logs, strict=True):
        log, soh = measured.log, 1.0
        if number > min(numbers):
            if not all(capacities_ah.get(each) for each in (number, min(numbers))):
                lacking = min(numbers) if capacities_ah.get(number) else number
                raise CellzooError(
                    f"{log.file.shown} has no SOH: round {lacking} of its cell has no capacity "
                    f"test ({rounds.capacity_test}).",
                    "Add that log, or leave the round out with --exclude.",
                )
            soh = round(capacities_ah[number] / capacities_ah[min(numbers)], 6)
        worn = replace(measured, capacity_ah=soh * measured.capacity_ah)
        for piece in cut_log(worn, label_log(worn, findings), findings):
            trace = replace(piece.trace, cycle=number, soh=soh, start_s=start_s + piece.offset_s)
            yield replace(piece, trace=trace)
        start_s += float(np.ptp(measured.signals.time)) + rounds.pause_s


def _round_number(measured: Measured, rounds: Rounds) -> int:
    found = re.search(rounds.pattern, measured.log.file.path)
    if found and not (found[1] or "").isdecimal():
        raise CellzooError(
            f"{measured.log.file.shown}: the pattern of rounds takes {found[1]!r}, not a number.",
            "Put its group around the number alone.",
        )
    return int(found[1]) if found else 1
