"""Simulated traces: the loads that the training traces lack, through a model fitted to them.

Training drives often share one mean load and hold no rests or steady currents. A network then
learns that load, and takes any other for a bias of the current sensor.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from cellzoo.data.dataset import Trace
from cellzoo.data.signals import Floats, Signals
from cellzoo.models.legacy.fusion_v1.episodes import Source
from cellzoo.models.legacy.fusion_v1.voltage import VoltageModel

_DRIVES_PER_HOUR, _FEWEST_DRIVES, _MOST_DRIVES = 8, 24, 240
_RESTED_V, _IDLE_C = 0.04, 0.1
#: Lengths of the stretch that a drive repeats, and the most by which its current is scaled.
_STRETCH_S, _SCALE = (200, 1500), 1.5
_SMOOTHED_SHARE, _SMOOTHING_S = 0.3, (2, 30)
_LONGEST_H, _LIGHTEST_C = 4.0, 0.1
_STEADY_C = (0.05, 1.5)
#: A charge tapers off with this time constant, as at constant voltage.
_TAPER_H = 0.25
#: What counts as sustained: for the model's error, for heat, and for the load.
_SUSTAINED_S = 300


def build_sources(traces: Sequence[Trace], capacity_ah: float, period_s: float) -> list[Source]:
    """The measured traces, then the simulated ones."""
    model = VoltageModel(traces, capacity_ah, period_s)
    hours = sum(map(len, traces)) * period_s / 3600
    count = round(np.clip(_DRIVES_PER_HOUR * hours, _FEWEST_DRIVES, _MOST_DRIVES))
    simulator = Simulator(traces, model)
    return [
        *(Source(t, t.kind, _parked_voltage(t, model), np.zeros(len(t))) for t in traces),
        *simulator.steady(count * 2 // 3),
        *simulator.drives(count),
    ]


def _parked_voltage(trace: Trace, model: VoltageModel) -> float:
    first, soc = trace.signals[:1], trace.soc[:1]
    rate = first.current / model.capacity_ah
    ocv, expected = model.ocv(soc)[0], model(rate, soc, first.temperature)[0]
    if abs(first.voltage[0] - expected) > _RESTED_V + 0.5 * abs(expected - ocv):
        return np.nan
    return first.voltage[0] if abs(rate[0]) < _IDLE_C else ocv


class Simulator:
    """Each trace is made like a measured drive, whose temperatures and range of SOC it takes."""

    def __init__(self, traces: Sequence[Trace], model: VoltageModel) -> None:
        self._model = model
        self._tick_h = model.period_s / 3600
        self._drives = [trace for trace in traces if trace.kind == "drive"] or list(traces)
        self._highest = max(trace.soc.max() for trace in traces)
        self._limits_v = np.percentile(
            np.concatenate([t.signals.voltage for t in traces]), [0, 100]
        )
        self._random = np.random.default_rng(0)

    def drives(self, count: int) -> list[Source]:
        """A stretch of a measured drive, scaled and repeated until the cell is as empty."""
        made = []
        # An ageing dataset has far more drives than that, in the order of their age.
        chosen = np.linspace(0, len(self._drives), count, endpoint=False).astype(int)
        for number, repeats in Counter(chosen.tolist()).items():
            like = self._drives[number]
            unexplained = self._unexplained(like)
            for _ in range(repeats):
                rate = self._repeated(like)
                if rate is not None:
                    made.append(self._simulate("replayed", like, like.soc[0], rate, unexplained))
        return made

    def steady(self, count: int) -> list[Source]:
        """A rest, a steady charge or discharge, and a rest."""
        made = []
        for number in self._random.integers(len(self._drives), size=count):
            like = self._drives[number]
            start = min(self._random.uniform(like.soc.min(), 1.2 * self._highest), self._highest)
            made.append(
                self._simulate("simulated", like, start, self._steady(start, like.soc.min()))
            )
        return made

    def _c_rate(self, trace: Trace) -> Floats:
        return trace.signals.current / self._model.capacity_ah

    def _ticks(self, seconds: float) -> int:
        return max(1, round(seconds / self._model.period_s))

    def _between(self, low: float, high: float) -> float:
        return float(np.exp(self._random.uniform(np.log(low), np.log(high))))

    def _unexplained(self, like: Trace) -> Floats:
        """What the model misses in a measured drive, such as how the cell had aged by then."""
        signals = like.signals
        error = signals.voltage - self._model(self._c_rate(like), like.soc, signals.temperature)
        return uniform_filter1d(error, self._ticks(_SUSTAINED_S))

    def _repeated(self, like: Trace) -> Floats | None:
        """None if the drive seems to have no stretch that discharges."""
        measured, random = self._c_rate(like), self._random
        for _ in range(20):
            length = self._ticks(self._between(*_STRETCH_S))
            first = random.integers(max(1, len(like) - length))
            stretch = measured[first : first + length] * self._between(1 / _SCALE, _SCALE)
            if stretch.mean() < -_LIGHTEST_C:
                break
        else:
            return None
        depth = like.soc[0] - like.soc.min()
        ticks = self._ticks(3600 * min(1.2 * depth / -stretch.mean(), _LONGEST_H))
        rate = np.resize(np.roll(stretch, random.integers(len(stretch))), ticks)
        if random.random() < _SMOOTHED_SHARE:
            rate = self._model.mean(rate, self._between(*_SMOOTHING_S))
        # Half the drives open at rest.
        rate[: random.integers(2) * self._ticks(self._between(1, 30))] = 0
        # A full or cold cell is given little or no regenerated current.
        soc = like.soc[0] + np.cumsum(rate) * self._tick_h
        return rate.clip(measured.min(), _at_soc(soc, like, np.maximum.accumulate(measured)))

    def _steady(self, start: float, lowest: float) -> Floats:
        random, tick_h = self._random, self._tick_h
        hours = np.arange(max(2, round(random.uniform(0.3, 1.5) / tick_h))) * tick_h
        rate = self._between(*_STEADY_C)
        if random.random() < 0.5 and start < self._highest:
            room = self._highest - start
            tapering_from = max(room / rate - _TAPER_H, 0)
            taper = np.exp(np.minimum(tapering_from - hours, 0) / _TAPER_H)
            left = (room - rate * np.minimum(hours, tapering_from)) * taper
        else:
            left = np.minimum(rate * hours, start - lowest)
        rests = [self._ticks(random.uniform(0, 1440)) for _ in range(2)]
        return np.pad(-np.diff(left) / tick_h, rests)

    def _simulate(
        self, kind: str, like: Trace, start: float, rate: Floats, unexplained: Floats | None = None
    ) -> Source:
        model, measured = self._model, self._c_rate(like)
        heating = np.clip(np.mean(rate**2) / (np.mean(measured**2) + 1e-9), 0.3, 3) ** 0.8
        ambient = like.signals.temperature[0]

        def run(rate: Floats) -> tuple[Floats, Floats, Floats]:
            soc = start + np.cumsum(rate) * self._tick_h
            rise = heating * (_at_soc(soc, like, like.signals.temperature) - ambient)
            temperature = ambient + model.mean(np.nan_to_num(rise), _SUSTAINED_S / 3)
            return soc, temperature, model(rate, soc, temperature)

        soc, temperature, voltage = run(rate)
        # A cycler cuts the current to hold the voltage within its limits.
        allowed = voltage.clip(*self._limits_v)
        if (beyond := allowed != voltage).any():
            rate, ocv = rate.copy(), model.ocv(soc)
            rate[beyond] *= ((allowed - ocv)[beyond] / ((voltage - ocv)[beyond] + 1e-9)).clip(0, 1)
            soc, temperature, voltage = run(rate)
        if unexplained is not None:
            voltage = voltage + _at_soc(soc, like, unexplained)
        time: np.ndarray = np.arange(len(rate)) * model.period_s
        signals = Signals(
            time, voltage.clip(*self._limits_v), rate * model.capacity_ah, temperature
        )
        end = max(2, int(np.argmax(np.append(soc, -np.inf) < like.soc.min() - 1e-3)))
        trace = Trace(kind, "train", "drive", signals[:end], soc[:end])
        novelty = model.mean(rate[:end] - measured.mean(), _SUSTAINED_S)
        return Source(trace, kind, _parked_voltage(trace, model), novelty)


def _at_soc(soc: Floats, drive: Trace, values: Floats) -> Floats:
    """A drive's values where it first came down to each SOC."""
    return np.interp(-soc, -np.minimum.accumulate(drive.soc), values)
