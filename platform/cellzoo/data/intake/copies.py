"""Find logs that hold the same measurements, whatever their names, formats and clocks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cellzoo.data.charge import is_loaded
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.selection import ChosenLog
from cellzoo.data.signals import Signals
from cellzoo.errors import CellzooError

Fingerprint = NDArray[np.uint64]

_WINDOW = 16
_FEW_ROWS = 64
_SHARE_OF_A_COPY = 0.2
# Logged values are round numbers. An odd offset keeps them off the edges of the bins, where a
# change of unit or precision would tip them over.
_BIN_OFFSET = 0.37123
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def fingerprint(signals: Signals, capacity_ah: float) -> Fingerprint:
    """A hash of every 16 consecutive, changing rows under load. Rests look alike in any log."""
    loaded = signals[np.flatnonzero(is_loaded(signals, capacity_ah))]
    rows = np.zeros(len(loaded), dtype=np.uint64)
    for values in (1e4 * loaded.voltage, 1e3 * loaded.current / capacity_ah, loaded.temperature):
        bins = np.floor(np.nan_to_num(values) + _BIN_OFFSET).astype(np.int64)
        rows = _mix(rows + bins.view(np.uint64))
    runs, length = rows[1:][rows[1:] != rows[:-1]], 1
    if 0 < len(runs) < _FEW_ROWS:
        # A cycler that logs on steps of voltage gives the same few rows in every cycle.
        runs = runs + _mix(
            np.floor(10 * np.ptp(loaded.time, keepdims=True) + _BIN_OFFSET).astype(np.uint64)
        )
    # Each round joins two neighbouring runs, the first of them mixed, so that order counts.
    while length < _WINDOW and len(runs) > 1:
        shift = min(length, len(runs) - 1)
        runs = _mix(runs[:-shift]) + runs[shift:]
        length += shift
    return np.unique(runs)


def _mix(hashes: Fingerprint) -> Fingerprint:
    product = hashes * _MIXER
    return product ^ (product >> np.uint64(29))


def find_copies(
    logs: Sequence[ChosenLog], fingerprints: Sequence[Fingerprint], findings: list[LogFinding]
) -> set[str]:
    """The names of logs that repeat a longer or earlier one. Copies across splits are refused."""
    if len(logs) < 2:
        return set()
    sizes = [len(each) for each in fingerprints]
    # With the best copy first, every other one meets it, or a better copy than itself, beside it.
    ranked = sorted(range(len(logs)), key=lambda index: (logs[index].split is None, -sizes[index]))
    hashes = np.concatenate([fingerprints[index] for index in ranked])
    order = np.argsort(hashes, kind="stable")
    owners = np.repeat(ranked, [sizes[index] for index in ranked])[order]
    shared = np.flatnonzero(np.diff(hashes[order]) == 0)
    pairs, counts = np.unique(owners[shared] * len(logs) + owners[shared + 1], return_counts=True)
    copies = set()
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        first, second = divmod(pair, len(logs))
        if count < _SHARE_OF_A_COPY * min(sizes[first], sizes[second]):
            continue
        kept, copy = logs[first], logs[second]
        if kept.split and copy.split and kept.split != copy.split:
            raise CellzooError(
                f"{kept.file.shown} ({kept.split}) and {copy.file.shown} ({copy.split}) "
                "hold the same measurements.",
                "Splits must not share a trace. Leave one out with --exclude.",
            )
        if copy.name not in copies:
            copies.add(copy.name)
            findings.append(copy.finding("copy", f"repeats rows of {kept.file.path}"))
    return copies
