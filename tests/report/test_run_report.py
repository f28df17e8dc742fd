import json
import shutil

import numpy as np
import pytest

from cellzoo.data.scenarios import make_cases
from cellzoo.data.stored.store import open_dataset
from cellzoo.evaluation.evaluate import Evaluation, Outcome, evaluate, run_scenario, score_outcomes
from cellzoo.report.accuracy import accuracy_blocks, rows_to_draw
from cellzoo.report.importance import estimate_importance
from cellzoo.report.page import Figure
from cellzoo.report.run import run_report
from cellzoo.runs.record import Run
from cellzoo.runs.spec import SearchSpec


def figures(blocks):
    return {block.title: block.figure for block in blocks if isinstance(block, Figure)}


@pytest.fixture
def tiny(finished_run, workspace):
    return Run.read(shutil.copytree(finished_run.folder, workspace.runs / "tiny"))


def test_importance_finds_the_parameters_that_matter():
    rng = np.random.default_rng(0)
    rate, idle = 10 ** rng.uniform(-5, -1, (2, 80))
    kind = rng.choice(["adam", "sgd", None], 80)
    errors = (np.log10(rate) + 3) ** 2 + (kind == "sgd")
    values = {"idle": idle.tolist(), "kind": kind.tolist(), "rate": rate.tolist()}
    found = estimate_importance(values, errors)
    assert list(found.shares) == ["rate", "kind", "idle"]
    assert found.shares["idle"] < 0.05
    assert found.explained > 0.6
    assert estimate_importance(values, rng.random(80)).explained < 0.2
    assert estimate_importance(values, np.ones(80)).explained == 0


def test_thinning_keeps_every_spike():
    error = np.random.default_rng(0).normal(size=50_000)
    error[[777, 31_001]] = 50, -50
    rows = rows_to_draw(error)
    assert len(rows) < 1100
    assert {0, 777, 31_001, 49_999} <= set(rows)


@pytest.mark.ray
def test_figures_agree_with_the_evaluation(finished_run):
    model, dataset = finished_run.model(), open_dataset("sample", None)
    evaluation, outcomes = (
        evaluate(model, dataset, scenarios=["nominal"]),
        run_scenario(model, dataset),
    )
    drawn = figures(accuracy_blocks(evaluation, outcomes))
    by_temperature = evaluation.scenarios["nominal"].by_temperature
    for violin, metrics in zip(
        drawn["Error by temperature"].data, by_temperature.values(), strict=True
    ):
        assert np.percentile(violin.y, [25, 50, 75]) == pytest.approx(metrics.quartiles, abs=0.1)
    (heatmap,) = drawn["Error by temperature and SOC"].data
    cold = [o for o in outcomes if o.case.trace.ambient_c == 0]
    errors = np.concatenate(
        [(o.estimate - o.case.reference)[o.case.reference >= 0.9] for o in cold]
    )
    assert (heatmap.y[0], heatmap.x[-1]) == ("0 °C", 95)
    assert heatmap.z[0][-1] == pytest.approx(100 * np.sqrt(np.mean(errors**2)))


def test_soh_is_drawn_over_each_cells_cycles():
    cases = make_cases(open_dataset("sample-aged", None), "test", "nominal", "soh")
    outcomes = [Outcome(case, case.reference - 0.02, None) for case in cases]
    evaluation = Evaluation.model_construct(
        task="soh", scenarios={"nominal": score_outcomes(outcomes)}
    )
    drawn = figures(accuracy_blocks(evaluation, outcomes))
    _, reference, error = drawn["Estimate against reference"].data[:3]
    first_cell = [case.trace for case in cases if case.trace.cell_id == cases[0].trace.cell_id]
    assert list(reference.x) == [trace.cycle for trace in first_cell]
    assert list(error.y) == pytest.approx([-2] * len(first_cell))
    assert drawn["Error by temperature and SOH"].data[0].zmax == pytest.approx(2)


