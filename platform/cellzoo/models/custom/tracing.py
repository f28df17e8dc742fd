"""From a torch module to an ONNX graph that has been checked against it."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from cellzoo.errors import CellzooError
from cellzoo.models.custom.graph import INPUT, OPSET, OUTPUT, WEIGHT_PREFIX, GraphNetwork
from cellzoo.models.network import count_flops, evaluating, read_weights, run_network

#: In SOC, so 0.02 points. Two libraries round 32-bit sums differently.
_TOLERANCE = 2e-4


class Untraceable(CellzooError):
    """No graph gives the module's values."""


class _Estimates(nn.Module):
    """One input and one output, whatever optional arguments the module has."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, windows: Tensor) -> Tensor:
        return self.network(windows).reshape(-1).float()


class Tracer:
    """Traces a module once, and again only if its graph stops matching, since that is slow.

    Args:
        network: A module that may go on training.
        windows: Real ones, on which the graph must give the module's values.
    """

    def __init__(self, network: nn.Module, windows: np.ndarray) -> None:
        self._network = network
        self._windows = windows
        self._graph = b""
        self.flops = 0

    def freeze(self) -> GraphNetwork:
        """The module as it is now."""
        with evaluating(self._network) as device:
            expected = run_network(self._network, self._windows)
            if not np.isfinite(expected).all():
                raise FloatingPointError("training diverged: the estimates are not finite")
            weights = read_weights(self._network)
            if self._graph:
                with suppress(Untraceable):
                    return self._checked(GraphNetwork(self._graph, weights), expected)
            self._check_each_window_stands_alone(expected)
            example = torch.from_numpy(self._windows[:3]).to(device)
            self._graph = self._trace(example, weights)
            self.flops = count_flops(self._network, example[:1])
            return self._checked(GraphNetwork(self._graph, weights), expected)

    def _check_each_window_stands_alone(self, expected: np.ndarray) -> None:
        """Otherwise a stream would differ from `predict`, which would see the future."""
        if not _agree(run_network(self._network, self._windows), expected):
            raise self._refusal(
                "it gives other values each time, even in eval mode",
                "Keep no state between calls, and pass `training=self.training` to dropout.",
            )
        alone = [run_network(self._network, window[None]) for window in self._windows]
        if not _agree(np.concatenate(alone), expected):
            raise self._refusal(
                "a window's estimate depends on the other windows of its batch",
                "Recurrent and Transformer layers need `batch_first=True`. Take no statistic "
                "over the batch, and do not branch on a tensor's values.",
            )

    def _trace(self, example: Tensor, weights: dict[str, np.ndarray]) -> bytes:
        file = io.BytesIO()
        try:
            # The tracer warns of all that might not generalise. `_checked` finds out.
            with warnings.catch_warnings(action="ignore"), _no_graph_dump():
                torch.onnx.export(
                    _Estimates(self._network).eval(),
                    (example,),
                    file,  # type: ignore[arg-type]
                    # The newer exporter takes seconds, as long as a small trial trains.
                    dynamo=False,
                    opset_version=OPSET,
                    input_names=[INPUT],
                    output_names=[OUTPUT],
                    dynamic_axes={INPUT: {0: "batch"}, OUTPUT: {0: "batch"}},
                    do_constant_folding=False,
                    keep_initializers_as_inputs=True,
                )
        except Exception as error:
            reason = str(error).strip().partition("\n")[0][:300].rstrip(".")
            raise self._refusal(reason, "Use torch operators that ONNX has.") from error
        model = onnx.load_model_from_string(file.getvalue())
        graph, apart = model.graph, {WEIGHT_PREFIX + name for name in weights}
        if not graph.input or graph.input[0].name != INPUT:
            raise self._refusal("its output is not made of its input by torch's operators", "")
        constants = [tensor for tensor in graph.initializer if tensor.name not in apart]
        inputs = [value for value in graph.input if value.name in {INPUT, *apart}]
        del graph.initializer[:], graph.input[:]
        graph.initializer.extend(constants)
        graph.input.extend(inputs)
        return model.SerializeToString()

    def _checked(self, network: GraphNetwork, expected: np.ndarray) -> GraphNetwork:
        fix = (
            "`forward` must take the same steps for any values and any batch size: use "
            "torch.where for an `if`, `x.shape[0]` for `len(x)`, and no NumPy or `.item()`."
        )
        try:
            found = network(self._windows), network(self._windows[-1:])
        except Exception as error:  # onnxruntime's errors have no base of their own
            raise self._refusal(f"its graph does not run ({str(error)[:300]})", fix) from error
        if not (_agree(found[0], expected) and _agree(found[1], expected[-1:])):
            raise self._refusal("its graph gives other values than it does", fix)
        return network

    def _refusal(self, reason: str, fix: str) -> Untraceable:
        name = type(self._network).__name__
        return Untraceable(f"{name} cannot be stored as an ONNX graph: {reason}.", fix)


@contextmanager
def _no_graph_dump() -> Iterator[None]:
    """When an export fails, torch prints its whole graph on standard output, unasked."""
    names, log = vars(torch._C), getattr(torch._C, "_jit_onnx_log", None)
    names["_jit_onnx_log"] = lambda *parts: None
    try:
        yield
    finally:
        names["_jit_onnx_log"] = log


def _agree(found: np.ndarray, expected: np.ndarray) -> bool:
    return found.shape == expected.shape and np.allclose(found, expected, _TOLERANCE, _TOLERANCE)
