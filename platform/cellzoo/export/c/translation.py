"""Translate the filter's Python source to C in single precision, with its names and its comments.

A function `f` becomes `f_`, which no C library has. `circuit` and `tuning` are constants of the
file, so they are not passed. A function that is called with arrays of two sizes is written twice.
"""

import ast
import re
import textwrap
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cellzoo.export.subset import BUILT_INS, Source, read_source

_CONSTANT_RECORDS = ("circuit", "tuning")
# Each operator's text, and how tightly it binds.
_OPERATORS: dict[type, tuple[str, int]] = {
    ast.Or: ("||", 1),
    ast.And: ("&&", 1),
    **{kind: (text, 2) for kind, text in ((ast.Eq, "=="), (ast.NotEq, "!="), (ast.Lt, "<"))},
    **{kind: (text, 2) for kind, text in ((ast.LtE, "<="), (ast.Gt, ">"), (ast.GtE, ">="))},
    **{kind: (text, 3) for kind, text in ((ast.Add, "+"), (ast.Sub, "-"))},
    **{kind: (text, 4) for kind, text in ((ast.Mult, "*"), (ast.Div, "/"))},
}
_UNARY, _ATOM = 5, 6
_ANNOTATED = {"float": "float", "int": "int", "bool": "int", "None": "void"}


@dataclass(frozen=True)
class Type:
    """`int`, `float` or a record; or an array of those."""

    name: str
    shape: tuple[int, ...] = ()
    #: The members within which a record's field lies, each with its dot.
    within: str = ""

    def declare(self, variable: str) -> str:
        if len(self.shape) > 1:
            return f"{self.name} (*{variable})" + "".join(f"[{size}]" for size in self.shape[1:])
        return f"{self.name} {'*' * (bool(self.shape) or self.name[0].isupper())}{variable}"


INT, FLOAT = Type("int"), Type("float")


@dataclass(frozen=True)
class _Expression:
    text: str
    type: Type
    binding: int = _ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


class Translation:
    """Functions in C, each after those that it calls.

    Args:
        records: The fields of each record, by the name of its type.
        by_hand: The names of functions that the template defines.
    """

    def __init__(self, records: Mapping[str, Mapping[str, Type]], by_hand: Sequence[str]) -> None:
        self.records, self._by_hand = records, by_hand
        self.functions: dict[str, str] = {}
        #: The names of `layout` that are used.
        self.constants: dict[str, Any] = {}
        self._names: dict[Any, str] = {}

    def add(self, compiled: Any, *arrays: Type) -> str:
        """Translate a function, given the types of its arrays, and return its name in C."""
        source = read_source(compiled)
        name = f"{source.tree.name.lstrip('_')}_"
        if (compiled, arrays) not in self._names:
            if name in self.functions and not any(key[0] is compiled for key in self._names):
                raise source.refuse(source.tree, "C would have two functions of this name")
            if name in self.functions:
                name += f"of_{arrays[0].shape[0]}_"
            if source.tree.name not in self._by_hand:
                self.functions[name] = _Function(self, source).write(name, arrays)
            self._names[compiled, arrays] = name
        return self._names[compiled, arrays]