@pytest.mark.ray
def test_the_printed_spec_gives_the_same_search(finished_run, tmp_path):
    page = run_report(finished_run, None, scenarios=[]).page
    (tmp_path / "spec.yaml").write_text(page.sections[-1].blocks[-1].text)
    spec, record = SearchSpec.of(tmp_path / "spec.yaml"), finished_run.record
    assert spec == record.spec.model_copy(update={"space": record.spaces["lstm"]})


@pytest.mark.ray
def test_command_scores_the_chosen_model(tiny, cli, workspace):
    arguments = ("--split", "val", "--scenario", "nominal", "--tables", "t", "--json")
    (written,) = json.loads(cli("report", "tin*", *arguments).out)
    assert written["report"] == str(workspace.reports / "tiny.html")
    found = written["evaluation"]["scenarios"]["nominal"]["pooled"]["rmse"]
    assert found == pytest.approx(tiny.best.score, rel=0.05)
    assert "Test RMSE" not in (workspace.reports / "tiny.html").read_text()
    trials = json.loads((workspace.root / "t/trials.json").read_text())
    assert (len(trials), trials[0]["trial"]) == (len(tiny.trials), tiny.best.number)


@pytest.mark.ray
def test_without_its_dataset_a_report_says_what_is_left_out(tiny):
    tiny.record.spec.data = "elsewhere"
    report = run_report(tiny, None)
    assert report.evaluation is None
    assert "test traces are left out: unknown dataset 'elsewhere'" in report.warnings[0]
    assert {"Convergence", "Pareto front"} <= set(figures(report.page.blocks))


@pytest.mark.ray
def test_a_changed_dataset_is_flagged(tiny):
    tiny.record.data.content_hash = "0" * 64
    (warning,) = run_report(tiny, None, split="val", scenarios=["nominal"]).warnings
    assert "has changed since this run" in warning


def test_a_run_that_only_failed_shows_why(make_run, cli, workspace):
    make_run("broken", [None, None])
    outcome = cli("report", "broken")
    assert outcome.code == 0
    assert "no successful trial" in outcome.err
    assert "training diverged" in (workspace.reports / "broken.html").read_text()


def test_bad_input(repeats, cli):
    repeats("gla", [1, 2])
    assert "2 match" in cli("report", "lg", "-o", "one.html").err
    assert "Did you mean offset" in cli("report", "lg", "--scenario", "ofset").err


@pytest.mark.parametrize(
    ("score", "baseline", "first_cause"),
    [(2, 9, ""), (8, 9, "too short"), (25, 40, "labels"), (25, None, "")],
)
def test_a_winner_must_clearly_beat_the_baseline(make_run, score, baseline, first_cause):
    from cellzoo.runs.baseline import doubt_winner

    lines = doubt_winner(make_run("a", [50, score], record={"baseline": baseline})).splitlines()
    assert first_cause in lines[1] if first_cause else not lines


def test_a_family_gets_the_credit_that_its_own_parameters_could_take(make_run):
    rng, levels = np.random.default_rng(0), {"cnn": 1.7, "lstm": 2.5, "linear": 4.7}
    kinds = [*levels] * 6
    errors = [levels[kind] + rng.uniform(0, 0.5) for kind in kinds]
    spaces = {kind: {f"{kind}_size": {"int": [1, 9]}} for kind in levels}
    run = make_run("race", errors, record={"spaces": spaces})
    for trial in run.trials:
        trial.family = kinds[trial.number]
        trial.params = {f"{trial.family}_size": int(rng.integers(1, 10))}
    page = run_report(run, None, scenarios=()).page
    drawn = figures(page.blocks)
    (bars,) = drawn["Parameter importance"].data
    assert bars.y[0] == "family" and bars.x[0] > 0.8
    (table,) = (table for table in page.tables if table.name == "families")
    assert [row[:2] for row in table.rows] == [
        [kind, min(errors[index::3])] for index, kind in enumerate(levels)
    ]
    assert len({trace.marker.color for trace in drawn["Convergence"].data[:3]}) == 3
