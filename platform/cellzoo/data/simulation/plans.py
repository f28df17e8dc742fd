"""The test plans of the two simulated datasets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cellzoo.data.dataset import Cell, Dataset, Split, Trace
from cellzoo.data.simulation.cell import RATED_AH, CellModel, CellState, Wear
from cellzoo.data.simulation.cycler import Cycler
from cellzoo.data.simulation.driving import cell_power_w

_CELL = Cell(name="simulated LG M50", chemistry="NMC811 / graphite-SiOx", capacity_ah=RATED_AH)
_CREDIT = "Simulated with PyBaMM (Sulzer et al. 2021), with the parameters of Chen et al. 2020."

_AMBIENTS_DEGC = (0.0, 25.0, 40.0)
_ROADS: dict[Split, list[str]] = {
    "train": ["mixed"] * 4,
    "val": ["mixed"],
    "test": ["city", "highway"],
}
_AGED_SPLITS: list[Split] = ["train", "train", "train", "train", "val", "test"]
_AGED_CYCLES = range(1, 752, 50)
_AGED_PERIOD_S = 5.0
_LONGEST_DRIVE_S = 20_000


def simulate_new_cell(name: str, seed: int) -> Dataset:
    """Drives, rests and charges of one new cell at three temperatures, at 1 Hz."""
    model, rng = CellModel(), np.random.default_rng(seed)
    traces = [trace for ambient_c in _AMBIENTS_DEGC for trace in _at_ambient(model, ambient_c, rng)]
    return Dataset.of(name, _CELL, 1.0, traces, credit=_CREDIT, simulated=True)


def simulate_aged_cells(name: str, seed: int) -> Dataset:
    """A charge and a drive at every 50th cycle of six cells, down to about 75 % SOH."""
    model, rng = CellModel(), np.random.default_rng(seed)
    traces = [
        trace
        for number, split in enumerate(_AGED_SPLITS, start=1)
        for trace in _life(model, f"cell{number}", split, rng)
    ]
    return Dataset.of(name, _CELL, _AGED_PERIOD_S, traces, credit=_CREDIT, simulated=True)


def _at_ambient(model: CellModel, ambient_c: float, rng: np.random.Generator) -> Iterator[Trace]:
    full = _topped_up(model, model.start(ambient_c, Wear()))
    for split, roads in _ROADS.items():
        for number, road in enumerate(roads, start=1):
            cycler = Cycler(model, full, 1.0)
            cycler.rest(rng.uniform(0, 120))
            for soc in (rng.uniform(0.25, 0.9), 0.03):
                until_ah = full.net_ah - (1 - soc) * RATED_AH
                cycler.drive(cell_power_w(road, _LONGEST_DRIVE_S, rng), until_ah)
                cycler.rest(rng.uniform(60, 600))
            name = f"{ambient_c:g}degC/{split}-{road}{number}"
            yield Trace(
                name, split, "drive", cycler.measure(rng), cycler.soc(full, RATED_AH), ambient_c
            )
        cycler = _charged(model, cycler.now, rng.uniform(0.7, 0.9), 1.0, rng)
        name = f"{ambient_c:g}degC/{split}-charge"
        yield Trace(
            name, split, "charge", cycler.measure(rng), cycler.soc(full, RATED_AH), ambient_c
        )


def _life(
    model: CellModel, cell_id: str, split: Split, rng: np.random.Generator
) -> Iterator[Trace]:
    """Wear is imposed, not grown by side reactions; each cell has its own mix and pace of it."""
    last = rng.uniform([0.23, 0.05, 0.03, 0.008], [0.26, 0.15, 0.08, 0.014])
    pace, ambient_c = rng.uniform(0.75, 1.3), 25.0
    new_ah = 0.0
    for cycle in _AGED_CYCLES:
        age = ((cycle - 1) / (_AGED_CYCLES[-1] - 1)) ** pace
        full = _topped_up(model, model.start(ambient_c, Wear(*(age * last))))
        reference = Cycler(model, full, 10.0)
        capacity_ah = reference.discharge(RATED_AH / 2)
        new_ah = new_ah or capacity_ah
        nearly_empty = reference.states[int(len(reference.states) * rng.uniform(0.88, 0.97))]
        parked = Cycler(model, nearly_empty, 10.0)
        parked.rest(600)
        charge = _charged(model, parked.now, 0.7, _AGED_PERIOD_S, rng)
        drive = Cycler(model, charge.now, _AGED_PERIOD_S)
        until_ah = charge.now.net_ah - 0.96 * capacity_ah
        drive.drive(cell_power_w("mixed", _LONGEST_DRIVE_S, rng), until_ah)
        trace = Trace(
            f"{cell_id}/cycle{cycle:03d}-charge",
            split,
            "charge",
            charge.measure(rng),
            charge.soc(charge.now, capacity_ah),
            ambient_c,
            cell_id,
            cycle,
            round(capacity_ah / new_ah, 5),
        )
        yield trace
        yield replace(
            trace,
            name=f"{cell_id}/cycle{cycle:03d}-drive",
            kind="drive",
            signals=drive.measure(rng),
            soc=drive.soc(charge.now, capacity_ah),
        )


def _topped_up(model: CellModel, start: CellState) -> CellState:
    """The rested state after an ordinary full charge, which is what SOC 1 means."""
    cycler = Cycler(model, start, 10.0)
    cycler.drive(np.full(_LONGEST_DRIVE_S, -10.0), start.net_ah - 0.1 * RATED_AH)
    cycler.rest(10)
    cycler.charge(RATED_AH / 2)
    cycler.rest(1800)
    return cycler.now


def _charged(
    model: CellModel, start: CellState, c_rate: float, period_s: float, rng: np.random.Generator
) -> Cycler:
    cycler = Cycler(model, start, period_s)
    cycler.rest(rng.uniform(30, 120))
    cycler.charge(c_rate * RATED_AH)
    cycler.rest(rng.uniform(120, 300))
    return cycler
