"""A stored run's trials, as TensorBoard's and MLflow's own code reads them."""

from dataclasses import replace
from pathlib import Path

import pytest

from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.runs.record import Run
from cellzoo.search.tracking import log_trials, parse_destination

pytestmark = pytest.mark.slow


@pytest.fixture
def run():
    return Run.read(Path(__file__).parents[1] / "fixtures/v1/runs/tiny")


def log(run, destination, workspace):
    with log_trials(run, [parse_destination(destination)], workspace):
        pass


def test_tensorboard_has_the_columns_of_every_family(run, workspace):
    from tensorboard import context
    from tensorboard.backend.event_processing import data_provider, plugin_event_multiplexer
    from tensorboard.plugins import base_plugin
    from tensorboard.plugins.hparams import backend_context, get_experiment
    from tensorboard.plugins.hparams.api_pb2 import GetExperimentRequest

    trials = [t.model_copy(update={"params": {f"only_in_{t.number}": 1}}) for t in run.trials]
    log(replace(run, trials=trials), "tensorboard:board", workspace)
    events = plugin_event_multiplexer.EventMultiplexer().AddRunsFromDirectory("board").Reload()
    provider = data_provider.MultiplexerDataProvider(events, "board")
    backend = backend_context.Context(base_plugin.TBContext(data_provider=provider))
    request = GetExperimentRequest()
    table = get_experiment.Handler(context.RequestContext(), backend, "", request).run()
    assert {"only_in_0", "only_in_1", "only_in_2"} <= {each.name for each in table.hparam_infos}
    assert "best_val_rmse" in {each.name.tag for each in table.metric_infos}


@pytest.mark.parametrize("text", ["tensorboard:s3://bucket/logs", "mlflow:me@host:/runs"])
def test_an_address_is_not_taken_for_a_folder(text):
    with pytest.raises(CellzooError, match="another machine"):
        parse_destination(text)


def test_mlflows_refusals_come_with_their_remedy(run, workspace, monkeypatch):
    from cellzoo.search.tracking.to_mlflow import MlflowClient

    monkeypatch.delenv("MLFLOW_ALLOW_FILE_STORE", raising=False)
    with pytest.warns(CellzooWarning, match="MLFLOW_ALLOW_FILE_STORE=true"):
        log(run, "mlflow:refused", workspace)
    monkeypatch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
    client = MlflowClient(uri := (workspace.root / "store").as_uri())
    client.delete_experiment(number := client.create_experiment("cellzoo"))
    with pytest.warns(CellzooWarning, match=f"mlflow experiments restore -x {number}"):
        log(run, f"mlflow:{uri}", workspace)
