import json
import math

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from cellzoo.errors import CellzooError
from cellzoo.runs.comparison import compare, open_runs
from cellzoo.runs.comparison.convergence import Convergence
from cellzoo.runs.comparison.statistics import (
    Median,
    p_values_against_first,
    range_coverage,
    seeds_needed,
)


def labels(comparison):
    return [standing.label for standing in comparison.standings]


def test_convergence_counts_epochs_failures_and_the_searchers_time(make_run):
    run = make_run("a", [[8, 6], None, [7, 5, 9]], searcher_s=0.5)
    steps = {resource: Convergence.of(run, resource) for resource in ("trials", "cpu", "wall")}
    assert (steps["trials"].costs, steps["trials"].errors) == ([1, 3], [6, 5])
    assert (steps["cpu"].costs, steps["cpu"].errors) == ([1.5, 2.5, 6.5], [8, 6, 5])
    assert steps["wall"].costs == [2, 4, 10]
    assert [curve.spent for curve in steps.values()] == [3, 7.5, 12]


def test_a_trial_is_charged_for_those_proposed_before_it(make_run):
    run = make_run("a", [[8, 8, 8], 2])
    run.trials.reverse()
    assert Convergence.of(run, "cpu").cost_to_reach(2) == 4


def test_offline_trials_do_not_compete_with_causal_ones(make_run):
    mixed, offline = make_run("a", [1, 5]), make_run("b", [2], "gp")
    mixed.trials[0].best.offline = offline.trials[0].best.offline = True
    assert Convergence.of(mixed, "cpu").best == 5
    assert compare([mixed, offline]).differences == ["causality"]


def test_ranks_at_equal_compute_not_by_final_error(make_run):
    runs = [make_run("slow", [9, 4, 3, 1], "gp", epoch_s=2), make_run("fast", [9, 5, 3, 2], "gla")]
    comparison = compare(runs)
    assert (comparison.budget, labels(comparison)) == (4, ["gla", "gp"])
    assert [standing.error.median for standing in comparison.standings] == [2, 4]
    assert comparison.best_run.name == "slow"
    assert "gla did best for its compute" in comparison.verdict
    assert "simulated" in comparison.verdict
    assert comparison.verdict.endswith("gp ended lowest, at 1.00 after 8 CPU-seconds.")
    assert labels(compare(runs, by="trials")) == ["gp", "gla"]


def test_regret_area_and_cost_to_target(make_run):
    runs = [make_run("slow", [9, 4, 3, 1], "gp", epoch_s=2), make_run("fast", [9, 5, 3, 2], "gla")]
    fast, slow = compare(runs).runs
    # From 2 s, when both have a result, to 4 s; the best of all is 1.
    assert (fast.regret_area, slow.regret_area) == ((4 + 2) / 2, 8)
    assert slow.to_target == {"trials": 4, "cpu": 8, "wall": 16}
    missed, reached = compare(runs, target=1.5).standings
    assert (missed.reached, missed.to_target["cpu"].median, reached.reached) == (0, math.inf, 1)


def test_overhead(make_run):
    (score,) = compare([make_run("a", [3, 2], epoch_s=3, searcher_s=1)]).runs
    assert (score.overhead_s, score.overhead_share) == (1, 0.25)


@pytest.mark.parametrize("seeds", [1, 3])
def test_few_seeds_never_prove_a_lead(repeats, seeds):
    comparison = compare(repeats("gla", [1.0] * seeds) + repeats("grid", [8.0] * seeds))
    assert comparison.standings[1].within_noise
    assert "any order can be chance" in comparison.verdict
    assert "--seeds 4" in comparison.verdict


def test_enough_seeds_tell_a_lead_from_noise(repeats):
    spread = np.arange(6) / 10
    runs = repeats("gla", 1 + spread) + repeats("gp", 1.05 + spread) + repeats("grid", 3 + spread)
    comparison = compare(runs)
    assert [len(standing.runs) for standing in comparison.standings] == [6, 6, 6]
    assert comparison.leader.error.median == pytest.approx(1.25)
    assert "lead over grid is beyond noise. The difference from gp is within noise." in (
        comparison.verdict
    )
    assert comparison.warnings == []


def test_a_tie_names_no_winner(repeats):
    assert compare(repeats("gla", [2]) + repeats("gp", [2])).verdict.startswith("gla and gp tied")


