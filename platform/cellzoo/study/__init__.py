"""Studies: the searches that rerun a paper, and the analysis that judges its claims."""

from cellzoo.lazy import offer

__all__, __getattr__, __dir__ = offer(
    __name__,
    {
        "claims": "Claim Findings beats judge_difference register_analysis",
        "results": "Entry Fit Results",
        "runner": "run_study",
        "spec": "Study study_names",
    },
)
