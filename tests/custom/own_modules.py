"""Modules as users write them, and a small dataset to train them on."""

from functools import cache

import lightning as L
import torch
from torch import nn
from torch.nn import functional as F

from cellzoo.data.stored.store import open_dataset

QUICK = {"window": 8, "stride": 40, "batch_size": 16, "epochs": 2}


@cache
def small_dataset():
    return open_dataset("sample", None).resampled(10)


class Dense(nn.Module):
    def __init__(self, input_size, window, units=8, activation=nn.Tanh):
        super().__init__()
        hidden = nn.Linear(input_size * window, units)
        self.layers = nn.Sequential(nn.Flatten(), hidden, activation(), nn.Linear(units, 1))

    def forward(self, windows):
        return self.layers(windows)


class Plain(L.LightningModule):
    def __init__(self, input_size, learning_rate=0.01):
        super().__init__()
        self.save_hyperparameters()
        self.head = nn.Linear(input_size, 1)

    def forward(self, windows):
        return self.head(windows.mean(1))

    def training_step(self, batch, index):
        return F.mse_loss(self(batch[0]).squeeze(1), batch[1])

    def configure_optimizers(self):
        return torch.optim.AdamW(self.parameters(), self.hparams.learning_rate)


class Transformer(L.LightningModule):
    """With dropout, batch statistics, two rates, two schedulers, hooks and a validation step."""

    def __init__(self, input_size, window, width=8, learning_rate=0.01):
        super().__init__()
        self.save_hyperparameters()
        self.embed = nn.Linear(input_size, width)
        self.position = nn.Parameter(0.1 * torch.randn(window, width))
        layer = nn.TransformerEncoderLayer(width, 2, 2 * width, batch_first=True)
        self.encoder = nn.TransformerEncoder(layer, 1)
        self.head = nn.Sequential(nn.BatchNorm1d(width), nn.Linear(width, 1))

    def forward(self, windows, everywhere=False):
        encoded = self.encoder(self.embed(windows) + self.position)
        return encoded if everywhere else self.head(encoded[:, -1]).squeeze(1)

    def training_step(self, batch, index):
        loss = F.l1_loss(self(batch[0]), batch[1])
        self.log("train_loss", loss, on_step=False, on_epoch=True)
        return loss

    def validation_step(self, batch, index):
        self.log("val_loss", F.l1_loss(self(batch[0]), batch[1]))

    def on_train_epoch_end(self):
        with torch.no_grad():
            self.position *= 0.9
        self.log("rate", self.optimizers().param_groups[1]["lr"])

    def configure_optimizers(self):
        rate, schedulers = self.hparams.learning_rate, torch.optim.lr_scheduler
        body = [w for name, w in self.named_parameters() if not name.startswith("head")]
        groups = [{"params": body}, {"params": self.head.parameters(), "lr": rate / 2}]
        optimizer = torch.optim.AdamW(groups, rate)
        # Nothing ever beats the first epoch by this threshold.
        plateau = schedulers.ReduceLROnPlateau(optimizer, factor=0.5, patience=0, threshold=0.999)
        return [optimizer], [
            {"scheduler": schedulers.ExponentialLR(optimizer, 0.99), "interval": "step"},
            {"scheduler": plateau, "monitor": "val_loss"},
        ]
