"""Write ONNX graphs as arithmetic. Numbers are doubles unless they are cast."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from onnx import GraphProto, ModelProto, NodeProto, TensorProto, compose, helper, numpy_helper

FLOAT, DOUBLE, INT64 = TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.INT64
_END = 2**62


def _binary(operator: str, reflected: bool = False) -> Callable[["Value", Any], "Value"]:
    def apply(self: "Value", other: Any) -> "Value":
        return self.graph(operator, *((other, self) if reflected else (self, other)))

    return apply


@dataclass(frozen=True, eq=False)
class Value:
    """A tensor in a graph. Plain numbers beside it are taken as doubles; see `integers`."""

    graph: "Graph"
    name: str

    __array_ufunc__ = None
    __add__, __radd__ = _binary("Add"), _binary("Add", True)
    __sub__, __rsub__ = _binary("Sub"), _binary("Sub", True)
    __mul__, __rmul__ = _binary("Mul"), _binary("Mul", True)
    __truediv__, __rtruediv__ = _binary("Div"), _binary("Div", True)
    __pow__, __rpow__ = _binary("Pow"), _binary("Pow", True)
    __lt__, __le__ = _binary("Less"), _binary("LessOrEqual")
    __gt__, __ge__ = _binary("Greater"), _binary("GreaterOrEqual")
    __and__, __or__, __matmul__ = _binary("And"), _binary("Or"), _binary("MatMul")

    def __neg__(self) -> "Value":
        return self.graph("Neg", self)

    def __abs__(self) -> "Value":
        return self.graph("Abs", self)

    def __getitem__(self, rows: "slice | int | Value") -> "Value":
        """Along the first axis. Rows that are computed may be whole doubles."""
        if isinstance(rows, slice):
            ends = integers(rows.start or 0), integers(_END if rows.stop is None else rows.stop)
            return self.graph("Slice", self, *ends)
        return self.graph(
            "Gather", self, rows.to(INT64) if isinstance(rows, Value) else np.int64(rows)
        )

    def to(self, kind: int) -> "Value":
        return self.graph("Cast", self, to=kind)

    def reshape(self, *shape: int) -> "Value":
        """A size of 0 keeps that of the same axis."""
        return self.graph("Reshape", self, integers(*shape))

    def transpose(self, *axes: int) -> "Value":
        return self.graph("Transpose", self, perm=axes)

    def column(self, index: int) -> "Value":
        return self.graph("Gather", self, np.int64(index), axis=1)

    def at_least(self, low: Any) -> "Value":
        return self.graph("Max", self, low)

    def clip(self, low: Any, high: Any) -> "Value":
        return self.graph("Min", self.graph("Max", self, low), high)

    def cumsum(self) -> "Value":
        return self.graph("CumSum", self, np.int64(0))

    def sum(self, axis: int = 0) -> "Value":
        return self.graph("ReduceSum", self, integers(axis), keepdims=0)

    def where(self, chosen: Any, otherwise: Any) -> "Value":
        return self.graph("Where", self, chosen, otherwise)

    def length(self) -> "Value":
        return self.graph("Shape", self)[0].to(DOUBLE)

    def true_rows(self) -> "Value":
        return self.graph("NonZero", self)[0].to(DOUBLE)


def integers(*values: int) -> np.ndarray:
    return np.array(values, np.int64)


class Graph:
    """Calling it adds an operator. `log` and `tanh` let it stand in for `math`."""

    def __init__(self) -> None:
        self.nodes: list[NodeProto] = []
        # Not v1 or the like, which a user's column may be called.
        self._names: Iterator[str] = (f"_{number}" for number in count())

    def __call__(self, operator: str, *inputs: Any, **attributes: Any) -> Value:
        return self.several(operator, 1, *inputs, **attributes)[0]

    def several(self, operator: str, outputs: int, *inputs: Any, **attributes: Any) -> list[Value]:
        given = [self.value(item).name for item in inputs]
        made = [next(self._names) for _ in range(outputs)]
        # Some versions of onnxruntime refuse a graph whose nodes have no names.
        name = f"{operator}_{made[0]}"
        self.nodes.append(helper.make_node(operator, given, made, name, **attributes))
        return [Value(self, name) for name in made]

    def new_value(self) -> Value:
        return Value(self, next(self._names))

    def output(self, name: str, value: Value) -> Value:
        self.nodes.append(helper.make_node("Identity", [value.name], [name], f"Output_{name}"))
        return Value(self, name)

    def value(self, item: Any) -> Value:
        if isinstance(item, Value):
            return item
        array = np.asarray(item) if hasattr(item, "dtype") else np.array(item, float)
        return self("Constant", value=numpy_helper.from_array(array))

    def include(self, model: ModelProto, given: Value) -> Value:
        """Apply another model of the same opset, which has one input and one output."""
        other = compose.add_prefix(model, f"{next(self._names)}/").graph
        (source,), (result,) = other.input, other.output
        self.nodes.append(helper.make_node("Identity", [given.name], [source.name], source.name))
        self.nodes += [
            helper.make_node("Constant", [], [tensor.name], tensor.name, value=tensor)
            for tensor in other.initializer
        ]
        self.nodes += other.node
        return Value(self, result.name)

    def log(self, value: Value) -> Value:
        return self("Log", value)

    def tanh(self, value: Value) -> Value:
        return self("Tanh", value.to(FLOAT)).to(DOUBLE)

    def range(self, stop: Value) -> Value:
        return self("Range", 0, stop, 1)

    def join(self, *parts: Any, axis: int = 0) -> Value:
        return self("Concat", *parts, axis=axis)

    def columns(self, *parts: Value) -> Value:
        """Vectors and matrices side by side."""
        return self.join(*(part.reshape(0, -1) for part in parts), axis=1)

    def scan(
        self,
        step: Callable[..., Sequence[Value]],
        state: Sequence[Any],
        sequences: Sequence[Value],
    ) -> list[Value]:
        """Call `step(*state, *items)` along `sequences`, none of them empty, and stack all that
        it returns. The first values that it returns are the next state. All are doubles."""
        outer, self.nodes = self.nodes, []
        given = [self.new_value() for _ in [*state, *sequences]]
        results = step(*given)
        returned = [self("Identity", value) for value in [*results[: len(state)], *results]]
        body, self.nodes = self.proto("step", given, returned, None), outer
        # Up to 1.23, onnxruntime needs each output's shape, and cannot always infer a state's.
        for place, first in enumerate(state):
            for output in () if isinstance(first, Value) else body.output[place :: len(state)][:2]:
                output.CopyFrom(helper.make_tensor_value_info(output.name, DOUBLE, np.shape(first)))
        outputs = self.several(
            "Scan", len(returned), *state, *sequences, body=body, num_scan_inputs=len(sequences)
        )
        return outputs[len(state) :]

    def proto(
        self, name: str, inputs: Sequence[Value], outputs: Sequence[Value], shape: list[str] | None
    ) -> GraphProto:
        def declared(values: Sequence[Value]) -> list[Any]:
            return [helper.make_tensor_value_info(value.name, DOUBLE, shape) for value in values]

        return helper.make_graph(self.nodes, name, declared(inputs), declared(outputs))
