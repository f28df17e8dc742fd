"""The usual Ray Tune + Lightning recipe for an LSTM on V, I and T, and a bare PyTorch loop.

`search_speed.py` runs this as a process of its own. It prints each trial's best validation RMSE,
as JSON.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import lightning.pytorch as pl
import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset

from cellzoo.data.stored.store import open_dataset
from cellzoo.search.backend.cluster import ray_session
from cellzoo.workspace import Workspace

HIDDEN_SIZES = [16, 32, 48]
LEARNING_RATES = [0.0003, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.01, 0.02]
WINDOW, STRIDE, BATCH_SIZE, EPOCHS = 40, 10, 64, 3


class Windows(Dataset):
    """Every tenth window of some traces, padded at the start as cellzoo's are."""

    def __init__(self, traces, centre, scale):
        tables, starts, offset = [], [], 0
        for trace in traces:
            table = (stack_inputs(trace) - centre) / scale
            tables.append(np.pad(table, ((WINDOW - 1, 0), (0, 0)), mode="edge"))
            starts.append(offset + np.arange(0, len(table), STRIDE))
            offset += len(tables[-1])
        self.table = torch.tensor(np.concatenate(tables), dtype=torch.float32)
        self.starts = np.concatenate(starts)
        labels = np.concatenate([trace.soc[::STRIDE] for trace in traces])
        self.labels = torch.tensor(labels, dtype=torch.float32)

    def __len__(self):
        return len(self.starts)

    def __getitem__(self, index):
        start = self.starts[index]
        return self.table[start : start + WINDOW], self.labels[index]


def stack_inputs(trace):
    signals = trace.signals
    return np.stack([signals.voltage, signals.current, signals.temperature], axis=1)


def load(workspace, name):
    dataset = open_dataset(name, Workspace.find(workspace))
    values = np.concatenate([stack_inputs(trace) for trace in dataset.select("train", "drive")])
    return [
        Windows(dataset.select(split, "drive"), values.mean(axis=0), values.std(axis=0))
        for split in ("train", "val")
    ]


class Lstm(pl.LightningModule):
    def __init__(self, hidden_size, learning_rate):
        super().__init__()
        self.lstm = torch.nn.LSTM(3, hidden_size, batch_first=True)
        self.output = torch.nn.Linear(hidden_size, 1)
        self.learning_rate = learning_rate

    def forward(self, windows):
        return self.output(self.lstm(windows)[0][:, -1]).squeeze(-1)

    def training_step(self, batch, index):
        loss = torch.nn.functional.mse_loss(self(batch[0]), batch[1])
        self.log("train_loss", loss)
        return loss

    def validation_step(self, batch, index):
        self.log("val_mse", torch.nn.functional.mse_loss(self(batch[0]).clamp(0, 1), batch[1]))

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), self.learning_rate)


def train(config, data):
    from ray.tune.integration.pytorch_lightning import TuneReportCheckpointCallback

    torch.manual_seed(0)
    pl.Trainer(
        max_epochs=config["epochs"],
        enable_progress_bar=False,
        callbacks=[TuneReportCheckpointCallback({"val_mse": "val_mse"}, on="validation_end")],
    ).fit(
        Lstm(config["hidden_size"], config["learning_rate"]),
        DataLoader(data[0], BATCH_SIZE, shuffle=True),
        DataLoader(data[1], BATCH_SIZE),
    )


def search(data):
    """Each grid trial's best validation RMSE, in points."""
    from ray import tune

    space = {
        "hidden_size": tune.grid_search(HIDDEN_SIZES),
        "learning_rate": tune.grid_search(LEARNING_RATES),
        "epochs": EPOCHS,
    }
    with ray_session(fork_workers=False), tempfile.TemporaryDirectory() as storage:
        results = tune.Tuner(
            tune.with_parameters(train, data=data),
            param_space=space,
            tune_config=tune.TuneConfig(metric="val_mse", mode="min"),
            run_config=tune.RunConfig(storage_path=storage),
        ).fit()
        assert not results.errors, results.errors
        curves = [result.metrics_dataframe for result in results]
    return [100 * c["val_mse"].min() ** 0.5 for c in curves if c is not None and "val_mse" in c]


def bare_loop(data):
    """The grid's steps on one core, with no Ray, Lightning or files. Returns scores and seconds."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    (inputs, labels), (val_inputs, val_labels) = (
        (part.table.unfold(0, WINDOW, 1).transpose(1, 2)[part.starts].contiguous(), part.labels)
        for part in data
    )
    scores, started = [], time.perf_counter()
    for hidden_size in HIDDEN_SIZES:
        for rate in LEARNING_RATES:
            torch.manual_seed(0)
            network, errors = Lstm(hidden_size, rate), []
            optimizer = torch.optim.Adam(network.parameters(), rate, fused=True)
            for _ in range(EPOCHS):
                for rows in torch.randperm(len(inputs)).split(BATCH_SIZE):
                    optimizer.zero_grad()
                    torch.nn.functional.mse_loss(network(inputs[rows]), labels[rows]).backward()
                    optimizer.step()
                with torch.inference_mode():
                    found = torch.cat([network(chunk) for chunk in val_inputs.split(512)])
                errors.append(100 * float((found.clamp(0, 1) - val_labels).square().mean()) ** 0.5)
            scores.append(min(errors))
    return scores, time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--data", default="lg-hg2")
    parser.add_argument("--bare", action="store_true")
    options = parser.parse_args()
    data = load(options.workspace, options.data)
    scores, loop_s = bare_loop(data) if options.bare else (search(data), None)
    print("\n" + json.dumps({"scores": scores, "loop_s": loop_s}))


if __name__ == "__main__":
    main()