@pytest.mark.parametrize("by", ["cpu", "wall"])
def test_the_same_trial_ties_however_long_it_took(make_run, by):
    speeds = {"gla": 0.7, "gp": 0.31, "grid": 0.3}
    runs = [make_run(name, [[3, 0.969, 0.875]], name, epoch_s=s) for name, s in speeds.items()]
    comparison = compare(runs, by=by)
    assert comparison.verdict.startswith("gla, gp and grid tied: validation RMSE 0.875")
    assert "against" not in comparison.verdict and "noise" not in comparison.verdict
    assert {figures["rank"] for figures in comparison.metrics().values()} == {1}
    assert len({standing.regret_area.median for standing in comparison.standings}) == 1


def test_no_regret_is_exactly_zero(make_run):
    for error in np.linspace(0.8, 0.9, 9):
        runs = [
            make_run("a", [error, 5, 5], epoch_s=0.37),
            make_run("b", [9, 8, 7], "gp", epoch_s=0.3),
        ]
        assert compare(runs).leader.regret_area.median == 0


def test_jitter_does_not_push_a_last_result_past_the_budget(make_run):
    runs = [make_run("a", [9, 2], epoch_s=1.04), make_run("b", [8, 3], "gp")]
    comparison = compare(runs)
    assert (labels(comparison), comparison.warnings) == (["gla", "gp"], [])


def test_runs_with_one_budget_of_cpu_time_are_ranked_at_it(make_run):
    plan = {"trials": None, "compute": "5s"}
    comparison = compare([make_run("a", [9, 8, 2], **plan), make_run("b", [7, 3], "gp", **plan)])
    assert (comparison.budget, labels(comparison), comparison.warnings) == (5, ["gla", "gp"], [])


def test_bootstrap_interval_agrees_with_scipy():
    values = np.random.default_rng(1).lognormal(size=40)
    expected = stats.bootstrap([values], np.median, method="percentile", rng=0).confidence_interval
    found = Median.of(values)
    assert (found.low, found.high) == pytest.approx(expected, rel=0.05)
    assert Median.of([1, 2, math.inf]) == Median(median=2, low=1, high=math.inf)


def test_the_stated_coverage_of_three_seeds_is_the_real_one():
    intervals = map(Median.of, np.random.default_rng(0).normal(size=(1000, 3)))
    covered = np.mean([interval.low < 0 < interval.high for interval in intervals])
    assert covered == pytest.approx(range_coverage(3), abs=0.04)


def test_correction_agrees_with_statsmodels():
    groups = np.random.default_rng(0).normal([[0], [1], [2]], size=(3, 8))
    raw = [stats.mannwhitneyu(groups[a], groups[b]).pvalue for a, b in ((0, 1), (0, 2), (1, 2))]
    assert p_values_against_first(groups) == pytest.approx(multipletests(raw, method="holm")[1][:2])


@pytest.mark.parametrize("groups", [2, 4, 6])
def test_the_seeds_advised_are_the_fewest_that_can_tell(groups):
    def p_value(seeds):
        return p_values_against_first(np.arange(groups * seeds).reshape(groups, seeds))[0]

    assert p_value(seeds_needed(groups)) < 0.05 <= p_value(seeds_needed(groups) - 1)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"trials": 16}, "budget: gla: 8 trials; gp: 16 trials"),
        ({"record": {"workers": 4}}, "workers: gla: 1 of 1 CPU; gp: 4 of 1 CPU"),
        ({"record": {"spaces": {"gru": {}}}}, "space: lstm against gru"),
        ({"record": {"spaces": {"lstm": {"epochs": 3}}}}, "space: rate, units"),
        ({"compute": "1m"}, "gp: 8 trials and 60 CPU-s"),
        (
            {"record": {"memory": [{"source": "run old", "family": "lstm", "params": {}}]}},
            "memory: gla: no earlier winners; gp: started from run old",
        ),
        ({"start": [{"units": 8}]}, "start: gla: no starting points"),
    ],
)
def test_unequal_conditions_are_named(make_run, change, warning):
    comparison = compare([make_run("a", [2]), make_run("b", [3], "gp", **change)])
    (found,) = comparison.warnings
    assert warning in found
    assert "may not be the searcher's doing" in comparison.verdict


def test_a_slower_machine_is_noticed_from_shared_trials(make_run):
    runs = [make_run("a", [9, 3], epoch_s=4), make_run("b", [9, 2], "gp", epoch_s=6)]
    (warning,) = compare(runs).warnings
    assert "identical trials took 4.0 CPU-s for gla, 6.0 CPU-s for gp" in warning
    assert compare(runs, by="trials").warnings == []


