"""Choose splits: by whole log or cell, spread over temperatures, or in blocks of one long log."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cellzoo.data.dataset import Split, Trace
from cellzoo.data.labels.traces import MIN_SAMPLES, Piece, classify_trace
from cellzoo.data.splits.loads import describe_load, load_distances
from cellzoo.errors import CellzooError

_HELD_OUT_SHARE = 0.15
# The length of training blocks, for each held-out block of length one.
_TRAINING_SHARES = 4
_MOST_ROUNDS = 6


def name_split_unit(piece: Piece) -> str:
    """What a split never divides: a cell where cells are named, else a file."""
    return piece.log.cell_id or piece.log.part_of or piece.log.name


def training_units(pieces: Sequence[Piece]) -> dict[str, list[Trace]]:
    units = defaultdict(list)
    for piece in pieces:
        if piece.trace.split == "train":
            units[name_split_unit(piece)].append(piece.trace)
    return units


def split_whole(pieces: Sequence[Piece], missing: Sequence[Split]) -> list[Trace]:
    """Fill the `missing` splits from the units that would otherwise train.

    Each temperature gives about 15 % of its drives, and of its charges, to each, and keeps at
    least one. Validation takes the drives whose load is least like the others', so that a search
    sees how a model copes with a new one. The choice depends on content alone, not on names.
    """
    units = training_units(pieces)
    names = sorted(units, key=lambda name: _shuffled_place(units[name][0]))
    charges = [name for name in names if all(t.kind == "charge" for t in units[name])]
    drives = [name for name in names if any(t.kind == "drive" for t in units[name])]
    chosen: dict[str, Split] = {}
    for candidates in (drives, charges):
        # Short logs and constant-current tests would flatter a model, so they train if they can.
        for is_telling in (_goes_deep, _is_dynamic):
            telling = [name for name in candidates if any(map(is_telling, units[name]))]
            candidates = telling if len(telling) > len(missing) else candidates
        by_ambient = defaultdict(list)
        for name in candidates:
            by_ambient[units[name][0].ambient_c or 0.0].append(name)
        oddness = _measure_oddness({name: units[name] for name in candidates})
        chosen |= _hold_out([by_ambient[key] for key in sorted(by_ambient)], missing, oddness)
    return [replace(p.trace, split=chosen.get(name_split_unit(p), p.trace.split)) for p in pieces]


def _goes_deep(trace: Trace) -> bool:
    return bool(np.ptp(trace.soc) > 0.3)


def _is_dynamic(trace: Trace) -> bool:
    current = trace.signals.current
    return bool(np.mean(np.abs(np.diff(current)) > 0.05 * np.abs(current).max()) > 0.02)


def _shuffled_place(trace: Trace) -> bytes:
    return hashlib.sha256(np.round(trace.soc, 3).tobytes()).digest()


def _measure_oddness(units: dict[str, list[Trace]]) -> dict[str, float]:
    """How far each unit's load is, on average, from those of all."""
    loads = {name: describe_load(traces) for name, traces in units.items()}
    sample = np.array(list(loads.values()))[:: len(loads) // 500 + 1]
    return {name: float(load_distances(load, sample).mean()) for name, load in loads.items()}


def _hold_out(
    strata: list[list[str]], missing: Sequence[Split], oddness: dict[str, float]
) -> dict[str, Split]:
    chosen: dict[str, Split] = {}
    for units in strata:
        count = max(1, round(_HELD_OUT_SHARE * len(units)))
        # Where there is too little for both, the split that has less so far goes first.
        scarce = len(units) <= count * len(missing)
        for split in sorted(missing, key=list(chosen.values()).count) if scarce else missing:
            for _ in range(min(count, len(units) - 1)):
                unit = max(units, key=oddness.__getitem__) if split == "val" else units[-1]
                units.remove(unit)
                chosen[unit] = split
    # Give up whole temperatures last, from the middle, so that training spans the range.
    left = [unit for units in strata for unit in units]
    for split in missing:
        if split not in chosen.values() and len(left) > 1:
            chosen[left.pop(len(left) // 2)] = split
    return chosen


def split_blocks(
    traces: Sequence[Trace],
    missing: Sequence[Split],
    guard_s: float,
    period_s: float,
    capacity_ah: float,
) -> list[Trace]:
    """Lay a training block before a block of each `missing` split, up to six times over."""
    pattern: list[tuple[Split, int]] = []
    for split in missing:
        pattern += [("train", _TRAINING_SHARES // len(missing)), (split, 1)]
    guard = int(np.ceil(guard_s / period_s))
    total = sum(map(len, traces))
    guards, shares = len(pattern) * guard, sum(share for _, share in pattern)
    rounds = int(np.clip(total // (5 * guards), 1, _MOST_ROUNDS))
    share_length = (total + guard - rounds * guards) // (rounds * shares)
    if share_length < max(MIN_SAMPLES, guard // 2):
        raise CellzooError(
            f"{total * period_s:,.0f} s of data is too little to split into blocks "
            f"with guard gaps of {guard_s:g} s.",
            "Add logs, or pass a smaller --guard.",
        )
    blocks, start = [], 0
    for split, share in pattern * rounds:
        blocks.append((split, start, start + share * share_length))
        start += share * share_length + guard
    return list(_cut(traces, blocks, capacity_ah))


def _cut(
    traces: Sequence[Trace], blocks: list[tuple[Split, int, int]], capacity_ah: float
) -> Iterator[Trace]:
    offset = 0
    for trace in traces:
        for split, start, stop in blocks:
            rows = slice(max(start - offset, 0), max(stop - offset, 0))
            signals = trace.signals[rows]
            if len(signals) >= MIN_SAMPLES:
                yield replace(
                    trace,
                    name=f"{trace.name}@{signals.time[0]:.0f}s",
                    split=split,
                    kind=classify_trace(signals.current, capacity_ah),
                    signals=replace(signals, time=trace.signals.time[: len(signals)]),
                    soc=trace.soc[rows],
                )
        offset += len(trace)
