"""Exponential means of long signals, without SciPy, which is slow to import."""

import numpy as np

from cellzoo.data.signals import Floats

_BLOCK = 32


def exponential_mean(values: Floats, decay: float) -> Floats:
    """y[k] = decay * y[k - 1] + (1 - decay) * values[k] along the last axis, starting from 0."""
    return _decaying_sum((1 - decay) * values, decay)


def _decaying_sum(values: Floats, decay: float) -> Floats:
    """A matrix product within each block, then the same sum over the blocks' last values."""
    *leading, count = values.shape
    block_count = -(-count // _BLOCK)
    padded = np.zeros((*leading, block_count * _BLOCK))
    padded[..., :count] = values
    steps = np.arange(_BLOCK)
    # Powers that would be denormal numbers slow the product down many times.
    powers = decay ** np.arange(_BLOCK + 1)
    powers[powers < 1e-30] = 0
    sums = padded.reshape(*leading, block_count, _BLOCK) @ np.triu(powers[steps - steps[:, None]])
    if block_count > 1:
        carried = _decaying_sum(sums[..., :-1, -1], powers[-1])
        sums[..., 1:, :] += carried[..., None] * powers[1:]
    return sums.reshape(*leading, -1)[..., :count]
