"""The simulated datasets `sample` and `sample-aged`. Making them needs the `sim` extra."""

from cellzoo.lazy import offer

__all__, __getattr__, __dir__ = offer(__name__, {"plans": "simulate_aged_cells simulate_new_cell"})
