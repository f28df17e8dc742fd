"""Test scenarios: the faults of a vehicle, laid over held-out traces.

Labels come from counting charge, so a counter that is told the start would win the plain test.
These scenarios, after McMaster University's SOC benchmark, show what it would do in service.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cellzoo.data.dataset import Dataset, Split, Trace
from cellzoo.data.scenarios import field, single
from cellzoo.data.scenarios.case import Case, History
from cellzoo.data.scenarios.faults import NOISE_C_RATE, NOISE_DEGC, NOISE_V, OFFSET_C_RATE
from cellzoo.data.scenarios.histories import life_logs, service_logs, worn_service_logs
from cellzoo.data.scenarios.single import JOIN_LEVELS, JOIN_MIN_S, PARK_S
from cellzoo.errors import unknown_name

__all__ = [
    "ALL_SCENARIOS",
    "DESCRIPTIONS",
    "FIELD_FAULTS",
    "JOIN_LEVELS",
    "JOIN_MIN_S",
    "NOISE_C_RATE",
    "NOISE_DEGC",
    "NOISE_V",
    "OFFSET_C_RATE",
    "PARK_S",
    "SCENARIOS",
    "Case",
    "History",
    "make_cases",
]


Scenario = Callable[[Trace, Dataset], Iterator[Case]]

_HISTORIES = {"service": service_logs, "life": life_logs, "worn-service": worn_service_logs}
_ONLY_FOR_SOC = ("join", "park", "charge")


def _from_first_drive(scenario: str) -> Scenario:
    """A scenario of long logs in the form of the others: a split's first drive yields them all."""

    def make(trace: Trace, dataset: Dataset) -> Iterator[Case]:
        if any(trace is first for first in dataset.select(trace.split, "drive")[:1]):
            yield from _HISTORIES[scenario](dataset, trace.split)

    return make


#: Each scenario, and the cases that it makes of one trace.
SCENARIOS: dict[str, Scenario] = {
    "nominal": single.unchanged,
    "join": single.join,
    "offset": single.offset,
    "noise": single.noise,
    "park": single.park,
    "charge": single.unchanged,
    "sensors": single.sensors,
    "sparse": single.sparse,
    "aged": single.aged,
    **{name: _from_first_drive(name) for name in ("service", "life")},
}

#: Further scenarios, which judge the honesty of a gauge that gives `faults`.
FIELD_FAULTS: dict[str, Scenario] = {
    "slow": field.slow,
    "dead-current": field.dead_current,
    "stuck-voltage": field.stuck_voltage,
    "glitch": field.glitch,
    "swap": field.swap,
    "float": field.float_,
}
#: Simulated wear that is as hard as a real cell's. No search aims at these or the field faults.
HARD_WEAR: dict[str, Scenario] = {
    "worn": single.worn,
    "worn-service": _from_first_drive("worn-service"),
}
ALL_SCENARIOS = SCENARIOS | HARD_WEAR | FIELD_FAULTS

#: What each scenario changes, for captions.
DESCRIPTIONS = {
    "nominal": "nothing is changed",
    "join": "the estimator starts in mid-drive",
    "offset": "the current sensor is biased",
    "noise": "all sensors are noisy",
    "park": "an hour's rest comes first",
    "charge": "held-out charges",
    "sensors": "the current's gain and the voltage are off",
    "sparse": "one sample in ten seconds",
    "aged": "simulated wear, to 80 % of the capacity",
    "service": "days of drives, charges and sleep, with simulated wear",
    "life": "a cell's whole ageing test as one log",
    "worn": "simulated wear, with the loss of voltage that a really aged cell had",
    "worn-service": "the days of service, with that wear",
    "slow": "a row every 5 to 15 minutes",
    "dead-current": "the current sensor dies",
    "stuck-voltage": "the voltage freezes",
    "glitch": "a first voltage is far too low",
    "swap": "the battery is swapped within a minute",
    "float": "a week parked, with a slightly biased sensor",
}


def make_cases(dataset: Dataset, split: Split, scenario: str, task: str) -> list[Case]:
    """Build a scenario's cases from the traces of one split.

    Args:
        dataset: The labelled traces.
        split: "train", "val" or "test".
        scenario: A key of `ALL_SCENARIOS`.
        task: "soc" scores every row of the drives, or in `charge` of the charges. "soh" scores
            the end of each charge, or in `service` the end of the log.

    Returns:
        The cases, always in the same order. There are none if the split lacks what the scenario
        needs, such as charges or SOH labels.

    Example:
        >>> cases = make_cases(open_dataset("sample", None), "val", "service", "soc")
        >>> [case.trace.name for case in cases]
        ['service at 0 °C', 'service at 25 °C', 'service at 40 °C']
    """
    if scenario not in ALL_SCENARIOS:
        raise unknown_name("scenario", scenario, ALL_SCENARIOS)
    if task != "soc":
        return _make_soh_cases(dataset, split, scenario)
    if scenario in _HISTORIES:
        return [log for log in _HISTORIES[scenario](dataset, split) if len(log.rows)]
    traces = dataset.select(split, "charge" if scenario == "charge" else "drive")
    return [case for trace in traces for case in ALL_SCENARIOS[scenario](trace, dataset)]


def _make_soh_cases(dataset: Dataset, split: Split, scenario: str) -> list[Case]:
    charges = [trace for trace in dataset.select(split, "charge") if trace.soh is not None]
    if scenario in (*_ONLY_FOR_SOC, *HARD_WEAR, *FIELD_FAULTS) or not charges:
        return []
    if scenario in _HISTORIES:
        return [
            replace(log, rows=log.soh_rows, reference=log.soh[log.soh_rows])
            for log in _HISTORIES[scenario](dataset, split)
            if len(log.soh_rows)
        ]
    return [
        replace(case, rows=case.rows[-1:], reference=np.array([case.trace.soh]))
        for trace in charges
        for case in SCENARIOS[scenario](trace, dataset)
    ]
