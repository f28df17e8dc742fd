"""What a user may get wrong either works, or is refused with its cause before a search starts."""

import sys

import numpy as np
import pytest
import torch
from custom.own_modules import QUICK, Dense, Plain, small_dataset
from ray import tune
from torch import nn
from torch.nn import functional as F

from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.custom.family import make_family
from cellzoo.models.family import Family, TrainingData
from cellzoo.models.space import Choice
from cellzoo.runs.spec import SearchSpec
from cellzoo.search.plan import Plan
from cellzoo.training.dry_run import dry_run
from cellzoo.training.parameters import resolve_space


def try_out(module_class, **space):
    family = make_family(module_class, space)
    known = {key: value for key, value in QUICK.items() if key in family.space}
    dry_run(family, resolve_space(family, known | space), small_dataset())


def plain_with(**methods):
    return type("Mine", (Plain,), methods)


class AcrossTheBatch(nn.Module):
    def __init__(self, input_size):
        super().__init__()
        self.lstm = nn.LSTM(input_size, 1)

    def forward(self, windows):
        return self.lstm(windows)[0][:, -1]


class ReturnsItsLoss(Family):
    def __init__(self, params, data, seed):
        super().__init__(params, data, seed)
        self.weight = nn.Parameter(torch.ones(1))

    def training_step(self, batch, index):
        return self.weight.square().sum()

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.1)


def branching(self, windows):
    means = windows.mean(1)
    return torch.stack([self.head(m) if m[0] > 0 else -self.head(m) for m in means])


def through_numpy(self, windows):
    return self.head(windows[:, -1] + torch.from_numpy(np.median(windows.detach().numpy(), 1)))


