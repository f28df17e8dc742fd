"""A trained network as an ONNX graph, which runs without torch or the code it came from."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import onnx
from google.protobuf.message import DecodeError, Message

INPUT, OUTPUT = "windows", "soc"
#: The same as that of exported models, so that the graph can become a part of one.
OPSET = 18
#: What the graph's name of a weight adds to the module's.
WEIGHT_PREFIX = "network."


class GraphNetwork:
    """Maps float32 (batch, window, features) to (batch,).

    Args:
        graph: An ONNX model whose other inputs are weights. It stays the same from epoch to epoch.
        weights: The module's `state_dict`.
    """

    def __init__(self, graph: bytes, weights: dict[str, np.ndarray]) -> None:
        self.graph = graph
        self.weights = weights

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        return self.session.run([OUTPUT], {INPUT: np.ascontiguousarray(windows, np.float32)})[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.graph, self.weights)

    def to_proto(self) -> onnx.ModelProto:
        """The graph with its weights in it, so that the windows are its only input."""
        try:
            model = onnx.load_model_from_string(self.graph)
        except DecodeError as error:
            raise ValueError("its graph cannot be read") from error
        for weight in model.graph.input[1:]:
            values = self.weights[weight.name.removeprefix(WEIGHT_PREFIX)]
            model.graph.initializer.append(onnx.numpy_helper.from_array(values, weight.name))
        del model.graph.input[1:]
        return model

    @cached_property
    def session(self) -> Any:
        import onnxruntime

        model = self.to_proto()
        _check_self_contained(model)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        try:
            return onnxruntime.InferenceSession(
                model.SerializeToString(), options, providers=["CPUExecutionProvider"]
            )
        except Exception as error:  # onnxruntime's errors have no base of their own
            raise ValueError(f"onnxruntime refuses its graph: {error}") from error


def _check_self_contained(model: onnx.ModelProto) -> None:
    """A bundle may come from anyone, and ONNX lets a tensor name any file as its content."""
    for part in _walk(model):
        if isinstance(part, onnx.NodeProto) and part.domain not in ("", "ai.onnx"):
            raise ValueError(f"{part.domain}.{part.op_type} is not a standard ONNX operator")
        if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location):
            raise ValueError("its graph refers to another file")


def _walk(message: Message) -> Iterator[Message]:
    yield message
    for field, value in message.ListFields():
        # The shapes of values hold neither nodes nor tensors, and are most of the messages.
        if field.message_type and field.message_type.name != "ValueInfoProto":
            for child in [value] if isinstance(value, Message) else value:
                yield from _walk(child)
