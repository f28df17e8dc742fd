"""Two halves of the training traces, so that a fit to each can be tried on the other."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from cellzoo.data.signals import Floats, Rows


def split_in_two(cell_ids: Sequence[str], conditions: Floats) -> Rows:
    """Each trace's half, 0 or 1. `conditions` has a row for each: its means.

    Several cells are split whole, so that the errors include how cells differ. Otherwise the two
    traces that are most alike go to different halves, so that both halves cover all conditions.
    """
    cells, places = np.unique(cell_ids, return_inverse=True)
    if len(cells) > 1:
        return places % 2
    halves, distances = np.zeros(len(places), np.intp), cdist(conditions, conditions)
    np.fill_diagonal(distances, np.inf)
    for turn in range(len(places) // 2):
        pair = np.array(divmod(distances.argmin(), len(places)))
        halves[pair[turn % 2]] = 1
        distances[pair] = distances[:, pair] = np.inf
    return halves
