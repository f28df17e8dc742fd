"""Run the filter's Python source on a graph's values, so that it writes the graph.

All arrays are cells of one `Memory`. A `prange` loop runs once, with its variable as an array of
all its values, and so becomes whole-tensor operators. A `range` loop is unrolled, or is a `Scan`.
"""

import ast
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from cellzoo.export.onnx.tensors import Array, Memory, Tensor, Tensors
from cellzoo.export.subset import BUILT_INS, Source, read_source

_OPERATORS: dict[type, str] = {
    **{ast.Add: "Add", ast.Sub: "Sub", ast.Mult: "Mul", ast.Div: "Div", ast.USub: "Neg"},
    **{ast.Lt: "Less", ast.LtE: "LessOrEqual", ast.Gt: "Greater", ast.GtE: "GreaterOrEqual"},
    **{ast.Eq: "Equal", ast.And: "And", ast.Or: "Or", ast.Not: "Not"},
}
_MOST_UNROLLED = 16
#: Branches of fewer operators than this both run, since an `If` costs as much.
_SHORT_BRANCHES = 30
_RETURNED = "return"


@dataclass
class _Frame:
    source: Source
    names: dict[str, Any]
    #: For each name, within how many `prange` loops it was last assigned.
    depths: dict[str, int] = field(default_factory=dict)


