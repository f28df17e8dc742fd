"""Any code of the subset gives the same in Python, C and ONNX; other code is refused."""

import ctypes
import importlib.util
import shutil
import subprocess

import numpy as np
import onnxruntime
import pytest
from onnx import helper

from cellzoo.export.c.translation import Translation, Type
from cellzoo.export.onnx.graph import Graph, Value
from cellzoo.export.onnx.tensors import Memory, Tensor, Tensors
from cellzoo.export.onnx.tracing import Tracer
from cellzoo.export.subset import OutsideSubsetError

HEAD = """
import math
from cellzoo.models.gauge import layout as at
from cellzoo.models.gauge.compiled import inner, prange
from cellzoo.models.gauge.layout import Vector
OUTSIDE = 0.3

@inner
def work_on(x: Vector) -> None:
"""
ALL_OF_THE_SUBSET = """
    total = before = 0.0
    least = 1 / at.TINY
    for i in prange(len(x)):
        own = 0.0
        for j in prange(1, len(x)):
            own -= x[j] * (i / j) ** 2
            total += 1
        least = min(least, own - (x[i] - 1))
    # A long loop, which hands values on.
    for step in range(at.SCAN_STEPS):
        if step > 2 and not (before < 0 or x[0] == 2):
            total += math.cos(before) * x[int(abs(x[1]))]
        x[2] = before = math.sin(x[2] + step)
    x[0], x[1] = total, -(-least)
    if x[2] != 0.5 and x[2] > 0:
        return
    x[at.START_SOC] = math.expm1(x[2]) if total > 0 else math.sqrt(math.log(2 + abs(least)))
"""


def define(body, folder):
    (folder / "source.py").write_text(HEAD + body.lstrip("\n"))
    spec = importlib.util.spec_from_file_location("source", folder / "source.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.work_on


def write_c(function):
    translation = Translation({}, by_hand=[])
    translation.add(function, Type("float", (4,)))
    constants = [f"#define {name} {value}" for name, value in translation.constants.items()]
    return "\n".join([*constants, *translation.functions.values()]).replace("static ", "")


def write_onnx(function):
    graph = Graph()
    tensors, given = Tensors(graph), Value(graph, "x")
    memory = Memory(tensors)
    x = memory.allocate(np.zeros(4))
    memory.write(x.whole, Tensor(given, (4,)))
    Tracer(tensors, memory).call(function, x)
    result = graph.output("y", tensors.join([memory.read(x.whole)]).value)
    options = {"ir_version": 8, "opset_imports": [helper.make_opsetid("", 18)]}
    return helper.make_model(graph.proto("test", [given], [result], [4]), **options)


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_python_c_and_onnx_agree(tmp_path):
    function = define(ALL_OF_THE_SUBSET, tmp_path)
    code = write_c(function)
    assert "/* A long loop, which hands values on. */" in code and "float least = 1 / TINY;" in code
    head = (
        "#include <math.h>\n#define float double\n#define min_ fmin\n#define square_(a) pow(a, 2)\n"
    )
    (tmp_path / "a.c").write_text(head + code)
    subprocess.run(["gcc", "-shared", "-fPIC", "a.c", "-lm"], cwd=tmp_path, check=True)
    library = ctypes.CDLL(str(tmp_path / "a.out"))
    session = onnxruntime.InferenceSession(write_onnx(function).SerializeToString())
    for x in np.random.default_rng(0).uniform(-3, 3, (20, 4)):
        in_c, (in_onnx,) = x.copy(), session.run(None, {"x": x})
        library.work_on_(ctypes.c_void_p(in_c.ctypes.data))
        function.py_func(x)
        assert in_c == pytest.approx(x, abs=1e-3) and in_onnx == pytest.approx(x)


@pytest.mark.parametrize(
    ("write", "lines", "message"),
    [
        (write_c, "while x[0] > 0: x[0] -= 1", "`while x"),
        (write_c, "x[0] = 0.3", "add it to Tuning"),
        (write_onnx, "x[0] = OUTSIDE", "add it to Tuning"),
        (write_c, "x[0] = math.tan(x[1])", "`math.tan"),
        (write_c, "x[0] = 0 < x[1] < 1", "`0 < x"),
        (write_c, "x[0], x[1] = x[1], x[0]", "reads a name that it assigns"),
        (write_c, "k = 0; k = x[0]", "cannot take a float"),
        (write_c, "for k in range(0, 2, 2): x[k] = 0", "with no step"),
        (write_onnx, "x[int(x[0])] = 1", "depends on the data"),
        (write_onnx, "for k in range(int(x[0])): x[0] = 1", "length is not fixed"),
    ],
)
def test_code_outside_the_subset_is_refused_with_its_place(tmp_path, write, lines, message):
    with pytest.raises(OutsideSubsetError, match=rf"source.py:10: .*{message}.*compiled.py"):
        write(define(f"    {lines}\n", tmp_path))
