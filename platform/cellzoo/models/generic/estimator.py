"""What many types of cell have in common. With a datasheet it becomes a gauge."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING, NoReturn, Self

import numpy as np

from cellzoo.data.dataset import Cell
from cellzoo.data.signals import Floats, Signals
from cellzoo.errors import CellzooError
from cellzoo.models.estimator import Estimator, State, Stepper, register_estimator
from cellzoo.models.gauge.estimator import GaugeEstimator
from cellzoo.models.generic.datasheet import HOW_TO_GIVE, Datasheet
from cellzoo.models.generic.prior import CURVE_TRAITS, expect_traits, shift_to_limits

if TYPE_CHECKING:
    from cellzoo.models.generic.curve import Curve


@register_estimator("generic")
class GenericEstimator(Estimator):
    """It estimates nothing until `for_cell` has made a gauge of it.

    Args:
        shared: A gauge whose modes are the directions that the traits weigh.
        curves_v: The sloping OCV curve and LFP's, at the knots of `shared`.
        sheets: Those of the trained types.
        traits: A row for each type.
        widths: The parameters that say how far a new cell may differ.
    """

    period_s = None
    remembers = needs_datasheet = True

    def __init__(
        self,
        shared: GaugeEstimator,
        curves_v: Floats,
        sheets: Sequence[Datasheet],
        traits: Floats,
        widths: Mapping[str, float],
    ) -> None:
        self.shared, self.curves_v, self.sheets = shared, curves_v, sheets
        self.traits, self.widths = traits, dict(widths)
        self.inputs, self.finds_faults = shared.inputs, shared.finds_faults

    def for_cell(self, cell: Cell, curve: "Curve | None" = None) -> GaugeEstimator:
        sheet, circuit, widths = Datasheet.of(cell), self.shared.circuit, dict(self.widths)
        if all(other.is_flat != sheet.is_flat for other in self.sheets):
            raise CellzooError(
                f"this gauge trained on no cell that is charged to about {sheet.high_v:g} V.",
                "Add a dataset of such a cell to its search.",
            )
        with_curve = widths.pop("curve_spread")
        mean, covariance = expect_traits(sheet, self.sheets, self.traits, **widths)
        directions = circuit.modes
        if curve:
            # The curve was measured, so the traits that shape it are nearly settled.
            covariance[:CURVE_TRAITS] = covariance[:, :CURVE_TRAITS] = 0
            covariance[range(CURVE_TRAITS), range(CURVE_TRAITS)] = with_curve**2
        circuit = circuit._replace(
            capacity_ah=cell.capacity_ah,
            ocv_v=self.curves_v[int(sheet.is_flat)],
            effects=mean @ directions + shift_to_limits(sheet),
            modes=np.linalg.cholesky(covariance).T @ directions,
        )
        gauge = GaugeEstimator(circuit, self.shared.tuning)
        return curve.give_to(gauge) if curve else gauge

    def estimate(self, signals: Signals) -> NoReturn:
        self.stepper()

    def stepper(self, before_gap: Stepper | None = None) -> NoReturn:
        raise CellzooError("a generic gauge needs the cell's datasheet.", HOW_TO_GIVE)

    @property
    def parameter_count(self) -> int:
        return self.shared.parameter_count + self.curves_v.size + self.traits.size

    @property
    def flops(self) -> int:
        return self.shared.flops

    def state(self) -> State:
        settings = {"sheets": [astuple(sheet) for sheet in self.sheets], "widths": self.widths}
        arrays = {"curves_v": self.curves_v, "traits": self.traits}
        return State(settings, arrays, {"shared": self.shared})

    @classmethod
    def from_state(cls, state: State) -> Self:
        shared, arrays = state.parts["shared"], state.arrays
        if not isinstance(shared, GaugeEstimator):
            raise TypeError("its part is no gauge")
        sheets = [Datasheet(*values) for values in state.settings["sheets"]]
        return cls(shared, arrays["curves_v"], sheets, arrays["traits"], state.settings["widths"])
