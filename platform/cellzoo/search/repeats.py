"""One search, repeated with several searchers and seeds."""

import re
from collections.abc import Sequence

from cellzoo.runs.spec import SearchSpec, name_stem


def repeat_spec(base: SearchSpec, searchers: Sequence[str], seeds: int) -> list[SearchSpec]:
    """One spec for each searcher and seed, named NAME-SEARCHER-sSEED as far as those vary."""
    specs = []
    for seed in range(base.seed, base.seed + seeds):
        for searcher in searchers or [base.searcher_name]:
            label = re.sub(r"[^A-Za-z0-9_]+", "-", searcher)
            suffixes = [label] * (len(searchers) > 1) + [f"s{seed}"] * (seeds > 1)
            stem = base.name or name_stem(base, searcher if len(searchers) <= 1 else "")
            specs.append(
                SearchSpec.of(
                    base,
                    seed=seed,
                    searcher=None if searcher == base.searcher_name else searcher,
                    name="-".join([stem, *suffixes]) if suffixes else None,
                )
            )
    return specs
