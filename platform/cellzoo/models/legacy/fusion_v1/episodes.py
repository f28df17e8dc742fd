"""Training episodes: stretches of traces, as a gauge with random faults would have seen them.

An exponential mean that starts anywhere is a difference of two that start with the trace, and
most faults only shift or scale it. So an episode costs a few dozen look-ups, whatever its length.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from cellzoo.data.dataset import Trace
from cellzoo.data.scenarios import NOISE_C_RATE, NOISE_DEGC, NOISE_V
from cellzoo.data.signals import Floats, Rows
from cellzoo.models.legacy.fusion_v1.features import (
    CENTRE_V,
    FeatureSettings,
    central,
    compute_features,
)
from cellzoo.models.space import Params

#: The sizes of an episode's faults, among the family's parameters.
FAULTS = (
    *("offset_c_rate", "start_error_c_rate", "noise", "temperature_error_degc", "resistance_error"),
    *("voltage_error_v", "curve_error_v", "load_error_v", "capacity_error", "fade_error"),
)
#: Readings in an episode. They crowd at its start, where the estimate changes fastest.
READINGS = 24
_CROWDING = 2.5
#: How many times a voltage error that varies with SOC swings over a full discharge.
_WAVES = (0.5, 2.0)
#: Of the episodes that do not restart, this share miss up to so many of the first seconds.
_LATE_SHARE, _LATEST_START_S = 0.4, 120
_START_ERROR_S = 60
_LONGEST_S = 5 * 3600
_LONGEST_PARK_S = 2 * 3600
#: The standard deviations of voltage, C-rate and temperature when `noise` is 1.
_NOISE = np.array([NOISE_V, NOISE_C_RATE, NOISE_DEGC])[:, None, None]


@dataclass(frozen=True)
class Source:
    """A trace that episodes are cut from."""

    trace: Trace
    #: A measured `drive` or `charge`, a `simulated` steady load, or a `replayed` drive.
    kind: str
    #: The voltage before the trace began, or NaN if the cell does not seem to have rested.
    parked_v: float
    #: How far each row's sustained C-rate is from that of the measured drives. The error of a
    #: simulated voltage grows with this.
    novelty: Floats


@dataclass(frozen=True)
class TraceTable:
    """Traces end to end."""

    settings: FeatureSettings
    present: Floats
    #: Shaped (row, moment, time constant), so that a look-up touches little memory.
    sums: np.ndarray
    soc: Floats
    #: Net charge and charge moved since the table's start, in capacities.
    counted: Floats
    starts: Rows
    lengths: Rows
    #: Centred; one for each trace.
    parked_v: Floats
    novelty: Floats

    @classmethod
    def of(cls, sources: Sequence[Source], settings: FeatureSettings) -> Self:
        traces = [source.trace for source in sources]
        present = np.hstack([settings.present(trace.signals) for trace in traces])
        lengths = np.array([len(trace) for trace in traces])
        starts = np.cumsum(lengths) - lengths
        sums = np.empty((lengths.sum(), 4, len(settings.time_constants_s)), np.float32)
        for rows in map(slice, starts, starts + lengths):
            sums[rows] = settings.sums(present[:, rows]).transpose(2, 0, 1)
        return cls(
            settings,
            present,
            sums,
            np.concatenate([trace.soc for trace in traces]).clip(0, 1),
            np.cumsum([present[1], np.abs(present[1])], axis=1) * settings.period_s / 3600,
            starts,
            lengths,
            np.array([source.parked_v for source in sources]) - CENTRE_V,
            np.concatenate([source.novelty for source in sources]),
        )


@dataclass(frozen=True)
class Episodes:
    """Arrays shaped (episode, reading), but for `features`, which has a third axis, and `bias`."""

    features: np.ndarray
    soc: Floats
    #: Time, measured net charge and measured charge moved since the episode began.
    hours: np.ndarray
    charge: Floats
    moved: Floats
    #: The hours that each reading stands for.
    spans: Floats
    bias: Floats


def draw_episodes(
    table: TraceTable, chances: Floats, count: int, faults: Params, random: np.random.Generator
) -> Episodes:
    """`chances` has one probability for each trace; `faults` are the family's parameters."""
    settings = table.settings
    trace = random.choice(len(chances), (count, 1), p=chances)
    first, parked, ticks = _draw_times(table, trace, faults, random)
    driven = np.maximum(ticks + 1 - parked, 0)
    rows = first + np.maximum(driven - 1, 0)

    resting = np.array([np.nan_to_num(table.parked_v[trace]), 0 * first, table.present[2, first]])
    present = np.where(driven > 0, table.present[:, rows], resting)
    filled, driven_filled = settings.filled(ticks + 1), settings.filled(driven)
    before = _sums_at(table, first - 1) * (first > table.starts[trace])
    sums = _sums_at(table, rows) * (driven > 0)
    sums -= before * (1 - driven_filled)
    sums[0] += resting[0] * (filled - driven_filled)
    statistics = central(sums / filled)

    episode_error = partial(_draw_constant_error, count=count, random=random)
    is_biased = random.random((count, 1)) < faults["offset_share"]
    bias = is_biased * faults["offset_c_rate"] * random.uniform(-1, 1, (count, 1))
    # A cell whose resistance is higher looks like one that carries less current.
    scale, soc = np.exp(episode_error(faults["resistance_error"])), table.soc[rows]

    soc_dependent_error = partial(_draw_soc_dependent_error, soc=soc, random=random)
    shift = episode_error(faults["voltage_error_v"]) + soc_dependent_error(faults["curve_error_v"])
    shift += table.novelty[rows] * (
        episode_error(faults["load_error_v"]) + soc_dependent_error(faults["load_error_v"])
    )
    # Drives open in a few set ways. Without this, a bias is read from the first currents alone.
    start_error = episode_error(faults["start_error_c_rate"]) * np.exp(
        -ticks * settings.period_s / _START_ERROR_S
    )
    start_error *= first - table.starts[trace] <= _LATEST_START_S / settings.period_s
    for values in (present, statistics):
        values[0] += shift
        values[1] = values[1] * scale + bias + start_error
    statistics[2] *= scale
    statistics[3] *= scale**2
    present[2] += episode_error(faults["temperature_error_degc"])
    level = faults["noise"] * np.maximum(random.uniform(-1.5, 1.5, (count, 1)), 0)
    _add_noise(present, statistics, (1 - settings.decays)[:, None, None] / filled, level, random)
    present[2] *= settings.reads_temperature

    tick_h = settings.period_s / 3600
    # A cell that has faded shows the same voltages sooner, while its label counts the same charge.
    capacity = 1 + episode_error(faults["fade_error"])
    counted = table.counted[:, rows] - table.counted[:, first]
    charge, moved = counted * capacity * (1 + episode_error(faults["capacity_error"]))
    features = compute_features(present, statistics, filled[-1])
    return Episodes(
        features=np.ascontiguousarray(features.transpose(1, 2, 0), dtype=np.float32),
        soc=1 - capacity * (1 - soc),
        hours=ticks * tick_h,
        charge=charge + bias * ticks * tick_h,
        moved=moved,
        spans=np.diff(ticks, prepend=-1) * tick_h,
        bias=bias,
    )


