"""Find logs that hold the same measurements, whatever their names, formats and clocks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cellzoo.data.charge import is_loaded
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.selection import ChosenLog
from cellzoo.data.signals import Signals
from cellzoo.errors import CellzooError

#: A record for each run of rows, in the order of `hash`.
Fingerprint = NDArray[np.void]
_RUN = np.dtype([("hash", np.uint64), ("start_s", float), ("length_s", np.float32)])

_WINDOW = 16
_FEW_ROWS = 64
# A copy shares this much of the shorter log, and this much of the time in which the two overlap.
_SHARE_OF_A_COPY, _SHARE_OF_THE_OVERLAP = 0.2, 0.5
# Of the runs that they share, this many keep time. An export may round it to whole seconds.
_SHARE_IN_STEP, _SAME_TIME_S = 0.97, 0.7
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
    changes = np.flatnonzero(rows[1:] != rows[:-1]) + 1
    runs, length = rows[changes], 1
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
    hashes, firsts = np.unique(runs, return_index=True)
    found = np.empty(len(hashes), _RUN)
    found["hash"], found["start_s"] = hashes, loaded.time[changes[firsts]]
    found["length_s"] = loaded.time[changes[firsts + length - 1]] - found["start_s"]
    return found


def _mix(hashes: NDArray[np.uint64]) -> NDArray[np.uint64]:
    product = hashes * _MIXER
    return product ^ (product >> np.uint64(29))


def _run_in_step(first: Fingerprint, second: Fingerprint) -> bool:
    """Whether two logs have the same rows at the same times, once their clocks are aligned.

    A coarse sensor passes through the same values in every cycle, but at another pace.
    """
    _, ours, theirs = np.intersect1d(
        first["hash"], second["hash"], assume_unique=True, return_indices=True
    )
    lags_s = first["start_s"][ours] - second["start_s"][theirs]
    lag_s = np.median(lags_s)
    in_step = np.count_nonzero(np.abs(lags_s - lag_s) <= _SAME_TIME_S)
    times = first["start_s"], second["start_s"] + lag_s
    from_s, to_s = max(each.min() for each in times), min(each.max() for each in times)
    overlap = min(np.count_nonzero((from_s <= each) & (each <= to_s)) for each in times)
    least = max(_SHARE_OF_A_COPY * min(len(first), len(second)), _SHARE_OF_THE_OVERLAP * overlap)
    return bool(in_step >= max(least, _SHARE_IN_STEP * len(lags_s)))


def find_copies(
    logs: Sequence[ChosenLog], fingerprints: Sequence[Fingerprint], findings: list[LogFinding]
) -> set[str]:
    """The names of logs that repeat a longer or earlier one. Copies across splits are refused."""
    if len(logs) < 2:
        return set()
    sizes = [len(each) for each in fingerprints]
    # With the best copy first, every other one meets it, or a better copy than itself, beside it.
    ranked = sorted(range(len(logs)), key=lambda index: (logs[index].split is None, -sizes[index]))
    runs = np.concatenate([fingerprints[index] for index in ranked])
    keys = runs["hash"] + _mix(np.floor(runs["length_s"] + _BIN_OFFSET).astype(np.uint64))
    order = np.argsort(keys, kind="stable")
    owners = np.repeat(ranked, [sizes[index] for index in ranked])[order]
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    pairs, counts = np.unique(owners[shared] * len(logs) + owners[shared + 1], return_counts=True)
    copies = set()
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        first, second = divmod(pair, len(logs))
        # Logs that are only alike may stand between two copies, so a few meetings are enough.
        meets = count >= _SHARE_OF_A_COPY / 10 * min(sizes[first], sizes[second])
        if not (meets and _run_in_step(fingerprints[first], fingerprints[second])):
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
