"""Refuse to score a model on traces that trained or chose it, or a model that it was tuned from.

A model records two things about those traces. Fingerprints find exact copies. A few landmarks find
most resampled or cut ones. Where the seen traces themselves are at hand, they are compared in full,
which also serves models that were stored without landmarks.
"""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from cellzoo.data.dataset import Dataset, Trace
from cellzoo.data.splits.landmarks import find_landmarks, take_landmarks
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.info import DataSummary, ModelInfo, fingerprint
from cellzoo.workspace import Workspace

_LANDMARKS_PER_TRACE = 32


def check_unseen(info: ModelInfo, dataset: Dataset, workspace: Workspace | None = None) -> None:
    """Raise a CellzooError if the model has seen any of the dataset's test traces."""
    if leaked := find_seen(info.data, dataset, workspace):
        who = "this model, or one that it was tuned from" if info.data.ancestors else "this model"
        own = "" if info.data.ancestors else f"on {info.data.name}, or "
        raise CellzooError(
            f"{len(leaked)} test trace(s) of {dataset.name}, such as {leaked[0]}, trained or chose "
            f"{who}, so their score would flatter it.",
            f"Evaluate {own}on traces that the model has not seen.",
        )
    _warn_if_untraced(info)


def warn_if_source_saw_test(source: ModelInfo, dataset: Dataset, workspace: Workspace) -> None:
    """Before a fine-tuning search: say if its result could not be scored or published."""
    if leaked := find_seen(source.data, dataset, workspace):
        warnings.warn(
            f"the model to fine-tune has seen {len(leaked)} test trace(s) of {dataset.name}, such "
            f"as {leaked[0]}. The result cannot be scored on them, or published.",
            CellzooWarning,
            stacklevel=2,
        )
    _warn_if_untraced(source)


def _warn_if_untraced(info: ModelInfo) -> None:
    if source := info.untraced_source:
        warnings.warn(
            f"the model was fine-tuned from {source.model}, and has no record of what that one "
            "saw. If it saw these test traces, scores on them are flattering.",
            CellzooWarning,
            stacklevel=4,
        )


def find_seen(
    learned: DataSummary, dataset: Dataset, workspace: Workspace | None = None
) -> list[str]:
    """The names of the test traces that hold measurements which a model has seen."""
    if dataset.members:
        is_own = dataset.content_hash == learned.content_hash
        is_own = is_own and len(learned.ancestors) == len(dataset.members)
        exact = learned.model_copy(update={"landmarks": "", "ancestors": [], "name": ""})
        known = exact if is_own else learned
        return [name for member in dataset.members for name in find_seen(known, member, workspace)]
    tests, seen = dataset.select("test"), set(learned.seen.split())
    leaked = {index for index, trace in enumerate(tests) if fingerprint(trace) in seen}
    if not leaked and not _is_own(learned, dataset):
        leaked = {t for _, t in find_landmarks(learned.read_landmarks(), tests, dataset.period_s)}
        for other in _datasets_at_hand(learned, dataset, workspace or Workspace.nearest()):
            traces = [trace for trace in other.traces if fingerprint(trace) in seen]
            if traces and tests:
                seen -= set(map(fingerprint, traces))
                leaked |= _find_overlaps(tests, dataset.period_s, traces, other.period_s)
    return [tests[index].name for index in sorted(leaked)]


def _is_own(learned: DataSummary, dataset: Dataset) -> bool:
    """A dataset whose splits share measurements is refused when it is built."""
    rehashed = Dataset.of(dataset.name, dataset.cell, dataset.period_s, dataset.traces)
    return not learned.ancestors and rehashed.content_hash == learned.content_hash


def _datasets_at_hand(
    learned: DataSummary, dataset: Dataset, workspace: Workspace | None
) -> Iterator[Dataset]:
    """Where seen traces may be: under their recorded names, or among the evaluated dataset's."""
    recorded = [learned.name, *learned.ancestors]
    base = dataset.name.partition(":")[0]
    alike = [
        ":".join([base, *(part for part in name.split(":") if part.startswith("period="))])
        for name in recorded
    ]
    for name in dict.fromkeys([*recorded, *alike]):
        try:
            yield open_dataset(name, workspace)
        except CellzooError:
            continue


def _find_overlaps(
    tests: Sequence[Trace], test_period_s: float, seen: Sequence[Trace], seen_period_s: float
) -> set[int]:
    """Landmarks come from the coarser side: the finer one can give their means at any place."""
    if seen_period_s > test_period_s:
        landmarks = take_landmarks(seen, seen_period_s, _LANDMARKS_PER_TRACE * len(seen))
        return {test for _, test in find_landmarks(landmarks, tests, test_period_s)}
    by_test = [take_landmarks([trace], test_period_s, _LANDMARKS_PER_TRACE) for trace in tests]
    owners = np.repeat(np.arange(len(tests)), list(map(len, by_test)))
    found = find_landmarks(np.concatenate(by_test), seen, seen_period_s)
    return {int(owners[landmark]) for landmark, _ in found}