def _draw_constant_error(std: float, count: int, random: np.random.Generator) -> Floats:
    return std * random.standard_normal((count, 1))


def _draw_soc_dependent_error(std: float, soc: Floats, random: np.random.Generator) -> Floats:
    phase = random.random((len(soc), 1)) + random.uniform(*_WAVES, (len(soc), 1)) * soc
    return _draw_constant_error(std, len(soc), random) * np.sin(2 * np.pi * phase)


def _draw_times(
    table: TraceTable, trace: Rows, faults: Params, random: np.random.Generator
) -> tuple[Rows, Rows, Rows]:
    """Each episode's first row, the ticks it is parked before that, and its readings' ticks."""
    period_s, count = table.settings.period_s, len(trace)
    restart, where, park, how_long = random.random((4, count, 1))
    start, end = table.starts[trace], table.starts[trace] + table.lengths[trace] - 1
    # Half the restarts are even in charge moved, not in time: a start under load is the hard one.
    moved = table.counted[1]
    by_charge = moved.searchsorted(moved[start] + where * (moved[end] - moved[start]))
    by_time = start + (where * table.lengths[trace]).astype(np.intp)
    skipped = np.where(np.arange(count)[:, None] % 2, by_time, by_charge.clip(start, end)) - start
    late = (random.random((count, 1)) ** 2 * _LATEST_START_S / period_s).astype(np.intp)
    late = np.minimum(late, end - start) * (random.random((count, 1)) < _LATE_SHARE)
    skipped = np.where(restart < faults["restart_share"], skipped, late)
    first = start + skipped
    may_park = (skipped == 0) & np.isfinite(table.parked_v[trace])
    parked = (how_long**3 * _LONGEST_PARK_S / period_s).astype(np.intp)
    parked *= may_park & (park < faults["park_share"])
    length = parked + np.minimum(table.lengths[trace] - skipped, max(_LONGEST_S // period_s, 2))
    shares = ((np.arange(READINGS) + random.random((count, READINGS))) / READINGS) ** _CROWDING
    ticks = (shares * length).astype(np.intp)
    ticks[:, 0] = 0
    return first, parked, ticks


def _sums_at(table: TraceTable, rows: Rows) -> Floats:
    return np.ascontiguousarray(table.sums.take(rows, axis=0).transpose(2, 3, 0, 1), dtype=float)


def _add_noise(
    present: Floats, statistics: Floats, gains: Floats, level: Floats, random: np.random.Generator
) -> None:
    """White noise. `gains` is the share that the present sample has in each mean."""
    spread = _NOISE * level
    noise = spread * random.standard_normal(present.shape)
    earlier = spread[:2] * random.standard_normal(present[:2].shape)
    present += noise
    statistics[:2] += (
        gains * noise[:2, None] + np.sqrt(gains * np.abs(1 - gains) / 2) * earlier[:, None]
    )
    statistics[3] += spread[1] ** 2 * (1 - gains)
