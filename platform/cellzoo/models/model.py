"""A model as users hold it: an estimator that takes logs of any sample rate and any pack size."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

import cellzoo
from cellzoo.data.signals import Floats
from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.estimator import Estimates
from cellzoo.models.inputs import standardise
from cellzoo.models.installed import Installed
from cellzoo.models.pack import estimate_pack
from cellzoo.models.stream import Gauge
from cellzoo.models.vehicle import Outlook

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Model(Installed):
    """A trained estimator with the facts of its training. `cellzoo.load` returns one."""

    def predict(
        self,
        frame: "pd.DataFrame",
        *,
        start_soc: float | None = None,
        start_soh: float | None = None,
    ) -> Floats:
        """Estimate the SOC, or with an SOH model the SOH, for each row of a log.

        Args:
            frame: Time, voltage, current and, if the model reads it, temperature. Standard columns
                are in s (or dates), V, A (positive charges) and °C. Other headers and units are
                recognised as `cellzoo.read` does; a row that it leaves out gets NaN.
            start_soc: The SOC at the first row, as a fraction, if it is known to about a point.
            start_soh: Likewise the SOH, to about two points. Only `fusion` and `ekf` take these.

        Returns:
            A fraction for each row. Doubts about the log are raised as `CellzooWarning`.

        Raises:
            CellzooError: The log cannot be of this model's cell. It names the likely cause.

        Example:
            >>> frame["soc"] = cellzoo.load("lg-hg2-fusion").predict(frame)
        """
        model = self.starting_from(start_soc, start_soh)
        return model._estimate_frame(frame, each_cell=False)[self.info.task]

    def estimate(
        self,
        frame: "pd.DataFrame",
        *,
        start_soc: float | None = None,
        start_soh: float | None = None,
        outlook: Outlook | None = None,
    ) -> Estimates:
        """Like `predict`, but return all of the model's columns by name, such as ``soc_std``.

        A gauge also gives ``faults``, whose bits are those of `cellzoo.Fault`.
        A log with a voltage for each cell also gets ``cell_N_soc``, ``soc_min`` and ``soc_max``.
        An `Outlook` adds the limits of current and power, the energy left and the coming voltage.
        """
        model = self.starting_from(start_soc, start_soh)
        return model._estimate_frame(frame, each_cell=True, outlook=outlook)

    def stream(
        self,
        state: bytes | None = None,
        *,
        soc: float | None = None,
        soh: float | None = None,
        carry_over: bool = False,
    ) -> "Gauge":
        """Return a `Gauge`: the values of `predict`, one sample at a time, in constant memory.

        Args:
            state: What `Gauge.state` returned, to go on where that gauge stopped. From a state
                of another version of this model in its zoo, the SOC and the SOH carry over.
            soc: The present SOC, as a fraction, if it is known to about a point.
            soh: Likewise the SOH, to about two points, for a gauge that has no state yet.
            carry_over: Take the SOC and the SOH from the state of any other model, too.

        Example:
            >>> gauge = model.stream()
            >>> gauge.step(voltage=3.9, current=-1.2, temperature=25.0, dt=1.0)
        """
        self.check_ready()
        if self.estimator.offline:
            raise CellzooError(
                "this model has an offline filter, which looks ahead, so it cannot stream.",
                "Use `predict`, or a model with a causal filter.",
            )
        if state is not None and soh is not None:
            raise CellzooError("the state holds an SOH already.", "Give `state` or `soh`.")
        gauge = Gauge(self.starting_from(soh=soh), state, carry_over=carry_over)
        if soc is not None:
            gauge.set_soc(soc)
        return gauge

    def export(
        self,
        path: str | Path,
        format: Literal["c", "onnx"] = "c",
        *,
        name: str | None = None,
        weight_bits: int = 32,
    ) -> list[Path]:
        """Write the model as C99 or as an ONNX graph, with its capacity and cells in series.

        Args:
            path: For C a folder, or ``NAME.c``. For ONNX a file, or an existing folder.
            format: ``"c"`` or ``"onnx"``.
            name: What C files and functions start with. By default the model's name.
            weight_bits: 8 stores the weights of a `fusion` or `ekf` gauge as bytes, in C.

        Returns:
            The files written.

        Example:
            >>> cellzoo.load("lg-hg2-fusion", capacity_ah=6.0, series=12).export("firmware")
        """
        return cellzoo.api.export_model(self, path, format, name=name, weight_bits=weight_bits)

    def _estimate_frame(
        self, frame: "pd.DataFrame", *, each_cell: bool, outlook: Outlook | None = None
    ) -> Estimates:
        standard, positions = standardise(frame, self.estimator.further_inputs)
        estimates, doubts = estimate_pack(self, standard, each_cell=each_cell, outlook=outlook)
        for doubt in doubts:
            warnings.warn(doubt.message, CellzooWarning, stacklevel=3)
        if positions is not None:
            for column, values in estimates.items():
                estimates[column] = np.full(len(frame), 0 if values.dtype.kind == "i" else np.nan)
                estimates[column][positions] = values
        return estimates

    def __repr__(self) -> str:
        return f"<Model {cellzoo.api.summarise(self)}>"

    def _repr_html_(self) -> str:
        return cellzoo.api.to_html(self)
