"""Read the functions of the filter's source, for translation. `models.gauge.compiled` says what
they may contain."""

import ast
import inspect
import math
import textwrap
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from cellzoo.models.gauge import layout
from cellzoo.models.gauge.compiled import prange

BUILT_INS: dict[Any, str] = {
    **{function: function.__name__ for function in (abs, min, max, int, len, np.float32)},
    **{getattr(math, name): name for name in ("exp", "expm1", "log", "sqrt", "sin", "cos")},
}
LITERALS = (0, 0.5, 1, 2)


class OutsideSubsetError(Exception):
    """The filter's source has something that C or ONNX cannot be made from."""


@dataclass(frozen=True)
class Source:
    function: Any
    tree: ast.FunctionDef
    lines: list[str]

    @property
    def body(self) -> list[ast.stmt]:
        return self.tree.body[bool(ast.get_docstring(self.tree)) :]

    def refuse(self, node: ast.AST, reason: str = "") -> OutsideSubsetError:
        code = self.function.__code__
        line = code.co_firstlineno + getattr(node, "lineno", 1) - 1
        return OutsideSubsetError(
            f"{code.co_filename}:{line}: `{ast.unparse(node).splitlines()[0]}` cannot be exported"
            f"{reason and ': ' + reason}. models/gauge/compiled.py lists what the filter may use."
        )

    def look_up(self, node: ast.expr) -> Any:
        """What a name outside the function stands for, such as `math.exp` or `at.SOC`."""
        if isinstance(node, ast.Name) and node.id not in self.function.__code__.co_varnames:
            return self.function.__globals__.get(node.id, self.function.__builtins__.get(node.id))
        if isinstance(node, ast.Attribute) and (owner := self.look_up(node.value)) is not None:
            return getattr(owner, node.attr, None)
        return None

    def constant(self, node: ast.expr) -> Any:
        """The value of a literal or of a name in `layout`. None for anything else."""
        is_literal = isinstance(node, ast.Constant)
        value = node.value if isinstance(node, ast.Constant) else self.look_up(node)
        in_layout = isinstance(node, ast.Attribute) and self.look_up(node.value) is layout
        if value is not None and not (value in LITERALS if is_literal else in_layout):
            raise self.refuse(node, "a bundle would not hold this constant, so add it to Tuning")
        return value

    def loop(self, node: ast.For) -> tuple[str, list[ast.expr], bool]:
        """A loop's variable, its start and stop, and whether its passes are independent."""
        match node:
            case ast.For(ast.Name(name), ast.Call(kind, [_] | [_, _] as bounds, []), _, []):
                if self.look_up(kind) in (range, prange):
                    return name, [ast.Constant(0), *bounds][-2:], self.look_up(kind) is prange
        raise self.refuse(node, "a loop runs over `range` or `prange`, with no step")

    def assignments(self, node: ast.Assign) -> list[tuple[list[ast.expr], ast.expr]]:
        """Each value with its targets, such that they can be assigned one after another."""
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                for done, target in enumerate(targets, 1):
                    later = {ast.unparse(n) for value in values[done:] for n in ast.walk(value)}
                    if ast.unparse(target) in later:
                        raise self.refuse(node, "it reads a name that it assigns")
                return [([target], value) for target, value in zip(targets, values, strict=True)]
        return [(node.targets, node.value)]


@cache
def read_source(compiled: Any) -> Source:
    text = textwrap.dedent(inspect.getsource(compiled.py_func))
    tree = ast.parse(text).body[0]
    assert isinstance(tree, ast.FunctionDef)
    return Source(compiled.py_func, tree, text.splitlines())
