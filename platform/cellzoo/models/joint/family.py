"""Joint SOC and SOH (Eleftheriadis et al. 2024)."""

from cellzoo.data.dataset import Dataset
from cellzoo.models.estimator import Estimator
from cellzoo.models.family import TrainingData, register_family
from cellzoo.models.joint.estimator import JointEstimator
from cellzoo.models.soh import fitting
from cellzoo.models.soh.curves import check_ageing
from cellzoo.models.space import Params
from cellzoo.models.window.recurrent import BiLstm


@register_family("joint")
class Joint(BiLstm):
    """SOH from each partial charge, fed to a BiLSTM that estimates SOC.

    The network learns from the true SOH, and is validated with the estimated one.
    """

    space = {
        **BiLstm.space,
        **fitting.SOH_SPACE,
        "alpha": 0.03,
        "inputs": ["voltage", "current", "temperature", "soh"],
        # The logs that it is given hold charges, or it could not read SOH.
        "charges": True,
    }
    names = {**BiLstm.names, **fitting.SOH_NAMES}
    limits = {**BiLstm.limits, **fitting.SOH_LIMITS}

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
