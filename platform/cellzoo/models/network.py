"""Networks that turn a window of features into one estimate: their base, registry and running."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from cellzoo.errors import CellzooError
from cellzoo.models.catalogue import NETWORKS
from cellzoo.models.space import Params
from cellzoo.registry import Registry


class Network(nn.Module):
    """Maps (batch, window, features) to (batch,). It is rebuilt from its two arguments alone."""

    def __init__(self, params: Params, feature_count: int) -> None:
        super().__init__()
        self._feature_count = feature_count

    def flops(self, window: int) -> int:
        """Floating-point operations for one estimate. A multiply-add counts as two."""
        with evaluating(self) as device:
            return count_flops(self, torch.zeros(1, window, self._feature_count, device=device))


networks: Registry[type[Network]] = Registry("network", catalogue=NETWORKS)
register_network = networks.register


def as_estimates(output: Any, count: int) -> Tensor:
    """A network's output for `count` windows, as (count,)."""
    shape = tuple(output.shape) if isinstance(output, Tensor) else None
    if shape == (count,):
        return output
    if shape == (count, 1) or (shape == () and count == 1):
        return output.reshape(count)
    found = f"a {type(output).__name__}" if shape is None else f"the shape {shape}"
    raise CellzooError(
        f"for a batch of {count} windows, `forward` returned {found}.",
        "It takes (batch, window, input_size), and must return one SOC for each window, as a "
        "tensor shaped (batch,) or (batch, 1).",
    )


def find_device(network: nn.Module) -> torch.device:
    return next((weight.device for weight in network.parameters()), torch.device("cpu"))


def run_network(network: nn.Module, windows: np.ndarray | Tensor) -> np.ndarray:
    """Estimates, computed on the network's own device."""
    with torch.no_grad():
        given = torch.as_tensor(windows, device=find_device(network))
        return as_estimates(network(given), len(given)).float().cpu().numpy()


def read_weights(network: nn.Module) -> dict[str, np.ndarray]:
    """A copy of the tensors in its `state_dict`."""
    tensors = {k: w for k, w in network.state_dict().items() if isinstance(w, Tensor)}
    return {key: weight.cpu().numpy().copy() for key, weight in tensors.items()}


def load_weights(network: nn.Module, weights: dict[str, np.ndarray]) -> None:
    network.load_state_dict({key: torch.tensor(values) for key, values in weights.items()})


@contextmanager
def evaluating(network: nn.Module) -> Iterator[torch.device]:
    """Eval mode for a block, in full precision and unfused. It leaves no trace on the training."""
    modes = {module: module.training for module in network.modules()}
    device, attention = find_device(network), torch.backends.mha
    with ExitStack() as stack:
        stack.enter_context(torch.random.fork_rng([device] if device.type == "cuda" else []))
        stack.enter_context(torch.backends.cudnn.flags(enabled=False))
        stack.callback(attention.set_fastpath_enabled, attention.get_fastpath_enabled())
        attention.set_fastpath_enabled(False)
        with suppress(RuntimeError):  # Torch does not say, once its newer settings have been used.
            if (precision := torch.get_float32_matmul_precision()) != "highest":
                stack.callback(torch.set_float32_matmul_precision, precision)
                torch.set_float32_matmul_precision("highest")
        try:
            network.eval()
            yield device
        finally:
            network.train(modes[network])
            for module, training in modes.items():
                module.training = training


def count_flops(network: nn.Module, windows: Tensor) -> int:
    """Those of matrix products, convolutions and attention, in one pass within `evaluating`."""
    from torch.nn.attention import SDPBackend, sdpa_kernel
    from torch.utils.flop_counter import FlopCounterMode

    # The counter cannot see into fused kernels.
    with (
        torch.enable_grad(),
        torch.backends.mkldnn.flags(enabled=False, allow_tf32=None),
        sdpa_kernel(SDPBackend.MATH),
        FlopCounterMode(display=False) as counter,
    ):
        network(windows)
    return counter.get_total_flops()
