"""Which searcher did best for its compute: runs, grouped by seed and ranked at an equal budget."""

from cellzoo.runs.comparison.compare import compare, open_runs
from cellzoo.runs.comparison.result import Comparison, RunScore, Standing

__all__ = ["Comparison", "RunScore", "Standing", "compare", "open_runs"]
