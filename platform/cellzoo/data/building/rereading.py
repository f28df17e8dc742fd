"""Read all logs, and read again those whose sign or period only the others could settle."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from cellzoo.data.building import gathering
from cellzoo.data.building.gathering import Intake
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.selection import ChosenLog
from cellzoo.data.reader.sign import SIGN_FIX
from cellzoo.data.recipes import Recipe

Progress = Callable[[Sequence[ChosenLog]], Iterable[ChosenLog]]


def take_in_all(
    chosen: Sequence[ChosenLog], recipe: Recipe, progress: Progress, *, alone: bool
) -> tuple[list[Intake], Recipe]:
    """What came of each file, and the recipe with its period settled."""

    def take_in(logs: Sequence[ChosenLog], by: Recipe) -> list[Intake]:
        intakes, logged_s = [], 0.0
        with closing(gathering.take_in(logs, by, alone=alone)) as results:
            for log, result in zip(progress(logs), results, strict=True):
                # The result names a zip's member by an unpacked copy, which is gone by now.
                intakes.append(replace(result, chosen=log))
                logged_s += sum(each.logged_s for each in result.logs)
                gathering.check_samples(logged_s, by.period_s, log.file.shown)
        return intakes

    intakes = take_in(chosen, recipe)
    if contrary := _find_contrary(intakes, recipe):
        turned = take_in([_turned(intakes[n].chosen, recipe) for n in contrary], recipe)
        for n, intake in zip(contrary, turned, strict=True):
            intakes[n] = intakes[n] if _doubts_sign(intake) else intake
    if not recipe.has_period:
        period_s = _choose_period(intakes)
        again = [n for n, each in enumerate(intakes) if each.is_slow or period_s != recipe.period_s]
        recipe = recipe.model_copy(update={"period_s": period_s})
        retaken = take_in([intakes[n].chosen for n in again], recipe) if again else []
        for n, intake in zip(again, retaken, strict=True):
            intakes[n] = intake
    for n in contrary:
        if intakes[n].chosen is not chosen[n]:
            intakes[n].findings.append(_report_turn(intakes[n].chosen))
    return intakes, recipe


def _doubts_sign(intake: Intake) -> bool:
    return any(error.fix == SIGN_FIX for error in intake.faults) or any(
        (finding.code, finding.severity) == ("current-sign", "warning")
        for finding in intake.findings
    )


def _find_contrary(intakes: Sequence[Intake], recipe: Recipe) -> list[int]:
    """The files whose voltage speaks against the sign that suits other files.

    `--charge-positive` is how a user overrules that doubt, and a sign that a recipe gives for
    certain files stands too.
    """
    doubting = [_doubts_sign(intake) for intake in intakes]
    suits_some = any(
        each.paces and not doubt for each, doubt in zip(intakes, doubting, strict=True)
    )
    if recipe.read.discharge_positive is False or not suits_some:
        return []
    return [
        n
        for n, intake in enumerate(intakes)
        if doubting[n]
        and all(own.discharge_positive is None for own in intake.chosen.own_options(recipe))
    ]


def _turned(log: ChosenLog, recipe: Recipe) -> ChosenLog:
    sign = {"discharge_positive": not recipe.read.discharge_positive}
    group = log.group.model_copy(update={"read": log.group.read.model_copy(update=sign)})
    return replace(log, group=group)


def _report_turn(log: ChosenLog) -> LogFinding:
    way = "discharges" if log.group.read.discharge_positive else "charges"
    message = (
        f"positive current {way} the cell here, unlike in other logs, as its voltage shows; "
        "read it so (--charge-positive takes every sign as it is logged)"
    )
    return log.finding("own-sign", message, "warning")


def _choose_period(intakes: Sequence[Intake]) -> float:
    """The time between the rows of the quickest logs, in whole seconds and at least 1."""
    paces = sorted(pace for intake in intakes for pace in intake.paces)
    if not paces:
        return 1.0
    steps_s, rows = np.transpose(paces)
    usual_s = steps_s[np.searchsorted(np.cumsum(rows), gathering.QUICKEST_SHARE * rows.sum())]
    return max(1.0, float(f"{round(usual_s):.2g}"))
