import pytest
import torch
from torch.utils.flop_counter import FlopCounterMode

from cellzoo.models.network import networks
from cellzoo.models.window.gru import gru_layer
from cellzoo.models.window.layered import ACTIVATIONS, layer_sizes
from cellzoo.models.window.stack import RecurrentStack

NAMES = ["lstm", "gru", "bilstm", "bigru", "cnn", "cnn-lstm", "cnn-bilstm"]
PARAMS = {
    **{"window": 11, "conv_layers": 2, "channels": 6, "kernel_size": 3, "pool_size": 2},
    **{"layers": 2, "hidden_size": 5, "hidden_size_2": 4},
    **{"dense_layers": 2, "dense_size": 7, "dense_size_2": 3, "activation": "swish"},
}


def build(name, **changes):
    torch.manual_seed(0)
    return networks.get(name)({**PARAMS, **changes}, 3)


@pytest.mark.parametrize("window", [1, 7])
@pytest.mark.parametrize("bidirectional", [False, True])
@pytest.mark.parametrize("cell", ["lstm", "gru"])
def test_a_stack_has_pytorchs_values_and_gradients(cell, bidirectional, window):
    kind = torch.nn.LSTM if cell == "lstm" else torch.nn.GRU
    theirs = kind(3, 5, 3, batch_first=True, bidirectional=bidirectional).double()
    ours = RecurrentStack(cell, 3, [5, 5, 5], bidirectional=bidirectional, dropout=0).double()
    ours.load_state_dict(theirs.state_dict())
    windows = torch.randn(4, window, 3, dtype=torch.double, requires_grad=True)

    outputs = theirs(windows)[0]
    # The backward direction has read the whole window when it arrives at the first sample.
    expected = torch.cat([outputs[:, -1, :5], outputs[:, 0, 5:]], dim=1)
    found = ours(windows)

    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(
        torch.autograd.grad(found.sin().sum(), [windows, *ours.parameters()]),
        torch.autograd.grad(expected.sin().sum(), [windows, *theirs.parameters()]),
    )


def test_the_grus_gradients_match_finite_differences():
    shapes = [(4, 2, 3), (6, 3), (6, 2), (6,), (6,)]
    tensors = [torch.randn(shape, dtype=torch.double, requires_grad=True) for shape in shapes]
    assert torch.autograd.gradcheck(lambda inputs, *weights: gru_layer(inputs, weights), tensors)


def recurrent(gates, inputs, units):
    return 2 * gates * units * (inputs + units)


def dense(inputs):
    return 2 * (inputs * 7 + 7 * 3 + 3)


CONVOLUTION = 11 * 2 * 3 * (3 * 6 + 6 * 6)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lstm", 11 * (recurrent(4, 3, 5) + recurrent(4, 5, 4)) + dense(4)),
        ("gru", 11 * (recurrent(3, 3, 5) + recurrent(3, 5, 4)) + dense(4)),
        ("bilstm", 22 * (recurrent(4, 3, 5) + recurrent(4, 10, 4)) + dense(8)),
        ("bigru", 22 * (recurrent(3, 3, 5) + recurrent(3, 10, 4)) + dense(8)),
        ("cnn", CONVOLUTION + dense(5 * 6)),
        ("cnn-lstm", CONVOLUTION + 5 * (recurrent(4, 6, 5) + recurrent(4, 5, 4)) + dense(4)),
        ("cnn-bilstm", CONVOLUTION + 10 * (recurrent(4, 6, 5) + recurrent(4, 10, 4)) + dense(8)),
    ],
)
def test_flops_match_the_closed_form(name, expected):
    assert build(name).flops(11) == expected


def test_flops_match_pytorchs_counter():
    network = build("cnn")
    with FlopCounterMode(display=False) as counter:
        network(torch.zeros(1, 11, 3))
    assert network.flops(11) == counter.get_total_flops()


def test_a_layer_without_a_size_takes_that_of_the_one_before():
    params = {"hidden_size": 8, "hidden_size_2": 0, "hidden_size_3": 4}
    assert layer_sizes(params, "hidden_size", 7) == [8, 8, 4, 4, 4, 4, 4]


@pytest.mark.parametrize(("window", "pool_size"), [(1, 2), (2, 5), (11, 3)])
@pytest.mark.parametrize("name", NAMES)
def test_the_newest_sample_counts_in_any_window(name, window, pool_size):
    windows = torch.randn(16, window, 3, requires_grad=True)
    estimates = build(name, window=window, pool_size=pool_size)(windows)
    estimates.sum().backward()
    assert estimates.shape == (16,)
    assert windows.grad[:, -1].any()


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_no_output_activation_starts_dead(activation):
    for seed in range(5):
        torch.manual_seed(seed)
        network = networks.get("lstm")({**PARAMS, "output_activation": activation}, 3)
        network(torch.randn(8, 11, 3)).sum().backward()
        assert network.output.bias.grad.abs() > 1


@pytest.mark.parametrize("name", ["gru", "cnn"])
def test_dropout_acts_only_in_training(name):
    network, windows = build(name, dropout=0.5), torch.randn(8, 11, 3)
    assert not torch.equal(network(windows), network(windows))
    assert torch.equal(network.eval()(windows), build(name)(windows))
