"""From a generic model and a user's datasheet to a model of that cell."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from cellzoo.errors import CellzooError
from cellzoo.models.generic.datasheet import HOW_TO_GIVE, describe_cell
from cellzoo.models.generic.estimator import GenericEstimator
from cellzoo.models.model import Model

if TYPE_CHECKING:
    import pandas as pd


def give_datasheet(
    model: Model,
    chemistry: str | None,
    voltage_range: tuple[float, float] | None,
    ocv: "str | Path | pd.DataFrame | None",
) -> Model:
    """The model's estimator becomes a gauge, and logs are checked against these voltage limits."""
    if not isinstance(generic := model.estimator, GenericEstimator):
        raise CellzooError(
            f"{model.name or 'this model'} is of one cell already, so it takes no datasheet.",
            "Leave out the chemistry, voltage range and OCV, or load `generic`.",
        )
    if model.capacity_ah is None or chemistry is None or voltage_range is None:
        raise CellzooError("a generic gauge needs all three facts of a datasheet.", HOW_TO_GIVE)
    cell, curve, data = describe_cell(chemistry, voltage_range), None, model.info.data
    assert cell.voltage_range
    if ocv is not None:
        from cellzoo.models.generic.reading import read_curve

        curve = read_curve(ocv, model.capacity_ah, model.series, cell.voltage_range)
    ranges = data.profile.ranges | {"voltage": cell.voltage_range}
    profile = data.profile.model_copy(update={"ranges": ranges})
    data = data.model_copy(update={"cell": cell, "profile": profile})
    info = model.info.model_copy(update={"data": data})
    return replace(model, estimator=generic.for_cell(cell, curve), info=info)
