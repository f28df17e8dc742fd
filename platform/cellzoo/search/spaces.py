"""Each family's whole space, from a spec's changes to it or from the run that is resumed."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cellzoo.errors import CellzooError, CellzooWarning, unknown_name
from cellzoo.models.family import Family
from cellzoo.models.model import Model
from cellzoo.models.space import Params, Space, is_searched, parse_range
from cellzoo.runs.record import RunRecord
from cellzoo.runs.spec import SearchSpec
from cellzoo.search.own_models import find_families
from cellzoo.training.parameters import current_key, default_space, rename_keys, resolve_space

Families = Mapping[str, type[Family]]
Spaces = dict[str, dict[str, Any]]


def choose_families(
    names: Sequence[str],
    spec: SearchSpec,
    source: Model | None,
    resumed: RunRecord | None,
    root: Path | None = None,
) -> dict[str, type[Family]]:
    """Each family in the design that the resumed run, the source model or the spec's keys name."""
    today = find_families(names, spec, source, resumed, root)
    chosen = {}
    for name, family in today.items():
        if resumed and name in resumed.spaces:
            chosen[name] = family.choose_design(resumed.spaces[name])
        elif source:
            chosen[name] = family.choose_design(source.info.params)
        else:
            keys = _written_keys(name, spec, today)
            chosen[name] = family.choose_design(keys)
            if chosen[name] is not family:
                old = sorted(key for key in keys if family.choose_design([key]) is not family)
                warnings.warn(
                    f"searching {chosen[name].name}, the earlier design of {name}, because only "
                    f"that has {', '.join(old)}. `cellzoo models {name}` lists today's parameters.",
                    CellzooWarning,
                    stacklevel=2,
                )
    return chosen


def _written_keys(name: str, spec: SearchSpec, today: Families) -> set[str]:
    """The keys that a spec means for this family: not those that another of its families has."""
    taken = {key for family in today.values() for key in family.space}
    keys = {key.removeprefix(f"{name}:") for key in spec.space if key not in taken}
    starts = [start for start in spec.start if start.get("model", next(iter(today))) == name]
    return keys.union(*starts)


def build_spaces(
    written: Mapping[str, Any], chosen: Families, source: Model | None, columns: Sequence[str] = ()
) -> Spaces:
    """The families' default spaces, with a spec's `space` and the shape of a model to fine-tune."""
    changes = _sort_changes(written, chosen)
    if source:
        name = source.info.family
        trained = {**chosen[name].first_trial, **rename_keys(chosen[name], source.info.params)}
        for key in chosen[name].shape:
            if key in trained and changes[name].setdefault(key, trained[key]) != trained[key]:
                raise CellzooError(
                    f"fine-tuning must keep {key} at {trained[key]}.", "Take it out of the space."
                )
    return {name: resolve_space(family, changes[name], columns) for name, family in chosen.items()}


def restore_spaces(
    written: Mapping[str, Any], chosen: Families, record: RunRecord, columns: Sequence[str] = ()
) -> Spaces:
    """A run's spaces as recorded, under the names of its day, whatever the defaults are now.

    What `written` says differently from the run's own spec shows as a change to them.
    """
    spaces = {
        name: {key: parse_range(key, value) for key, value in record.spaces[name].items()}
        for name in chosen
    }
    if written == record.spec.space:
        return spaces
    now, before = _sort_changes(written, chosen), _sort_changes(record.spec.space, chosen)
    for name, family in chosen.items():
        today = resolve_space(family, now[name], columns)
        recorded_keys = {current_key(family, key): key for key in spaces[name]}
        for key in now[name].keys() | before[name].keys():
            spaces[name][recorded_keys.get(key, key)] = today[key]
    return spaces


def select_searched(space: Space) -> dict[str, Any]:
    return {key: value for key, value in space.items() if is_searched(value)}


def match_keys(family: type[Family], params: Params, space: Space) -> dict[str, Any]:
    """`params` under the names that `space` has for them, be those the old or the new."""
    keys = {current_key(family, key): key for key in space}
    return {keys.get(key, key): value for key, value in rename_keys(family, params).items()}


def _sort_changes(written: Mapping[str, Any], chosen: Families) -> Spaces:
    """A key applies to every family that has it; `family:key` applies to that one alone.

    Where a parameter is given under its old and its new name, the later one holds, as `--set`
    comes after the spec.
    """
    changes: Spaces = {name: {} for name in chosen}
    for written_key in sorted(written, key=lambda key: ":" in key):
        only, _, key = written_key.rpartition(":")
        if only and only not in chosen:
            raise unknown_name(f"family in space.{written_key}:", only, chosen)
        candidates = {name: default_space(chosen[name]) for name in ([only] if only else chosen)}
        owners = [name for name in candidates if current_key(chosen[name], key) in candidates[name]]
        if not owners:
            raise unknown_name("parameter", key, set().union(*candidates.values()))
        value = parse_range(written_key, written[written_key])
        for name in owners:
            changes[name][current_key(chosen[name], key)] = value
    return changes
