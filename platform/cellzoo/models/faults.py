"""The column `faults` of a gauge's estimates, and the warnings that it gives."""

from enum import IntFlag

import numpy as np

from cellzoo.data.signals import Floats
from cellzoo.models.gauge import layout as at
from cellzoo.models.profile import Doubt


class Fault(IntFlag):
    """The bits of ``faults``, which is 0 where all is well. The first three are likely causes.

    Example:
        >>> blamed = model.estimate(frame)["faults"] & cellzoo.Fault.CURRENT > 0
    """

    #: The current does not explain the voltage, so the gauge follows the voltage.
    CURRENT = int(at.CURRENT_FAULT)
    #: The voltage is frozen, so the gauge only counts charge.
    VOLTAGE = int(at.VOLTAGE_FAULT)
    #: The temperature is missing, or has jumped and no longer explains the voltage.
    TEMPERATURE = int(at.TEMPERATURE_FAULT)
    #: Voltage and counted charge give SOCs over 5 points apart. The interval spans both.
    DISPUTED = int(at.DISPUTED)
    #: SOC was far from what the voltage shows, and has been found anew.
    SOC_JUMP = int(at.SOC_JUMP)


_MESSAGES = {
    Fault.CURRENT: "the current does not explain the voltage {where}, so SOC follows the voltage. "
    "Check the current sensor and its sign, the voltage, and that the model is of this cell.",
    Fault.VOLTAGE: "the voltage does not move with the current {where}, so SOC is only counted. "
    "Check the voltage sensor.",
    Fault.TEMPERATURE: "the temperature is missing or does not fit {where}. Check its sensor.",
    Fault.DISPUTED: "voltage and counted charge disagree on SOC {where}; `soc_std` spans both.",
    Fault.SOC_JUMP: "SOC was found anew {where}, as after a swap of the battery, a wrong first "
    "voltage or a wrong starting SOC.",
}


def describe_faults(faults: Floats) -> list[Doubt]:
    """A doubt for each kind of fault that any row has."""
    doubts, bits = [], faults.astype(np.uint8)
    for fault, message in _MESSAGES.items():
        if (rows := bits & fault.value > 0).any():
            where = f"in {rows.sum():,} of {len(rows):,} rows, from row {rows.argmax() + 1}"
            code = str(fault.name).lower() + "_fault" * (fault < Fault.DISPUTED)
            doubts.append(Doubt(code, message.format(where=where), rows))
    return doubts