MISTAKES = {
    r"shape \(3, 8, 1\)": plain_with(forward=lambda self, x: self.head(x)),
    "returned a tuple": plain_with(forward=lambda self, x: (self.head(x[:, -1]), None)),
    "each estimate meets every label": plain_with(
        training_step=lambda self, batch, i: F.mse_loss(self(batch[0]), batch[1])
    ),
    r"broadcast to \(16, 16\)": plain_with(
        training_step=lambda self, batch, i: (batch[1] - self(batch[0])).square().mean()
    ),
    "trains nothing": plain_with(training_step=lambda self, batch, i: None),
    "depends on the weights": plain_with(
        training_step=lambda self, batch, i: self(batch[0]).detach().requires_grad_().mean()
    ),
    "learning rate above 0": plain_with(
        configure_optimizers=lambda self: torch.optim.SGD(self.parameters(), 0.0)
    ),
    "a returned loss is ignored": ReturnsItsLoss,
    "batch_first=True": AcrossTheBatch,
    "other values each time": plain_with(forward=lambda self, x: self.head(F.dropout(x[:, -1]))),
    "the same steps for any values": plain_with(forward=branching),
    "no NumPy": plain_with(forward=through_numpy),
    "aten::kthvalue": plain_with(forward=lambda self, x: self.head(x.kthvalue(2, 1).values)),
    r"(?s)test_mistakes.py.*self.tail\(x\).*no attribute 'tail'": plain_with(
        forward=lambda self, x: self.tail(x)
    ),
    "ZeroDivisionError": plain_with(validation_step=lambda self, batch, i: 1 / 0),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mistake_is_refused_with_its_cause(cause, capfd):
    with pytest.raises(CellzooError, match=cause):
        try_out(MISTAKES[cause])
    assert capfd.readouterr().out == ""


def test_what_only_looks_like_a_mistake_passes():
    def warming_up(self):
        optimizer = torch.optim.SGD(self.parameters(), 0.1)
        return [optimizer], [torch.optim.lr_scheduler.LambdaLR(optimizer, lambda epoch: epoch / 5)]

    class ByHand(Plain):
        automatic_optimization = False

        def training_step(self, batch, index):
            self.manual_backward(super().training_step(batch, index))
            if index % 3 == 2:
                self.optimizers().step()

    class EvenWidths(Plain):
        def __init__(self, input_size, width):
            super().__init__(input_size)
            assert width % 2 == 0

    try_out(plain_with(configure_optimizers=warming_up))
    try_out(ByHand, stride=10)
    try_out(EvenWidths, width=Choice(3, 4))
    with pytest.warns(CellzooWarning, match="train_dataloader is not used"):
        try_out(plain_with(train_dataloader=lambda self: []))


def test_the_constructor_gets_what_it_names_and_keeps_its_own_stride():
    class Mine(Plain):
        def __init__(self, input_size, window, depth, stride=1, dropout=0, kind=nn.ReLU, **rest):
            super().__init__(input_size)
            self.got = input_size, window, depth, stride, dropout, kind, rest

    given = {"depth": [4, 2], "dropout": 0.25, "colour": "red", "window": 5, "cellzoo_stride": 7}
    family = make_family(Mine, given)
    built = family(resolve_space(family, given), TrainingData(small_dataset()), 0)
    assert built.trained.got == (3, 5, [4, 2], 1, 0.25, nn.ReLU, {"colour": "red"})
    assert built.params["stride"] == 7
    with pytest.raises(CellzooError, match="Mine needs depth"):
        make_family(Mine)


@pytest.mark.parametrize(
    ("given", "written"),
    [
        (tune.choice([(8, 4), np.int64(16)]), {"choice": [[8, 4], 16]}),
        (tune.grid_search([1, 2]), {"choice": [1, 2]}),
        (tune.uniform(0, 0.5), {"uniform": [0, 0.5]}),
        (tune.loguniform(1e-3, 1), {"loguniform": [1e-3, 1]}),
        (tune.randint(1, 4), {"int": [1, 3]}),
        (tune.lograndint(1, 64), {"logint": [1, 63]}),
        (tune.qrandint(8, 32, 8), {"choice": [8, 16, 24, 32]}),
        (tune.quniform(0.1, 0.3, 0.1), {"choice": [0.1, 0.2, 0.3]}),
    ],
)
def test_tunes_ranges_keep_their_meaning(given, written):
    assert SearchSpec.of({"data": "sample"}, space={"x": given}).space == {"x": written}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"model": Dense(3, 4)}, "not an instance"),
        ({"model": dict}, "subclass of LightningModule"),
        ({"model": type("lstm", (Dense,), {})}, "'lstm' is built in"),
        ({"model": [Dense, type("Dense", (Dense,), {})]}, "two of the models"),
        ({"model": Plain, "space": {"widht": 3}}, "unknown parameter"),
        ({"model": Plain, "space": {"optimizer": "sgd"}}, "unknown parameter"),
        ({"space": {"x": tune.randn()}}, "cannot be searched"),
        ({"space": {"x": tune.sample_from(lambda _: 1)}}, "cannot be searched"),
        ({"space": {"x": tune.qloguniform(0.1, 1, 0.1)}}, "cannot be searched"),
        ({"space": {"x": tune.choice([nn.ReLU])}}, "cannot record"),
        ({"model": "absent.py:Net"}, "no file absent.py"),
        ({"model": "net.py"}, "net.py:CLASS"),
        ({"model": "net.py:Nett"}, "Did you mean Net"),
        ({"model": "broken.py:Net"}, "(?s)broken.py.*line 1.*no_such_library"),
        ({"model": "unguarded.py:Net"}, "__main__"),
        ({"model": "linear", "precision": "bf16-mixed"}, "linear cannot train in"),
        ({"model": Plain, "precision": "16-mixed"}, "needs a GPU"),
        ({"metric": "mape"}, "'rmse', 'mae' or 'max_error'"),
    ],
)
def test_a_bad_spec_is_refused(settings, cause, workspace, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    files = {
        "net.py": "class Net: pass",
        "broken.py": "import no_such_library",
        "unguarded.py": "import cellzoo; cellzoo.search(data='sample')",
    }
    for name, text in files.items():
        (workspace.root / name).write_text(text)
    with pytest.raises(CellzooError, match=cause):
        Plan.of(SearchSpec.of({"data": "sample"}, **settings), workspace)