class Tracer:
    def __init__(self, tensors: Tensors, memory: Memory) -> None:
        self._tensors, self._memory = tensors, memory
        #: The shape of a value that differs in each pass of the open `prange` loops.
        self._passes: tuple[int, ...] = ()

    def call(self, compiled: Any, *arguments: Any) -> Any:
        source = read_source(compiled)
        names = [argument.arg for argument in source.tree.args.args]
        frame = _Frame(source, dict(zip(names, arguments, strict=True)))
        self._run(frame, source.body)
        return frame.names.get(_RETURNED)

    def _run(self, frame: _Frame, body: Sequence[ast.stmt]) -> None:
        for done, node in enumerate(body, 1):
            match node:
                case ast.Assign():
                    for targets, value in frame.source.assignments(node):
                        self._assign(frame, targets, value)
                case ast.AugAssign(target, operator, value):
                    self._accumulate(frame, target, _OPERATORS[type(operator)], value)
                case ast.If() if not self._passes:
                    returns = any(isinstance(inner, ast.Return) for inner in ast.walk(node))
                    rest = body[done:] if returns else []
                    self._branch(frame, node.test, [*node.body, *rest], [*node.orelse, *rest])
                    if returns:
                        return
                case ast.For() if not any(isinstance(n, ast.Return) for n in ast.walk(node)):
                    self._loop(frame, node)
                case ast.Return(value):
                    frame.names[_RETURNED] = self._value(frame, value) if value else 0.0
                    return
                case ast.Expr(call):
                    self._value(frame, call)
                case _:
                    raise frame.source.refuse(node, "no loop may return, and no `prange` branch")

    def _assign(self, frame: _Frame, targets: Sequence[ast.expr], node: ast.expr) -> None:
        match targets, node:
            case [ast.Name(name)], ast.Call(ast.Name("min" | "max" as kind), [ast.Name(first), b]):
                if name == first:
                    return self._accumulate(frame, targets[0], kind.title(), b)
        value = self._value(frame, node)
        for target in targets:
            self._store(frame, target, value)
        return None

    def _accumulate(self, frame: _Frame, target: ast.expr, operator: str, node: ast.expr) -> None:
        """A name from outside a `prange` loop takes in the values of all its passes."""
        tensors, value = self._tensors, self._value(frame, node)
        if not isinstance(target, ast.Name):
            return self._store(frame, target, tensors(operator, self._value(frame, target), value))
        if loops := len(self._passes) - frame.depths.get(target.id, 0):
            value = tensors.reduce(operator, value, self._passes, loops)
        frame.names[target.id] = tensors(operator, frame.names[target.id], value)
        return None

    def _store(self, frame: _Frame, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name):
            frame.names[target.id], frame.depths[target.id] = value, len(self._passes)
        elif isinstance(first := self._locate(frame, target).first, Tensor):
            raise frame.source.refuse(target, "where it writes depends on the data")
        else:
            self._memory.write(first, value)

    def _loop(self, frame: _Frame, node: ast.For) -> None:
        name, bounds, is_parallel = frame.source.loop(node)
        start, stop = (self._value(frame, bound) for bound in bounds)
        if any(isinstance(bound, Tensor) or np.ndim(bound) for bound in (start, stop)):
            raise frame.source.refuse(node, "its length is not fixed")
        numbers, outer = np.arange(start, stop), self._passes

        def run(number: Any) -> None:
            frame.names[name] = number
            self._run(frame, node.body)

        if is_parallel and len(numbers):
            self._passes = (len(numbers), *outer)
            run(numbers.reshape(-1, *[1] * len(outer)))
            self._passes = outer
            for inner in [n for n, depth in frame.depths.items() if depth > len(outer)]:
                del frame.names[inner], frame.depths[inner]
            del frame.names[name]
        elif len(numbers) <= _MOST_UNROLLED:
            for number in numbers:
                run(number)
        else:
            self._scan(frame, run, numbers)

    def _scan(self, frame: _Frame, run: Callable[[Any], None], numbers: np.ndarray) -> None:
        """What the passes hand on is found by trial: all that a pass changes."""
        tensors, before = self._tensors, self._keep(frame)
        carried: tuple[np.ndarray, list[str]] = np.empty(0, int), []
        while True:
            with tensors.subgraph() as nodes:
                given = [tensors.name((len(carried[0]) + len(carried[1]),)), tensors.name((1,))]
                self._unpack(frame, carried, given[0])
                run(given[1])
                cells, names = self._find_changes(before, [self._keep(frame)])
                is_complete = (len(cells), names) == (len(carried[0]), carried[1])
                carried = cells, names
                handed_on = self._pack(frame, carried)
            self._restore(frame, before)
            if is_complete:
                break
        first = self._pack(frame, carried)
        (last,) = tensors.scan(nodes, given, [handed_on], first, numbers.reshape(-1, 1))
        self._unpack(frame, carried, last)

    def _branch(self, frame: _Frame, test: ast.expr, *bodies: Sequence[ast.stmt]) -> None:
        tensors, condition = self._tensors, self._value(frame, test)
        if not isinstance(condition, Tensor):
            return self._run(frame, bodies[not condition])
        before, graphs, ends = self._keep(frame), [], []
        for body in bodies:
            with tensors.subgraph() as nodes:
                self._run(frame, body)
            graphs.append(nodes)
            ends.append(self._keep(frame))
            self._restore(frame, before)
        changed, results = self._find_changes(before, ends), []
        if not (len(changed[0]) or changed[1]):
            return None
        for nodes, end in zip(graphs, ends, strict=True):
            self._restore(frame, end)
            with tensors.subgraph(nodes):
                results.append(self._pack(frame, changed))
        self._restore(frame, before)
        is_short = sum(n.op_type != "Constant" for nodes in graphs for n in nodes) < _SHORT_BRANCHES
        return self._unpack(frame, changed, tensors.choose(condition, graphs, results, is_short))

    def _keep(self, frame: _Frame) -> tuple[np.ndarray, dict[str, Any]]:
        return self._memory.cells.copy(), dict(frame.names)

    def _restore(self, frame: _Frame, kept: tuple[np.ndarray, dict[str, Any]]) -> None:
        self._memory.cells, frame.names = kept[0].copy(), dict(kept[1])

    @staticmethod
    def _find_changes(before: Any, ends: Sequence[Any]) -> tuple[np.ndarray, list[str]]:
        """The cells that differ at any end; and such names, but not those that are new there."""
        cells = np.flatnonzero(np.any([cells != before[0] for cells, _ in ends], axis=0))
        names = [n for n, v in before[1].items() if any(end.get(n, v) is not v for _, end in ends)]
        return cells, names + [_RETURNED] * all(_RETURNED in end for _, end in ends)

    def _pack(self, frame: _Frame, places: tuple[np.ndarray, list[str]]) -> Any:
        values = [self._memory.read(places[0])] if len(places[0]) else []
        return self._tensors.join([*values, *(frame.names[name] for name in places[1])])

    def _unpack(self, frame: _Frame, places: tuple[np.ndarray, list[str]], vector: Tensor) -> None:
        cells, names = places
        self._memory.point(cells, vector, np.arange(len(cells)))
        for place, name in enumerate(names, len(cells)):
            frame.names[name] = self._tensors.take(vector, np.array([place]))

    def _locate(self, frame: _Frame, node: ast.expr) -> Any:
        """A field or a part of an array, which is not read yet."""
        if isinstance(node, ast.Attribute):
            return self._value(frame, node.value)[node.attr]
        assert isinstance(node, ast.Subscript)
        array, tensors = self._value(frame, node.value), self._tensors
        for item in getattr(node.slice, "elts", [node.slice]):
            is_slice = isinstance(item, ast.Slice)
            index = self._value(frame, item.lower if is_slice else item)
            if isinstance(array, tuple):
                return np.take(array, index)
            first = tensors("Add", array.first, tensors("Mul", index, np.prod(array.shape[1:])))
            array = Array(first, array.shape[not is_slice :], array.whole)
        return array

    def _value(self, frame: _Frame, node: ast.expr) -> Any:
        tensors = self._tensors
        if (constant := frame.source.constant(node)) is not None:
            return constant
        match node:
            case ast.Name(name):
                return frame.names[name]
            case ast.Attribute() | ast.Subscript():
                found = self._locate(frame, node)
                is_cell = isinstance(found, Array) and not found.shape
                return self._memory.read(found.first, found.whole) if is_cell else found
            case ast.BinOp(base, ast.Pow(), ast.Constant(2)):
                return tensors("Mul", *[self._value(frame, base)] * 2)
            case ast.BinOp(a, operator, b) | ast.Compare(a, [operator], [b]):
                values = self._value(frame, a), self._value(frame, b)
                if isinstance(operator, ast.NotEq):
                    return tensors("Not", tensors("Equal", *values))
                return tensors(_OPERATORS[type(operator)], *values)
            case ast.BoolOp(operator, nodes):
                operands = [self._value(frame, operand) for operand in nodes]
                return reduce(lambda a, b: tensors(_OPERATORS[type(operator)], a, b), operands)
            case ast.UnaryOp(operator, operand):
                return tensors(_OPERATORS[type(operator)], self._value(frame, operand))
            case ast.IfExp(test, body, otherwise):
                return tensors("Where", *(self._value(frame, n) for n in (test, body, otherwise)))
            case ast.Call(name, nodes, []):
                function = frame.source.look_up(name)
                arguments = [self._value(frame, argument) for argument in nodes]
                if hasattr(function, "py_func"):
                    return self.call(function, *arguments)
                if function is len:
                    return getattr(arguments[0], "shape", np.shape(arguments[0]))[0]
                return tensors.apply(BUILT_INS[function], *arguments)
        raise frame.source.refuse(node)
