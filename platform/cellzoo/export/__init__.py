"""Models in forms that run without cellzoo: ONNX graphs and C source."""

from cellzoo.errors import CellzooError
from cellzoo.export.gauge import quantise
from cellzoo.filters.estimator import Filtered
from cellzoo.models.model import Model

__all__ = ["SUPPORTED", "quantise", "refuse_filter", "unsupported"]

SUPPORTED = (
    "C: fusion, ekf, lstm and gru. ONNX: those, and bilstm, bigru, cnn, cnn-lstm, cnn-bilstm, "
    "cblm, mlp, joint, soh, soh-rnn, the linear regressors and your own modules. An ekf that gives "
    "no SOH is of the first design, which has neither: train it again."
)


def unsupported(model: Model, form: str) -> CellzooError:
    return CellzooError(
        f"a model of the family {model.info.family} cannot be exported to {form}.", SUPPORTED
    )


def refuse_filter(model: Model) -> None:
    if isinstance(model.estimator, Filtered):
        raise CellzooError(
            f"this model has a {model.estimator.name} output filter, which cannot be exported; "
            "without it the estimates would not be those that were scored.",
            "Search again with `filter: none`.",
        )
