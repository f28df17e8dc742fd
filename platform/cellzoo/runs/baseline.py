"""Say when a search has found nothing of use, and what is likely to be the cause."""

import shlex

from cellzoo.runs.record import Run, ranked

# A winner has to save a fifth of the baseline's error.
_CLEAR_LEAD = 0.8
# On sound data, voltage alone errs by less, even with LFP's flat curve or in the cold.
_UNSOUND_POINTS = 20.0
_BASELINES = {"soc": "looking SOC up from the voltage alone", "soh": "always giving the mean SOH"}


def doubt_winner(run: Run) -> str:
    """A warning if the best trial does not clearly beat the plain baseline, or else nothing."""
    record, trials = run.record, ranked(run.trials)
    score, baseline = trials[0].score if trials else None, record.baseline
    unsound = _UNSOUND_POINTS * (3 if record.spec.metric == "max_error" else 1)
    if score is None or baseline is None or score < min(_CLEAR_LEAD * baseline, unsound):
        return ""
    verdict = "no better than" if score >= baseline else "not much better than"
    data = [
        "The labels are wrong, as after a wrong capacity, sign of current or starting SOC. "
        f"See: {shlex.join(['cellzoo', 'data', 'inspect', record.data.name])}",
        "The validation traces are of a cell, temperature or load that the training traces lack.",
    ]
    model = [
        "The training is too short, or the family too simple. Raise --trials or the epochs, or "
        "try another --model."
    ]
    causes = data + model if baseline >= unsound else model + data
    return "\n".join(
        [
            f"The best trial of {run.name} validates at {score:.3g} points, {verdict} "
            f"{_BASELINES[record.task]} ({baseline:.3g}). Likely causes:",
            *(f"- {cause}" for cause in causes),
        ]
    )
