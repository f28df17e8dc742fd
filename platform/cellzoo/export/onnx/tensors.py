"""What `tracing` computes with: NumPy's values while they are known, and else a graph's."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from onnx import GraphProto, NodeProto, helper

from cellzoo.export.onnx.graph import DOUBLE, INT64, Graph, Value, integers

_IN_NUMPY: dict[str, Any] = {
    **{"Add": np.add, "Sub": np.subtract, "Mul": np.multiply, "Div": np.divide, "Neg": np.negative},
    **{"Min": np.minimum, "Max": np.maximum, "Abs": np.abs, "Where": np.where},
    **{"Exp": np.exp, "Log": np.log, "Sqrt": np.sqrt, "Sin": np.sin},
}
_COMPARISONS: dict[str, Any] = {
    **{"Less": np.less, "LessOrEqual": np.less_equal, "Equal": np.equal},
    **{"Greater": np.greater, "GreaterOrEqual": np.greater_equal},
}
_LOGIC: dict[str, Any] = {"And": np.logical_and, "Or": np.logical_or, "Not": np.logical_not}
_NEUTRAL = {"Add": 0, "Sub": 0, "Mul": 1, "Div": 1}


@dataclass(frozen=True, eq=False)
class Tensor:
    """Doubles, or truth values. One number has the shape (1,)."""

    value: Value
    shape: tuple[int, ...]
    is_bool: bool = False


class Tensors:
    """Calling it applies an operator. Known values are folded, and nothing is computed twice."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._made: dict[Any, Value] = {}

    def __call__(self, operator: str, *operands: Any) -> Any:
        if not any(isinstance(operand, Tensor) for operand in operands):
            with np.errstate(all="ignore"):
                return (_IN_NUMPY | _COMPARISONS | _LOGIC)[operator](*operands)[()]
        known = [None if isinstance(o, Tensor) or np.ndim(o) else o for o in operands]
        if operator == "Where" and known[0] is not None:
            return operands[1 if known[0] else 2]
        if operator in _NEUTRAL and known[1] == _NEUTRAL[operator]:
            return operands[0]
        if operator in ("Add", "Mul") and known[0] == _NEUTRAL[operator]:
            return operands[1]
        truths = len(operands) if operator in _LOGIC else operator == "Where"
        inputs = [self._cast(operand, place < truths) for place, operand in enumerate(operands)]
        shape = np.broadcast_shapes(*(getattr(operand, "shape", ()) for operand in operands))
        return Tensor(self._node(operator, *inputs), shape, operator not in _IN_NUMPY)

    def apply(self, function: str, *operands: Any) -> Any:
        """One of the subset's built-in functions. Older runtimes lack some for doubles."""
        first = operands[0]
        match function:
            case "float32":
                return first
            case "int" if isinstance(first, Tensor):
                whole = self._node("Cast", first.value, to=INT64)
                return Tensor(self._node("Cast", whole, to=DOUBLE), first.shape)
            case "int":
                return np.trunc(first)
            case "expm1":
                return self("Sub", self("Exp", first), 1)
            case "cos":
                return self("Sin", self("Add", first, math.pi / 2))
        return self(function.title(), *operands)

    def reduce(self, operator: str, operand: Any, shape: tuple[int, ...], axes: int) -> Any:
        """Over the first `axes` of `shape`, to which the operand is broadcast."""
        operator = "Add" if operator == "Sub" else operator
        if getattr(operand, "shape", ()) != shape:
            operand = self("Mul", operand, np.ones(shape))
        if not isinstance(operand, Tensor):
            return _IN_NUMPY[operator].reduce(operand, tuple(range(axes)))
        name = {"Add": "ReduceSum", "Mul": "ReduceProd"}.get(operator, f"Reduce{operator}")
        keeps = len(shape) == 1
        found = self._node(name, operand.value, integers(*range(axes)), keepdims=int(keeps))
        return self.reshape(Tensor(found, (1,) if keeps else shape[axes:]), shape[axes:] or (1,))

    def reshape(self, tensor: Tensor, shape: tuple[int, ...]) -> Tensor:
        if tensor.shape == shape:
            return tensor
        return Tensor(self._node("Reshape", tensor.value, integers(*shape)), shape, tensor.is_bool)

    def take(self, vector: Any, places: Any) -> Tensor:
        if isinstance(places, Tensor):
            indices = self._node("Cast", places.value, to=INT64)
        elif np.array_equal(places.ravel(), np.arange(vector.shape[0])):
            return self.reshape(vector, places.shape)
        else:
            indices = places.astype(np.int64)
        return Tensor(self._node("Gather", self._cast(vector, False), indices), places.shape)

    def join(self, parts: Sequence[Any]) -> Tensor:
        """All their values, in one vector of doubles."""
        flat = [
            self.reshape(p, (math.prod(p.shape),)) if isinstance(p, Tensor) else np.ravel(p)
            for p in parts
        ]
        inputs = [self._cast(part, False) for part in flat]
        value = self._node("Concat", *inputs, axis=0) if len(inputs) > 1 else inputs[0]
        return Tensor(value, (sum(part.shape[0] for part in flat),))

    def name(self, shape: tuple[int, ...]) -> Tensor:
        """An input of a subgraph."""
        return Tensor(self._graph.new_value(), shape)

    @contextmanager
    def subgraph(self, nodes: list[NodeProto] | None = None) -> Iterator[list[NodeProto]]:
        """Within, operators go to another list."""
        outer, made = self._graph.nodes, dict(self._made)
        self._graph.nodes = [] if nodes is None else nodes
        yield self._graph.nodes
        self._graph.nodes, self._made = outer, made

    def choose(
        self, test: Tensor, branches: Sequence[list], results: Sequence[Tensor], runs_both: bool
    ) -> Tensor:
        if runs_both:
            self._graph.nodes += [node for nodes in branches for node in nodes]
            return self("Where", test, *results)
        a, b = (self._enclose(n, [], [r]) for n, r in zip(branches, results, strict=True))
        chosen = self._graph("If", self._cast(test, True), then_branch=a, else_branch=b)
        return Tensor(chosen, results[0].shape)

    def scan(
        self, nodes: list, given: Sequence[Tensor], results: Sequence[Tensor], first: Any, rows: Any
    ) -> list[Tensor]:
        """The body takes a vector and a row, and gives the next vector and perhaps a row."""
        body = self._enclose(nodes, given, results)
        inputs = first.value, rows if isinstance(rows, Value) else rows.astype(float)
        found = self._graph.several("Scan", len(results), *inputs, body=body, num_scan_inputs=1)
        return [Tensor(value, result.shape) for value, result in zip(found, results, strict=True)]

    def _enclose(self, nodes: list, given: Sequence[Tensor], made: Sequence[Tensor]) -> GraphProto:
        with self.subgraph(nodes):
            made = [Tensor(self._graph("Identity", result.value), result.shape) for result in made]
        inputs, outputs = (
            [helper.make_tensor_value_info(t.value.name, DOUBLE, t.shape) for t in tensors]
            for tensors in (given, made)
        )
        return helper.make_graph(nodes, "body", inputs, outputs)

    def _cast(self, operand: Any, to_bool: bool) -> Value:
        if not isinstance(operand, Tensor):
            return self._constant(np.array(operand, bool if to_bool else float))
        if operand.is_bool == to_bool:
            return operand.value
        if to_bool:
            return self("Greater", operand, 0).value
        return self._node("Cast", operand.value, to=DOUBLE)

    def _constant(self, array: np.ndarray) -> Value:
        key = array.dtype, array.shape, array.tobytes()
        if key not in self._made:
            self._made[key] = self._graph.value(array)
        return self._made[key]

    def _node(self, operator: str, *inputs: Any, **attributes: Any) -> Value:
        values = [item if isinstance(item, Value) else self._constant(item) for item in inputs]
        key = operator, *(value.name for value in values), *attributes.items()
        if key not in self._made:
            self._made[key] = self._graph(operator, *values, **attributes)
        return self._made[key]


