"""Out-of-distribution check on 10 s resistance and dQ/dV, which need no labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import BaseModel

from cellzoo.data.resample import resample, unbroken_stretches
from cellzoo.data.signals import Floats, Signals

_STEP_S = 10.0
_BLOCK_S = 300.0
_MOST_STRETCHES = 200
_FEWEST_BLOCKS = 3
_KNOTS = 8
# A log must differ by this factor more than any training stretch does.
_RESISTANCE_MARGIN, _CHARGE_MARGIN = 1.25, 1.35
# Under a sustained load, voltage sags about twice as far as it does in one step.
_SUSTAINED = 2.0
# A larger sag, as in the cold, is too uncertain to take off.
_LARGEST_SAG_V = 0.25


@dataclass(frozen=True)
class _Blocks:
    """A stretch in blocks of a few minutes: their means, and how their steps go together."""

    voltage: Floats
    current: Floats
    temperature: Floats
    net_ah: Floats
    #: The root mean square of the steps in current, and the slope of voltage's steps on them.
    swing_a: Floats
    ohms: Floats

    @classmethod
    def from_signals(cls, signals: Signals, step_s: float) -> Self:
        even = resample(signals, step_s)
        steps = max(round(_BLOCK_S / step_s), 3)
        voltage, current, temperature, net_ah = (
            values[: len(even) // steps * steps].reshape(-1, steps)
            for values in (even.voltage, even.current, even.temperature, even.current.cumsum())
        )
        square = np.mean(np.diff(current) ** 2, axis=1)
        ohms = np.mean(np.diff(voltage) * np.diff(current), axis=1) / np.maximum(square, 1e-18)
        voltage, current, temperature, net_ah = np.mean([voltage, current, temperature, net_ah], 2)
        return cls(voltage, current, temperature, net_ah * step_s / 3600, np.sqrt(square), ohms)


class CellSignature(BaseModel):
    step_s: float
    #: Steps in current that are smaller than this tell nothing of the resistance.
    least_swing_a: float
    #: What the fit of resistance covers. Its weights are for 1, V, V², T and T².
    voltage_range: tuple[float, float]
    temperature_range: tuple[float, float] | None
    log_ohms_weights: list[float] = []
    #: Charge against the voltage that is left at no load, at even knots over `voltage_range`.
    curve_ah: list[float] = []
    #: The lowest and highest ratio to each fit among the training stretches.
    resistance_ratios: tuple[float, float] | None = None
    charge_ratios: tuple[float, float] | None = None

    @classmethod
    def of(cls, stretches: Sequence[Signals]) -> Self | None:
        """None if the stretches are too short to tell anything."""
        step_s = max([_STEP_S, *(s.time[1] - s.time[0] for s in stretches if len(s) > 1)])
        chosen = np.random.default_rng(0).permutation(len(stretches))[:_MOST_STRETCHES]
        parts = [_Blocks.from_signals(stretches[index], step_s) for index in chosen]
        every = _Blocks(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
        if len(every.voltage) < 2 * _KNOTS:
            return None
        measured = np.isfinite(every.temperature).all()
        signature = cls(
            step_s=step_s,
            least_swing_a=0.1 * max(np.abs(every.current).max(), every.swing_a.max()),
            voltage_range=_ends(every.voltage),
            temperature_range=_ends(every.temperature) if measured else None,
        )
        if (used := signature._swinging(every)).sum() >= 2 * _KNOTS:
            fit = np.linalg.lstsq(signature._terms(every)[used], np.log(every.ohms[used]), 1e-3)
            signature.log_ohms_weights = fit[0].tolist()
        if discharges := [found for part in parts if (found := signature._discharge(part))]:
            shares, net_ah = map(np.concatenate, zip(*discharges, strict=True))
            signature.curve_ah = np.linalg.lstsq(shares, net_ah, 1e-3)[0].tolist()
        signature.resistance_ratios = _spread([signature._resistance_ratio(p) for p in parts])
        signature.charge_ratios = _spread([signature._charge_ratio(p) for p in parts])
        return signature

    def differences(self, signals: Signals) -> list[str]:
        """How a log's cell is unlike the one in training, judged by the median of its stretches."""
        rows = unbroken_stretches(signals.time, self.step_s)[:_MOST_STRETCHES]
        # Rows that are further apart than a step show neither its sag nor its charge.
        dense = [s for r in rows if len(s := signals[r]) * self.step_s > 0.9 * np.ptp(s.time)]
        parts = [_Blocks.from_signals(stretch, self.step_s) for stretch in dense]
        found = []
        for what, measure, known, margin in [
            ("its resistance", self._resistance_ratio, self.resistance_ratios, _RESISTANCE_MARGIN),
            ("its charge per volt", self._charge_ratio, self.charge_ratios, _CHARGE_MARGIN),
        ]:
            ratios = [ratio for part in parts if (ratio := measure(part)) is not None]
            if known and ratios:
                ratio = float(np.median(ratios))
                if not known[0] / margin <= ratio <= known[1] * margin:
                    found.append(f"{what} is {_describe_ratio(ratio)} that in training")
        return found

    def charge_at(self, unloaded_v: Floats) -> Floats:
        """The training cell's charge at these voltages, in Ah from an arbitrary zero."""
        return np.interp(unloaded_v, np.linspace(*self.voltage_range, _KNOTS), self.curve_ah)

    def _swinging(self, blocks: _Blocks) -> np.ndarray:
        return (blocks.swing_a > self.least_swing_a) & (blocks.ohms > 0) & self._covers(blocks)

    def _covers(self, blocks: _Blocks) -> np.ndarray:
        """At other or unknown temperatures, the same cell would look different too."""
        if self.temperature_range is None:
            return np.ones(len(blocks.voltage), bool)
        low, high = self.temperature_range
        heat = np.nan_to_num(blocks.temperature, nan=low if low == high else np.inf)
        return (heat >= low - 3) & (heat <= high + 3)

    def _terms(self, blocks: _Blocks) -> Floats:
        volts = blocks.voltage.clip(*self.voltage_range) - np.mean(self.voltage_range)
        span = self.temperature_range or (0.0, 0.0)
        heat = (np.nan_to_num(blocks.temperature).clip(*span) - np.mean(span)) / 50
        return np.column_stack([np.ones(len(volts)), volts, volts**2, heat, heat**2])

    def _expected_ohms(self, blocks: _Blocks) -> Floats:
        if not self.log_ohms_weights:
            return np.zeros(len(blocks.voltage))
        return np.exp(self._terms(blocks) @ self.log_ohms_weights)

    def _resistance_ratio(self, blocks: _Blocks) -> float | None:
        used = self._swinging(blocks)
        if not self.log_ohms_weights or used.sum() < _FEWEST_BLOCKS:
            return None
        return float(np.median((blocks.ohms / self._expected_ohms(blocks))[used]))

    def _discharge(self, blocks: _Blocks) -> tuple[Floats, Floats] | None:
        """For discharging blocks, their shares in the knots and their charge, less the means."""
        sag_v = -_SUSTAINED * self._expected_ohms(blocks) * blocks.current
        used = (blocks.current < -0.1 * self.least_swing_a) & self._covers(blocks)
        used &= sag_v < _LARGEST_SAG_V
        if used.sum() < 2 * _FEWEST_BLOCKS:
            return None
        unloaded = blocks.voltage + sag_v
        knots = np.linspace(*self.voltage_range, _KNOTS)
        shares = np.array([np.interp(unloaded[used], knots, row) for row in np.eye(_KNOTS)]).T
        return shares - shares.mean(axis=0), blocks.net_ah[used] - blocks.net_ah[used].mean()

    def _charge_ratio(self, blocks: _Blocks) -> float | None:
        if not self.curve_ah or not (found := self._discharge(blocks)):
            return None
        shares, net_ah = found
        # A shallow discharge says more of the load than of the cell.
        if np.ptp(net_ah) < 0.35 * np.ptp(self.curve_ah):
            return None
        return float(net_ah.std() / max((shares @ self.curve_ah).std(), 1e-9))


def _describe_ratio(ratio: float) -> str:
    if ratio > 20:
        return "over 20 times"
    return "under a twentieth of" if ratio < 0.05 else f"{ratio:.2g} times"


def _ends(values: Floats) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def _spread(ratios: Sequence[float | None]) -> tuple[float, float] | None:
    known = [ratio for ratio in ratios if ratio is not None]
    return _ends(np.array([*known, 1.0])) if known else None
