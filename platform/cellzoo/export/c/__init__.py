"""A model as C99: one source and one header, with test vectors and a program that checks them."""

import re
import sys
from dataclasses import replace
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from cellzoo import __version__
from cellzoo.data.resample import long_gap_s
from cellzoo.errors import CellzooError
from cellzoo.export import refuse_filter
from cellzoo.export.c.cores import describe_core
from cellzoo.export.c.names import check_name
from cellzoo.export.c.vectors import vectors_csv
from cellzoo.export.gauge import quantise
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.model import Model
from cellzoo.models.saved_state import identify
from cellzoo.models.stream import LONGEST_STEP_S, accepted_ranges

__all__ = ["to_c"]


def to_c(model: Model, name: str, *, weight_bits: int = 32) -> dict[str, str]:
    """Write a model as C, for the capacity and the cells in series that it was loaded with.

    Args:
        model: Of the family `fusion`, `ekf`, `lstm` or `gru`.
        name: What every file name and identifier starts with.
        weight_bits: 32, or for `fusion` and `ekf` 8, which exports `quantise(model)`.

    Returns:
        The files' contents, by their paths.

    Example:
        >>> to_c(cellzoo.load("lg-hg2-fusion"), "soc", weight_bits=8)["soc.h"]
    """
    check_name(name)
    if weight_bits not in (8, 32):
        raise CellzooError(f"weights cannot have {weight_bits!r} bits.", "Choose 32 or 8.")
    refuse_filter(model)
    exported = quantise(model) if weight_bits == 8 else model
    context = {
        **describe_core(model, weight_bits),
        "name": name,
        "model": exported,
        "estimator": exported.estimator,
        "version": __version__,
        "gap_s": long_gap_s(model.info.data.period_s),
        "ranges": accepted_ranges(model),
        "longest_step_s": LONGEST_STEP_S,
        "identity": identify(exported).hex(),
        "other_versions": _identify_other_versions(model),
    }
    paths = {"header.h": f"{name}.h", "source.c": f"{name}.c", "check.c": f"test/{name}_check.c"}
    files = {path: render(template, context) for template, path in paths.items()}
    return {**files, f"test/{name}_vectors.csv": vectors_csv(exported)}


def _identify_other_versions(model: Model) -> list[str]:
    """The gauges whose saved SOC and SOH carry over to this one, with either size of weights."""
    others = (replace(model, estimator=other) for other in (model.estimator, *model.versions()))
    gauges = [other for other in others if isinstance(other.estimator, GaugeEstimator)]
    return [identify(form).hex() for gauge in gauges for form in (gauge, quantise(gauge))]


def can_export(model: Model) -> bool:
    try:
        refuse_filter(model)
        describe_core(model, 32)
    except CellzooError:
        return False
    return True


def render(template: str, context: dict[str, Any]) -> str:
    templates = Environment(
        loader=PackageLoader(__name__),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters.update(
        real=_real, double=_double, table=_table, initialiser=_initialiser, comment=_comment
    )
    return templates.get_template(f"{template}.j2").render(context)


def _real(value: float) -> str:
    return np.format_float_scientific(np.float32(value), trim="0") + "f"


def _double(value: float) -> str:
    text = repr(min(max(float(value), -sys.float_info.max), sys.float_info.max))
    return f"({text})" if text.startswith("-") else text


def _initialiser(value: Any, real: str = "float") -> str:
    if np.ndim(value):
        return f"{{{', '.join(_initialiser(item, real) for item in value)}}}"
    if isinstance(value, int):
        return str(value)
    return f"{np.float32(value)!s}f" if real == "float" else repr(float(value))


def _table(values: Any, identifier: str, kind: str = "float") -> str:
    write, per_line = {"float": (_real, 5), "int8_t": (repr, 16)}[kind]
    numbers = [write(value) for value in np.ravel(values).tolist()]
    starts = range(0, len(numbers), per_line)
    body = ",\n".join("    " + ", ".join(numbers[i : i + per_line]) for i in starts)
    return f"static const {kind} {identifier}[{len(numbers)}] = {{\n{body}\n}};"


def _comment(text: str) -> str:
    """Users' text, with nothing that could end a comment, splice a line or form a trigraph."""
    return re.sub(r"[^A-Za-z0-9 .,:;=()+_-]", "_", text)
