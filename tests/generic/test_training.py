"""Training a generic gauge, adapting it to one cell, and matching a log to a gauge."""

from dataclasses import replace

import numpy as np
import pytest
from generic.test_generic import NMC, as_log

import cellzoo
from cellzoo.data.columns import CURRENT, VOLTAGE
from cellzoo.data.dataset import Dataset
from cellzoo.data.pool import pool_datasets
from cellzoo.data.stored.store import open_dataset
from cellzoo.errors import CellzooError
from cellzoo.evaluation.evaluate import evaluate
from cellzoo.models.family import TrainingData
from cellzoo.models.generic.family import Generic
from cellzoo.training.trial import run_trial, train
from cellzoo.training.validation import Validation

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cellzoo.errors.CellzooWarning")]


@pytest.fixture(scope="module")
def sample():
    return open_dataset("sample", None).resampled(5)


def test_each_types_traits_hold_how_it_differs(sample):
    """The second simulated cell has 60 mV more resistance for each C."""
    traces = [
        replace(t, signals=replace(s, voltage=s.voltage + 0.06 * s.current / 5))
        for t in sample.traces
        for s in [t.signals]
    ]
    cell = sample.cell.model_copy(update={"name": "resistive", "chemistry": "NCA"})
    pool = pool_datasets([sample, Dataset.of("resistive", cell, 5, traces)])
    model = train("generic", pool, {"steps": 250, "batch_size": 256, "other_chemistry": 0.001})

    def instant_log_resistance(chemistry):
        effects = cellzoo.load(model, **NMC | {"chemistry": chemistry}).estimator.circuit.effects
        return effects[-15]

    assert instant_log_resistance("nca") > instant_log_resistance("nmc") + 0.2
    assert evaluate(model, pool, scenarios=["nominal"]).scenarios["nominal"].pooled.rmse < 3
    with pytest.raises(CellzooError, match="no cell that is charged to about 3"):
        cellzoo.load(model, capacity_ah=1, chemistry="lfp", voltage_range=(2, 3.6))


def test_two_logs_make_it_better_also_at_other_temperatures(sample):
    two = sample.keep_training([t.name for t in sample.select("train") if t.ambient_c == 25][:2])
    others = replace(sample, traces=tuple(t for t in sample.traces if t.ambient_c != 25))
    validation, found = Validation(others, "soc", ["join"]), []
    params = {**Generic.space, **Generic.first_trial, "steps": 500}
    source = cellzoo.load("generic").estimator
    run_trial(Generic, params, TrainingData(two), validation, found.append, start_from=source)
    before = validation.scores(
        cellzoo.load("generic").estimator.for_cell(
            sample.cell.model_copy(update={"voltage_range": (2.5, 4.2)})
        )
    )
    assert found[0].score < 0.7 * before["join"]


def test_match_finds_a_cells_own_gauge_and_else_names_generic(sample):
    own = replace(train("ekf", sample, {"steps": 300}), name="own")
    log = as_log(sample.select("test", "drive")[0].signals)[200:]
    zoo = ["lg-hg2-fusion", "a123-26650-fusion"]
    pack = log.assign(**{VOLTAGE: 12 * log[VOLTAGE], CURRENT: 2 * log[CURRENT]})
    ranked = cellzoo.match(pack, 10.0, series=12, models=[*zoo, own])
    assert list(ranked.model) == ["own", "generic", *zoo]
    assert np.all(np.diff(ranked.error_mv.dropna()) > 0)
    assert cellzoo.match(log, 5.0, models=zoo).model[0] == "generic"
    with pytest.raises(CellzooError, match="from that of any cell"):
        cellzoo.match(pack, 10.0, models=zoo)
    with pytest.raises(CellzooError, match="of the capacity moves"):
        cellzoo.match(log[:20], 5.0)


def test_the_match_command(cli, sample, tmp_path):
    as_log(sample.select("test", "drive")[0].signals).to_csv(tmp_path / "log.csv", index=False)
    shown = cli("zoo", "match", tmp_path / "log.csv", "--capacity", "5")
    assert shown.code == 0 and "a123-26650-fusion" in shown.out