@dataclass(frozen=True)
class Array:
    """Cells of the memory, from `first` on. `whole` is all of the array that they are a part of."""

    first: Any
    shape: tuple[int, ...]
    whole: range


class Memory:
    """Each cell is a known number, or points into a tensor. So writing adds no operator."""

    _CELL = np.dtype([("tensor", int), ("place", int), ("number", float)])

    def __init__(self, tensors: Tensors) -> None:
        self._tensors = tensors
        self._sources: list[Any] = [None]
        self.cells = np.zeros(0, self._CELL)

    def allocate(self, values: Any) -> Array:
        whole = range(len(self.cells), len(self.cells) + np.size(values))
        self.cells = np.append(self.cells, np.zeros(len(whole), self._CELL))
        self.cells["number"][whole] = np.ravel(values)
        return Array(whole.start, np.shape(values), whole)

    def write(self, addresses: Any, value: Any) -> None:
        addresses = np.asarray(addresses, int)
        if isinstance(value, Tensor):
            self.point(addresses, value, np.arange(math.prod(value.shape)).reshape(value.shape))
        else:
            self.cells[addresses] = 0, 0, 0.0
            self.cells["number"][addresses] = value

    def point(self, addresses: np.ndarray, tensor: Tensor, places: np.ndarray) -> None:
        if tensor not in self._sources:
            self._sources.append(tensor)
        addresses, places = np.broadcast_arrays(addresses, places)
        self.cells[addresses] = self._sources.index(tensor), 0, 0.0
        self.cells["place"][addresses] = places

    def read(self, addresses: Any, whole: range = range(0)) -> Any:
        tensors = self._tensors
        if isinstance(addresses, Tensor):
            return tensors.take(self.read(np.array(whole)), tensors("Sub", addresses, whole.start))
        cells = self.cells[np.asarray(addresses, int)]
        if not cells["tensor"].any():
            return cells["number"]
        cells, parts, first = np.atleast_1d(cells), [], 0
        places = cells["place"].copy()
        for number in np.unique(cells["tensor"]):
            own = cells["tensor"] == number
            if number:
                parts.append(self._sources[number])
                places[own] += first
            else:
                known, places[own] = np.unique(cells["number"][own], return_inverse=True)
                parts.append(known)
            first += math.prod(parts[-1].shape)
        return tensors.take(tensors.join(parts), places)
