"""What a search is told, before it starts, of GPUs and precisions that its families cannot use."""

import warnings
from collections.abc import Mapping

from cellzoo.errors import CellzooError, CellzooWarning
from cellzoo.models.family import Family


def count_useful_gpus(families: Mapping[str, type[Family]], gpus_per_trial: float) -> float:
    """`gpus_per_trial`, or 0 if no family would use one."""
    idle = [name for name, family in families.items() if not family.can_use_gpu()]
    if not (gpus_per_trial and idle):
        return gpus_per_trial
    all_idle = len(idle) == len(families)
    then = "no GPU is reserved" if all_idle else "their trials reserve one, and leave it idle"
    message = f"these families train on the CPU alone: {', '.join(idle)}. So {then}."
    warnings.warn(message, CellzooWarning, stacklevel=2)
    return 0.0 if all_idle else gpus_per_trial


def check_precision(families: Mapping[str, type[Family]], precision: str, gpus: float) -> None:
    unable = [name for name, family in families.items() if precision not in family.precisions]
    if len(unable) == len(families):
        known = dict.fromkeys(each for family in families.values() for each in family.precisions)
        raise CellzooError(
            f"{', '.join(unable)} cannot train in the precision {precision}.",
            f"Choose from: {', '.join(known)}.",
        )
    if precision == "16-mixed" and not gpus:
        raise CellzooError("16-mixed needs a GPU.", "Pass --gpus-per-trial, or use bf16-mixed.")
    if unable:
        message = f"the precision {precision} does not apply to {', '.join(unable)}."
        warnings.warn(message, CellzooWarning, stacklevel=2)
