"""A model as C99: one source and one header, with test vectors and a program that checks them."""

import re
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from cellzoo import __version__
from cellzoo.data.resample import SLACK, long_gap_s
from cellzoo.errors import CellzooError
from cellzoo.export import refuse_filter, unsupported
from cellzoo.export.c.vectors import vectors_csv
from cellzoo.models.features import SOURCES
from cellzoo.models.fusion.v1 import estimator as fusion
from cellzoo.models.fusion.v1 import features, kalman
from cellzoo.models.model import Model

_NUMBERS_PER_LINE = 5


def to_c(model: Model, name: str) -> dict[str, str]:
    """The files' contents, by their paths. `name` starts every file name and identifier."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,49}", name):
        raise CellzooError(
            f"{name!r} cannot start a C identifier.",
            "Pass --name with at most 50 letters, digits and '_', starting with a letter.",
        )
    refuse_filter(model)
    data = model.info.data
    context = {
        **_core(model),
        "name": name,
        "estimator": model.estimator,
        "data": data,
        "version": __version__,
        "gap_s": long_gap_s(data.period_s),
        "slack": SLACK,
    }
    templates = Environment(
        loader=PackageLoader(__name__),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters.update(real=_real, table=_table, comment=_comment)
    paths = {"gauge.h": f"{name}.h", "gauge.c": f"{name}.c", "check.c": f"test/{name}_check.c"}
    files = {
        path: templates.get_template(f"{key}.j2").render(context) for key, path in paths.items()
    }
    return {**files, f"test/{name}_vectors.csv": vectors_csv(model)}


def _core(model: Model) -> dict[str, Any]:
    """Which template holds the estimator's own code, and what that template reads."""
    estimator = model.estimator
    if isinstance(estimator, fusion.FusionEstimator):
        return {"core": "fusion", "fusion": fusion, "features": features, "kalman": kalman}
    if estimator.kind != "window":
        raise unsupported(model, "C")
    from cellzoo.models.window.layered import Gru, Lstm

    network = estimator.network  # type: ignore[attr-defined]
    if type(network) not in (Lstm, Gru):
        raise unsupported(model, "C")
    weights = {key.replace(".", "_"): w.numpy() for key, w in network.state_dict().items()}
    return {"core": "recurrent", "network": network, "weights": weights, "sources": SOURCES}


def _real(value: float) -> str:
    return np.format_float_scientific(np.float32(value), trim="0") + "f"


def _table(values: Any, identifier: str) -> str:
    numbers = [_real(value) for value in np.ravel(values)]
    starts = range(0, len(numbers), _NUMBERS_PER_LINE)
    body = ",\n".join("    " + ", ".join(numbers[i : i + _NUMBERS_PER_LINE]) for i in starts)
    return f"static const float {identifier}[{len(numbers)}] = {{\n{body}\n}};"


def _comment(text: str) -> str:
    """Users' text, with nothing that could end a comment, splice a line or form a trigraph."""
    return re.sub(r"[^A-Za-z0-9 .,:;=()+_-]", "_", text)
