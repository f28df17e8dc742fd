"""Give each search its run, new or resumed, and hold the name until that search is over."""

from collections.abc import Collection
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from re import escape, fullmatch

from cellzoo.errors import CellzooError
from cellzoo.runs.control import RunInUse, claim_run
from cellzoo.runs.record import RECORD_FILE, Run, RunRecord, run_names
from cellzoo.runs.spec import SearchSpec, name_stem
from cellzoo.search import folders
from cellzoo.search.plan import Plan
from cellzoo.storage import check_name, read_record
from cellzoo.workspace import Workspace

# A default name holds the searcher's, and these were the default searchers of earlier releases.
_EARLIER_DEFAULT_SEARCHERS = ("gp",)


@dataclass(frozen=True)
class Claim:
    name: str
    plan: Plan
    #: The run to go on with, if it is not a new one.
    resumed: Run | None


def claim_search(
    spec: SearchSpec,
    workspace: Workspace,
    hold: ExitStack,
    *,
    resume: bool,
    replace: bool,
    ours: Collection[str] = (),
) -> Claim:
    """Check a search, and claim its name until `hold` closes. `ours` are claimed already."""
    name = spec.name
    if name is None:
        plan = Plan.of(spec, workspace)
        name = _find_resumable(spec, plan, workspace, ours) if resume else None
        if name is None:
            return Claim(_claim_default_name(plan, workspace, hold, replace, ours), plan, None)
    if name in ours:
        raise CellzooError(f"two searches are named {name}.", "Give each its own name.")
    hold.enter_context(claim_run(check_name("run", name), workspace))
    folders.check_free(name, workspace, replace=resume or replace)
    run = Run.read(workspace.runs / name) if resume and name in run_names(workspace) else None
    plan = Plan.of(spec, workspace, run.record if run else None)
    if run:
        run.record.name = name  # its folder may have been copied or renamed
        folders.check_unchanged(run, plan)
    return Claim(name, plan, run)


def _claim_default_name(
    plan: Plan, workspace: Workspace, hold: ExitStack, replace: bool, ours: Collection[str]
) -> str:
    taken = [*ours, *([] if replace else run_names(workspace))]
    while True:
        name = folders.default_name(plan, taken)
        taken.append(name)
        with ExitStack() as attempt:
            try:
                attempt.enter_context(claim_run(name, workspace))
            except RunInUse:
                if replace:
                    raise
                continue
            # Another search may have finished under this name since the names were listed.
            if replace or name not in run_names(workspace):
                folders.check_free(name, workspace, replace=replace)
                hold.enter_context(attempt.pop_all())
                return name


def _find_resumable(
    spec: SearchSpec, plan: Plan, workspace: Workspace, ours: Collection[str]
) -> str | None:
    """The run that the same search began without a name: NAME, NAME-2 or a later one."""
    records = _read_default_named(plan, plan.spec.searcher_name, workspace, ours)
    earlier = [
        record
        for searcher in (() if spec.searcher else _EARLIER_DEFAULT_SEARCHERS)
        for record in _read_default_named(plan, searcher, workspace, [*ours, *records]).values()
    ]
    same = [r for r in (*earlier, *records.values()) if _can_resume(r, spec, workspace)]
    if not same:
        # Resuming the latest is then refused, with the differences.
        return max(records, key=lambda name: records[name].created, default=None)
    same = [r for r in same if r.spec.space == spec.space] or same
    same_budget = [r for r in same if _budget(r.spec) == _budget(plan.spec)]
    unfinished = [r for r in same_budget or same if r.status != "finished"]
    found = unfinished or sorted(same_budget, key=lambda r: r.created)[-1:] or same
    if len(found) > 1:
        raise CellzooError(
            f"this search could continue any of: {', '.join(record.name for record in found)}.",
            "Say which with --name.",
        )
    return found[0].name


def _read_default_named(
    plan: Plan, searcher: str, workspace: Workspace, but: Collection[str]
) -> dict[str, RunRecord]:
    pattern = escape(name_stem(plan.spec, searcher)) + r"(-\d+)?"
    records = {
        name: read_record(workspace.runs / name / RECORD_FILE, RunRecord)
        for name in run_names(workspace)
        if fullmatch(pattern, name) and name not in but
    }
    return {name: record.model_copy(update={"name": name}) for name, record in records.items()}


def _can_resume(record: RunRecord, spec: SearchSpec, workspace: Workspace) -> bool:
    with suppress(CellzooError):
        return not folders.list_changes(record, Plan.of(spec, workspace, record))
    return False


def _budget(spec: SearchSpec) -> tuple[object, ...]:
    return spec.trials, spec.time_budget, spec.compute
