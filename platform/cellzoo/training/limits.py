"""How large parameters may be, in any family. Checking this needs neither torch nor Ray."""

import math
import re
import reprlib
from typing import Any

from cellzoo.errors import CellzooError
from cellzoo.models.space import Space, corner_values

#: `hidden_size_2` counts as `hidden_size`.
CEILINGS = {
    "window": 10_000,
    **dict.fromkeys(("hidden_size", "dense_size", "channels"), 2048),
    **dict.fromkeys(("layers", "dense_layers", "conv_layers", "time_scales"), 100),
    **dict.fromkeys(("kernel_size", "pool_size", "thinning", "smoothing", "low_v", "high_v"), 1000),
    **dict.fromkeys(("epochs", "passes", "batch_size", "stride", "trees", "neighbours"), 100_000),
    **dict.fromkeys(("steps", "leaves"), 10_000_000),
}
#: For any other whole number.
MAX_COUNT = 1_000_000_000
MAX_LIST_ITEMS = 100
#: Sizes that are each allowed can together need more memory than a machine has.
MAX_PRODUCTS = {
    ("window", "batch_size", "hidden_size", "layers"): 2e9,
    ("window", "batch_size", "channels", "conv_layers"): 2e9,
    ("hidden_size", "hidden_size", "layers"): 5e7,
    ("dense_size", "dense_size", "dense_layers"): 2e8,
    ("channels", "channels", "kernel_size", "conv_layers"): 2e8,
    ("window", "channels", "dense_size"): 1e9,
}
# For a space that is only a user's changes: no family's default is lower.
_LEAST_DEFAULTS = {"window": 4, "batch_size": 16, "hidden_size": 4}


def check_sizes(space: Space) -> None:
    """Refuse a whole or partial space in which a trial could be too large."""
    largest: dict[str, float] = {}
    for key, searched in space.items():
        stem = re.sub(r"^.*:|_\d+$", "", key)
        for value in corner_values(searched):
            _check_size(key, value, CEILINGS.get(stem))
            if isinstance(value, int):
                largest[stem] = max(largest.get(stem, 1), value)
    for keys, most in MAX_PRODUCTS.items():
        product = math.prod(largest.get(key) or _LEAST_DEFAULTS.get(key, 1) for key in keys)
        if product > most:
            raise CellzooError(
                f"{' × '.join(keys)} can reach {product:.2g}, and the limit is {most:.0e}.",
                "Such a network would not fit in memory: lower one of them.",
            )


def _check_size(key: str, value: Any, ceiling: float | None) -> None:
    if isinstance(value, list) and len(value) > MAX_LIST_ITEMS:
        raise CellzooError(f"{key} lists {len(value):,} items.", f"The limit is {MAX_LIST_ITEMS}.")
    ceiling = ceiling or (MAX_COUNT if isinstance(value, int) else math.inf)
    if isinstance(value, int | float) and value > ceiling:
        raise CellzooError(
            f"{key} cannot be {reprlib.repr(value)}.", f"It must be at most {ceiling:,}."
        )
