import pytest
import torch

from cellzoo.models.adam import make_step_function
from cellzoo.models.gradient import OPTIMIZERS


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_the_direct_step_is_the_optimisers_own(name):
    def trained(step_of):
        torch.manual_seed(0)
        networks = torch.nn.ModuleList(torch.nn.Linear(3, 2) for _ in range(2))
        optimizer = OPTIMIZERS[name](networks.parameters(), lr=0.1, weight_decay=0.1)
        step = step_of(optimizer)
        # As in a clustered family, a step may leave some weights without a gradient.
        for count, number in enumerate([0, 0, 0, 1, 0, 1, 1], 1):
            optimizer.param_groups[0]["lr"] = 0.1 / count
            optimizer.zero_grad()
            networks[number](torch.randn(5, 3)).square().sum().backward()
            step()
        return torch.nn.utils.parameters_to_vector(networks.parameters())

    assert torch.equal(trained(make_step_function), trained(lambda optimizer: optimizer.step))


def test_a_torch_without_the_private_operators_takes_the_ordinary_step(monkeypatch):
    optimizer = torch.optim.Adam([torch.zeros(2, requires_grad=True)], fused=True)
    assert make_step_function(optimizer) != optimizer.step
    monkeypatch.delattr(torch, "_fused_adamw_")
    assert make_step_function(optimizer) == optimizer.step