def test_runs_on_other_data_get_no_winner(make_run, sample_summary):
    other = sample_summary.model_copy(update={"content_hash": "f" * 64})
    comparison = compare([make_run("a", [2]), make_run("b", [3], "gp", record={"data": other})])
    assert "gp: sample (ffffffff)" in comparison.warnings[0]
    assert "did best" not in comparison.verdict
    assert comparison.standings[1].p_value is None


def test_labels_say_what_differs(make_run):
    plain = make_run("plain", [1])
    bigger = make_run("b", [2], {"name": "gla", "population": 12})
    assert labels(compare([plain, bigger])) == ["gla", "gla(population=12)"]
    assert labels(compare([plain, make_run("c", [2], scheduler="none")])) == [
        "gla + asha",
        "gla + none",
    ]
    assert labels(compare([plain, make_run("long-s0", [2], trials=99)])) == ["plain", "long"]


def test_a_repeated_seed_is_no_further_evidence(make_run):
    runs = [make_run(f"{name}-s{n}", [2], seed=n) for name in ("old", "new") for n in (0, 1)]
    groups = {s.label: [run.seed for run in s.runs] for s in compare([*runs, runs[0]]).standings}
    assert groups == {"old": [0, 1], "new": [0, 1]}


def test_failed_runs_count_against_their_searcher(repeats, make_run):
    runs = repeats("gla", [1]) + repeats("gp", [5, 5, 5])
    runs += [make_run(f"bad{seed}", [None], seed=seed) for seed in (1, 2)]
    runs += [make_run("empty", [], seed=3)]
    comparison = compare(runs)
    assert labels(comparison) == ["gp", "gla"]
    assert "no result for gla" in comparison.verdict
    assert len(comparison.warnings) == 3
    with pytest.raises(CellzooError, match="successful trial"):
        compare(runs[-3:])


def test_a_budget_beyond_a_run_is_flagged(make_run):
    runs = [make_run("a", [3, 2], record={"status": "interrupted"})]
    unfinished, short = compare(runs, budget=50).warnings
    assert "has not finished" in unfinished
    assert "only 2 CPU-seconds" in short
    assert "raise the budget" in compare(runs, budget=0.5).verdict


def test_runs_are_found_by_name_glob_prefix_or_folder(repeats, workspace):
    runs = repeats("gla", [1, 2]) + repeats("gp", [1])

    def found(pattern, where=workspace):
        return [run.name for run in open_runs([pattern], where)]

    assert found("*-s0") == ["lg-gla-s0", "lg-gp-s0"]
    assert found("lg-gla") == ["lg-gla-s0", "lg-gla-s1"]
    assert found(str(runs[2].folder), None) == found("lg-gp-s0") == ["lg-gp-s0"]


def test_command_prints_the_verdict_and_writes_its_files(repeats, cli, workspace):
    repeats("gla", [1, 2, 3])
    repeats("grid", [4, 5, 6], trials=9)
    files = ["--metrics", "m/compare.json", "--dvc-metrics", "dvc.json", "--tables", "t"]
    outcome = cli("compare", "lg", *files, "--target", 3)
    assert "gla did best for its compute" in outcome.out
    assert "75 %" in outcome.out
    assert outcome.err.startswith("warning: The runs differ in budget")
    metrics = json.loads((workspace.root / "m/compare.json").read_text())
    assert (metrics["gla"]["rmse"], metrics["grid"]["cpu_s_to_target"]) == (2, None)
    assert [figures.pop("error") for figures in metrics.values()] == [2, 5]
    assert json.loads((workspace.root / "dvc.json").read_text()) == metrics
    assert json.loads((workspace.root / "t/standings.json").read_text())[1]["high"] == 6
    assert len((workspace.root / "t/trials.csv").read_text().splitlines()) == 13


def test_json_is_strict_and_names_the_report(repeats, cli):
    repeats("gla", [1, 2])
    found = json.loads(
        cli("compare", "lg-*", "--json", "--target", 0.1).out, parse_constant=pytest.fail
    )
    assert found["standings"][0]["to_target"]["cpu"]["median"] is None
    assert found["standings"][0]["runs"][1]["convergence"]["trials"]["errors"] == [9, 2]
    assert found["report"].endswith("comparison.html")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lg-gal-s0"], "Did you mean lg-gla-s0"),
        (["zzz*"], "unknown run"),
        (["lg", "--budget", "0"], "above 0"),
        (["lg", "--target", "nan"], "above 0"),
    ],
)
def test_bad_input(repeats, cli, arguments, message):
    repeats("gla", [1])
    outcome = cli("compare", *arguments)
    assert outcome.code == 2
    assert message in outcome.err
