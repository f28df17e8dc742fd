"""Studies: the searches that rerun a paper, and the analysis that judges its claims."""