class _Function:
    def __init__(self, translation: Translation, source: Source) -> None:
        self._all, self._source = translation, source
        self._types: ChainMap[str, Type] = ChainMap()
        self._lines: list[str] = []

    def write(self, name: str, arrays: Sequence[Type]) -> str:
        tree, given = self._source.tree, iter(arrays)
        for argument in tree.args.args:
            kind = self._annotated(argument.annotation or argument)
            self._types[argument.arg] = next(given) if kind.name in ("Vector", "Matrix") else kind
        passed = [t.declare(n) for n, t in self._types.items() if n not in _CONSTANT_RECORDS]
        if comment := ast.get_docstring(tree):
            self._comment(comment)
        self._put(
            f"static {self._annotated(tree.returns or tree).name} {name}({', '.join(passed)})"
        )
        self._put("{")
        self._block(self._source.body)
        self._put("}")
        return "\n".join(self._lines)

    def _annotated(self, node: ast.AST) -> Type:
        name = ast.unparse(node)
        if name not in {*_ANNOTATED, *self._all.records, "Vector", "Matrix"}:
            raise self._source.refuse(node, "it is not annotated with a type of the subset")
        return Type(_ANNOTATED.get(name, name))

    def _put(self, text: str, hanging: str = "    ") -> None:
        indent = "    " * (len(self._types.maps) - 1)
        # A line of code does not break between a type and its name.
        text = text if text.startswith("/*") else re.sub(r"(?<=\w) (?=[\w*(])(?!\* )", "\0", text)
        wrapper = textwrap.TextWrapper(100, indent, indent + hanging, break_on_hyphens=False)
        self._lines += [line.replace("\0", " ") for line in wrapper.wrap(text)]

    def _comment(self, text: str) -> None:
        self._put(f"/* {' '.join(text.split())} */", " * ")

    def _block(self, body: Sequence[ast.stmt], **types: Type) -> None:
        self._types = self._types.new_child(types)
        for statement in body:
            above = [line.strip() for line in self._source.lines[: statement.lineno - 1]]
            first = max(row for row, line in enumerate(above) if not line.startswith("#")) + 1
            if above[first:]:
                self._comment(" ".join(line[1:] for line in above[first:]))
            self._statement(statement)
        self._types = self._types.parents

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign():
                for (*others, last), value in self._source.assignments(node):
                    self._assign(last, value)
                    for other in others:
                        self._assign(other, value if isinstance(value, ast.Constant) else last)
            case ast.AugAssign(target, operator, value) if type(operator) in _OPERATORS:
                sign = _OPERATORS[type(operator)][0]
                self._put(f"{self._value(target).text} {sign}= {self._value(value).text};")
            case ast.If(ast.Compare(ast.Call(ast.Name("len")) as size, [ast.Gt()], [least])):
                # Sizes are fixed in C, which has no empty arrays, so only one branch is written.
                is_larger = int(self._value(size).text) > self._source.constant(least)
                for statement in node.body if is_larger else node.orelse:
                    self._statement(statement)
            case ast.If(test, body, otherwise):
                self._put(f"if ({self._value(test).text}) {{")
                self._block(body)
                if otherwise:
                    self._put("} else {")
                    self._block(otherwise)
                self._put("}")
            case ast.For():
                name, bounds, _ = self._source.loop(node)
                start, stop = (self._value(bound).within(3) for bound in bounds)
                self._put(f"for (int {name} = {start}; {name} < {stop}; {name}++) {{")
                self._block(node.body, **{name: INT})
                self._put("}")
            case ast.Return(value):
                self._put(f"return {self._value(value).text};" if value else "return;")
            case ast.Expr(ast.Call() as call):
                self._put(f"{self._value(call).text};")
            case _:
                raise self._source.refuse(node)

    def _assign(self, target: ast.expr, node: ast.expr) -> None:
        value = self._value(node)
        if isinstance(target, ast.Name) and target.id not in self._types:
            kind = value.type if value.type.shape else Type(value.type.name.split()[-1])
            self._types[target.id] = kind
            return self._put(f"{kind.declare(target.id)} = {value.text};")
        left = self._value(target)
        if left.type.shape or (left.type == INT and value.type != INT):
            raise self._source.refuse(target, f"it cannot take a {value.type.name}")
        return self._put(f"{left.text} = {value.text};")

    def _value(self, node: ast.expr) -> _Expression:
        source = self._source
        if (constant := source.constant(node)) is not None:
            is_real = np.asarray(constant).dtype.kind == "f"
            kind = Type("float" if is_real else "int", np.shape(constant))
            if isinstance(node, ast.Attribute):
                self._all.constants[node.attr] = constant
                return _Expression(node.attr, kind)
            return _Expression(f"{constant}f" if kind == FLOAT else f"{constant:d}", kind)
        match node:
            case ast.Name(name) if name in self._types:
                return _Expression(name, self._types[name])
            case ast.Name():
                raise source.refuse(node, "C needs it to be assigned before the branch or loop")
            case ast.Attribute(ast.Name(name), field) if name in self._types:
                kind = self._all.records[self._types[name].name][field]
                return _Expression(
                    f"{name}{'.' if name in _CONSTANT_RECORDS else '->'}{kind.within}{field}",
                    replace(kind, within=""),
                )
            case ast.Subscript(array, index):
                found = self._value(array)
                indices = [self._value(item) for item in getattr(index, "elts", [index])]
                shape = found.type.shape[len(indices) :]
                kind = Type(found.type.name if shape else found.type.name.split()[-1], shape)
                return _Expression(found.text + "".join(f"[{i.text}]" for i in indices), kind)
            case ast.BinOp(base, ast.Pow(), ast.Constant(2)):
                return _Expression(f"square_({self._value(base).text})", FLOAT)
            case ast.BinOp(a, operator, b) | ast.Compare(a, [operator], [b]):
                return self._combine(node, operator, [a, b])
            case ast.BoolOp(operator, values):
                return self._combine(node, operator, values)
            case ast.UnaryOp(ast.USub() | ast.Not() as operator, operand):
                found, sign = self._value(operand), "!" if isinstance(operator, ast.Not) else "-"
                return _Expression(sign + found.within(_ATOM), found.type, _UNARY)
            case ast.IfExp(test, body, otherwise):
                (yes, no), kind = self._promote([body, otherwise])
                text = f"{self._value(test).within(1)} ? {yes.within(1)} : {no.within(1)}"
                return _Expression(text, kind, 0)
            case ast.Call(function, arguments, []):
                return self._call(node, source.look_up(function), arguments)
        raise source.refuse(node)

    def _promote(self, nodes: Sequence[ast.expr]) -> tuple[list[_Expression], Type]:
        """Operands and their common type."""
        values = [self._value(node) for node in nodes]
        names = {value.type.name.split()[-1] for value in values}
        return values, FLOAT if "float" in names else INT

    def _combine(self, node: ast.expr, operator: ast.AST, nodes: Sequence[ast.expr]) -> _Expression:
        if type(operator) not in _OPERATORS:
            raise self._source.refuse(node)
        (sign, binding), ((first, *others), kind) = _OPERATORS[type(operator)], self._promote(nodes)
        if sign == "/" and kind == INT:
            first, kind = _Expression(f"(float){first.within(_UNARY)}", FLOAT, _UNARY), FLOAT
        texts = [first.within(binding + (binding < 3)), *(v.within(binding + 1) for v in others)]
        return _Expression(f" {sign} ".join(texts), kind if binding >= 3 else INT, binding)

    def _call(self, node: ast.expr, function: Callable, nodes: Sequence[ast.expr]) -> _Expression:
        values = [self._value(argument) for argument in nodes]
        if hasattr(function, "py_func"):
            name = self._all.add(function, *(v.type for v in values if v.type.shape))
            passed = ", ".join(v.text for v in values if v.text not in _CONSTANT_RECORDS)
            returned = read_source(function).tree.returns
            return _Expression(f"{name}({passed})", self._annotated(returned or node))
        match BUILT_INS.get(function), values:
            case "len", [array]:
                return _Expression(str(array.type.shape[0]), INT)
            case "int" | "float32" as name, [value]:
                kind = Type(name.removesuffix("32"))
                return _Expression(f"({kind.name}){value.within(_UNARY)}", kind, _UNARY)
            case "min" | "max" as name, [_, _]:
                (a, b), kind = self._promote(nodes)
                found = _Expression(f"{name}_({a.text}, {b.text})", kind)
                return replace(found, text=f"(int){found.text}") if kind == INT else found
            case str(name), [value] if name not in ("min", "max"):
                text = f"{name.replace('abs', 'fabs')}f({value.text})"
                return _Expression(text, FLOAT)
        raise self._source.refuse(node)
