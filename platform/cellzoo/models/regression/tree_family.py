"""The base of the families that grow trees, with their size budget."""

import math
from typing import Any

from cellzoo.errors import CellzooError
from cellzoo.models.regression.adapter import REGRESSOR_SPACE, RegressorFamily
from cellzoo.models.regression.predictors.trees import BYTES_PER_LEAF
from cellzoo.models.space import Space

TREE_SPACE: Space = {**REGRESSOR_SPACE, "max_megabytes": 4.0}
_HEADER_BYTES = 4096


class TreeFamily(RegressorFamily):
    """A tree has at most `leaves` leaves, and fewer if the bundle would pass `max_megabytes`."""

    limits = {
        **RegressorFamily.limits,
        "max_megabytes": (0.01, 500),
        "trees": (1, 10_000),
        "leaves": (2, math.inf),
        "leaf_rows": (1, math.inf),
        "feature_share": (0.01, 1),
        "learning_rate": (1e-12, math.inf),
    }

    @property
    def leaves(self) -> int:
        trees, megabytes = self.params.get("trees", 1), self.params["max_megabytes"]
        affordable = int((1e6 * megabytes - _HEADER_BYTES) / (BYTES_PER_LEAF * trees))
        if affordable < 2:
            raise CellzooError(
                f"{trees} trees do not fit in {megabytes:g} MB.",
                "Raise max_megabytes, or lower trees.",
            )
        return min(self.params["leaves"], affordable, max(2, len(self.rows)))

    def tree_options(self) -> dict[str, Any]:
        """In scikit-learn's words."""
        return {
            "max_leaf_nodes": self.leaves,
            "min_samples_leaf": self.params["leaf_rows"],
            "random_state": self.seed,
        }
