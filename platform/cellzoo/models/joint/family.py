"""Joint SOC and SOH (Eleftheriadis et al. 2024)."""

from cellzoo.data.dataset import Dataset
from cellzoo.models.estimator import Estimator
from cellzoo.models.family import TrainingData, register_family
from cellzoo.models.joint.estimator import JointEstimator
from cellzoo.models.soh import fitting
from cellzoo.models.soh.curves import check_ageing
from cellzoo.models.space import Params
from cellzoo.models.window.layers import search_history
from cellzoo.models.window.recurrent import BiLstm

_INPUTS = ["voltage", "current", "temperature", "soh"]


@register_family("joint")
class Joint(BiLstm):
    """SOH from each partial charge, fed to a BiLSTM that estimates SOC.

    The network learns from the true SOH, and is validated with the estimated one.
    """

    space = {
        **BiLstm.space,
        **search_history(_INPUTS),
        **fitting.SOH_SPACE,
        "alpha": 0.03,
        # The curve of a charge needs every row.
        "thinning": 1,
        # The logs that it is given hold charges, or it could not read SOH.
        "charges": True,
    }
    first_trial = {**BiLstm.first_trial, "inputs": _INPUTS}
    names = {**BiLstm.names, **fitting.SOH_NAMES}
    limits = {**BiLstm.limits, **fitting.SOH_LIMITS, "thinning": (1, 1)}

    def __init__(self, params: Params, data: TrainingData, seed: int) -> None:
        super().__init__(params, data, seed)
        table = fitting.curve_table(params, data)
        predictor = fitting.ridge(table, params["alpha"])
        self._soh = fitting.soh_estimator(params, table, predictor, data.period_s)

    @classmethod
    def check_data(cls, dataset: Dataset) -> None:
        check_ageing(dataset)

    def estimator(self) -> Estimator:
        return JointEstimator(super().estimator(), self._soh)

    def warm_start(self, source: Estimator) -> None:
        super().warm_start(source.soc if isinstance(source, JointEstimator) else source)
