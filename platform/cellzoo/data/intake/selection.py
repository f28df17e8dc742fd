"""Which files a recipe takes, and what their paths say: name, split, cell and temperature."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

from cellzoo.data.dataset import SPLITS, Split
from cellzoo.data.findings import LogFinding
from cellzoo.data.intake.sources import SourceFile
from cellzoo.data.reader import ReadOptions
from cellzoo.data.recipes import Ambient, Group, Recipe
from cellzoo.errors import CellzooError


@dataclass(frozen=True)
class ChosenLog:
    file: SourceFile
    name: str
    group: Group
    #: None until a split is chosen for it.
    split: Split | None
    ambient_c: float | None
    cell_id: str
    #: For one of several logs in a file, the name that the whole file would have.
    part_of: str = ""

    def matches(self, glob: str) -> bool:
        return _matches(self.file, self.name, [glob])

    def own_options(self, recipe: Recipe) -> list[ReadOptions]:
        """The reading options that are laid over the recipe's for this log, in their order."""
        by_file = [options for glob, options in recipe.read_files.items() if self.matches(glob)]
        return [self.group.read, *by_file]

    def finding(self, code: str, message: str, severity: str = "excluded") -> LogFinding:
        return _finding(self.file, code, message, severity)


def choose_logs(
    files: Sequence[SourceFile], recipe: Recipe, findings: list[LogFinding]
) -> list[ChosenLog]:
    """The logs to read, in the order of their names. Each other file gets a finding."""
    chosen: dict[str, ChosenLog] = {}
    stems = Counter(file.stem for file in files)
    names_cells = any(re.search(recipe.cell_pattern or "", file.path) for file in files)
    # Of the copies of one log, the shortest name is the cycler's own file.
    for file in sorted(files, key=lambda file: len(PurePosixPath(file.path).name)):
        name = _short_name(file, recipe) or file.stem
        if not recipe.name_pattern and stems[name] > 1:
            name = file.path
        if excluded := find_exclusion(file, name, recipe):
            findings.append(excluded)
        elif not (place := _place(file, name, recipe)):
            findings.append(_finding(file, "unmatched", "matches no train, val or test glob"))
        elif name in chosen:
            findings.append(_finding(file, "twin", f"is another form of {chosen[name].file.path}"))
        elif recipe.cell_pattern and names_cells and not re.search(recipe.cell_pattern, file.path):
            reason = f"the cell pattern {recipe.cell_pattern!r} finds no cell in its path"
            findings.append(_finding(file, "no-cell", reason))
        else:
            ambient_c = _ambient_c(file.path, recipe.ambient)
            chosen[name] = ChosenLog(file, name, *place, ambient_c, _cell_id(file, recipe))
    return [chosen[name] for name in sorted(chosen, key=_natural_order)]


def find_exclusion(file: SourceFile, name: str, recipe: Recipe) -> LogFinding | None:
    """The recipe's reason to leave out a log, if it has one."""
    reasons = (why for glob, why in recipe.exclude.items() if _matches(file, name, [glob]))
    return next((_finding(file, "excluded", why) for why in reasons), None)


def choose_part(log: ChosenLog, sheet: str, option: str, recipe: Recipe) -> ChosenLog:
    """One of several logs in a file, which the reading `option` picks.

    It has the file's split, unless it alone matches a `val` or `test` glob of the file's group.
    """
    group = log.group.model_copy(update={"read": log.group.read.model_copy(update={option: sheet})})
    file = replace(log.file, path=f"{log.file.path}:{sheet}", shown=f"{log.file.shown}:{sheet}")
    name = f"{log.name}/{sheet}"
    held_out = [s for s in SPLITS[1:] if _matches(file, name, getattr(group, s))]
    split = held_out[0] if held_out and log.split in (None, "train") else log.split
    ambient_c = _ambient_c(file.path, recipe.ambient)
    return ChosenLog(file, name, group, split, ambient_c, log.cell_id, part_of=log.name)


def check_globs_match(files: Sequence[SourceFile], globs: Iterable[str]) -> None:
    """Refuse a glob that matches nothing: a slip in one would change a split unseen."""
    for glob in globs:
        if not any(_matches(file, "", [glob]) for file in files):
            examples = ", ".join(file.path for file in files[:3])
            raise CellzooError(
                f"the glob {glob!r} matches no file.",
                f"A glob must match the whole path below PATH, such as: {examples}",
            )


def _finding(file: SourceFile, code: str, message: str, severity: str = "excluded") -> LogFinding:
    fields = {"log": file.path, "code": code, "message": message, "severity": severity}
    return LogFinding.model_validate(fields)


def _natural_order(name: str) -> list[str | int]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _short_name(file: SourceFile, recipe: Recipe) -> str:
    found = re.search(recipe.name_pattern, file.path) if recipe.name_pattern else None
    return "/".join(part for part in found.groups() if part is not None) if found else ""


def _matches(file: SourceFile, name: str, globs: Sequence[str]) -> bool:
    forms = (file.path, file.stem, name)
    return any(form == glob or fnmatchcase(form, glob) for glob in globs for form in forms)


def _place(file: SourceFile, name: str, recipe: Recipe) -> tuple[Group, Split | None] | None:
    for group in recipe.groups:
        splits = [split for split in SPLITS if _matches(file, name, getattr(group, split))]
        if len(splits) > 1:
            raise CellzooError(
                f"{file.shown} matches the globs of both {splits[0]} and {splits[1]}.",
                "Splits must not share a trace. Narrow the globs.",
            )
        if splits:
            return group, splits[0]
    takes_rest = (group for group in recipe.groups if not (group.train or group.held_out_only))
    return next(((group, None) for group in takes_rest), None)


def _ambient_c(path: str, ambient: Ambient) -> float | None:
    """The last match counts: a file's name knows better than its folder."""
    found = [match[1] for match in re.finditer(ambient.pattern, path)]
    if not found:
        return ambient.default_c
    try:
        return float(found[-1].lower().replace("n", "-").replace("p", "+"))
    except (ValueError, AttributeError) as error:
        raise CellzooError(
            f"{path}: the ambient pattern takes {found[-1]!r}, which is not a temperature.",
            "Put its group around the number alone.",
        ) from error


def _cell_id(file: SourceFile, recipe: Recipe) -> str:
    if not recipe.cell_pattern:
        return ""
    if found := re.search(recipe.cell_pattern, file.path):
        return found[1]
    raise CellzooError(
        f"{file.shown}: the cell pattern {recipe.cell_pattern!r} finds no cell in {file.path!r}.",
        "Put each cell's logs in a folder of its own, or change --cell-pattern.",
    )
