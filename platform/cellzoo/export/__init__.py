"""Models in forms that run without cellzoo: ONNX graphs and C source."""

from cellzoo.errors import CellzooError
from cellzoo.filters.estimator import Filtered
from cellzoo.models.model import Model

SUPPORTED = (
    "C: fusion, lstm and gru. ONNX: fusion, lstm, gru, bilstm, bigru, cnn, cnn-lstm, cnn-bilstm, "
    "cblm, mlp, joint, soh, soh-rnn and the linear regressors."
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
