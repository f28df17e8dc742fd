"""The errors with which a dataset is refused."""

from collections import defaultdict

from cellzoo.data.ageing.cycles import NO_CHARGE
from cellzoo.data.building.gathering import Intake
from cellzoo.data.findings import LogFinding
from cellzoo.data.recipes import Recipe
from cellzoo.errors import CellzooError


def settle_faults(
    intakes: list[Intake], findings: list[LogFinding], *, skip: bool, alone: bool
) -> None:
    """Refuse all faulty logs at once or, with `skip`, report them as left out."""
    faults = [(result.chosen, error) for result in intakes for error in result.faults]
    if skip:
        for log, error in faults:
            reason = error.cause.removeprefix(log.file.shown).lstrip(": ")
            findings.append(log.finding("faulty", f"{reason} {error.fix}".strip()))
    elif len(faults) == 1:
        error = faults[0][1]
        otherwise = "" if alone else " Or leave the file out with --exclude or --skip-faulty."
        raise CellzooError(error.cause, (error.fix + otherwise).strip()) from error
    elif faults:
        by_fix = defaultdict(list)
        for _, error in faults:
            by_fix[error.fix].append(error.cause)
        lines = [line for fix, causes in by_fix.items() for line in (*causes, f"  {fix}")]
        count = len(faults) + sum(len(result.logs) for result in intakes)
        raise CellzooError(
            "\n".join([f"{len(faults)} of {count} logs cannot be used:", *lines]),
            "Mend them, leave them out with --exclude, or pass --skip-faulty to go on.",
        )


def why_left_out(findings: list[LogFinding]) -> list[str]:
    """The first few exclusions, those that were not asked for first."""
    left_out = [finding for finding in findings if finding.severity == "excluded"]
    left_out.sort(key=lambda finding: finding.code in ("unmatched", "not-a-log", "excluded"))
    lines = [f"{finding.log}: {finding.message}" for finding in left_out[:5]]
    if len(left_out) > len(lines):
        lines.append(f"and {len(left_out) - len(lines)} more")
    return lines


def too_little(cause: str, recipe: Recipe, findings: list[LogFinding]) -> CellzooError:
    """The error for logs that leave a dataset or a split empty."""
    lines = why_left_out(findings)
    if any(NO_CHARGE in finding.message for finding in findings):
        lines.append(
            "If no charge was logged, leave out --ageing, or for SOH write a recipe with `rounds`: "
            "`cellzoo data recipe samsung-25r` prints one."
        )
    elif recipe.download:
        lines.append(f"The recipe expects the files of {recipe.download}")
    else:
        lines.append(
            f"Check the path, the globs and the capacity ({recipe.cell.capacity_ah:g} Ah)."
        )
    return CellzooError(cause, "\n".join(lines))
