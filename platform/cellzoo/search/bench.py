"""Replay searchers over benchmarks, recorded trainings and test functions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import cellzoo_searchers
from cellzoo.errors import CellzooError, unknown_name
from cellzoo.search.plan import as_bad_input
from cellzoo.search.tables import open_table
from cellzoo_searchers import DEFAULT_SCHEDULER, DEFAULT_SEARCHER
from cellzoo_searchers.benchmark import curves as simulated
from cellzoo_searchers.benchmark.contest import MEMORIES, Contest
from cellzoo_searchers.benchmark.fcnet import open_fcnet
from cellzoo_searchers.benchmark.functions import FUNCTIONS
from cellzoo_searchers.benchmark.lcbench import open_lcbench
from cellzoo_searchers.benchmark.suite import STOCK_OPTUNA, Replays, Suite
from cellzoo_searchers.benchmark.summary import Summary, summarise
from cellzoo_searchers.benchmark.table import shipped_tables
from cellzoo_searchers.benchmark.task import Task

_MOST_COMPUTE = 10_000
_MOST_SEEDS = 10_000


def bench_searchers(
    *,
    searchers: Sequence[str] = (),
    schedulers: Sequence[str] = (),
    benchmarks: Sequence[Path | str] = (),
    curves: Sequence[str] = (),
    tables: Sequence[str] = (),
    functions: Sequence[str] = (),
    compute: Sequence[float] = (),
    trials: Sequence[int] = (),
    memory: Sequence[str] = (),
    split: str = "test",
    seeds: int | None = None,
    first_seed: int = 0,
    workers: int | None = None,
    processes: int = 1,
    plots: Path | None = None,
    on_progress: Callable[[float], object] = lambda share: None,
    price: str = "epochs",
) -> Summary:
    """Replay searchers and schedulers on a simulated clock. Nothing is trained.

    With no benchmark, curve, table or function, all shipped tables and functions are used.

    Args:
        searchers, schedulers: Every pair of these competes, and stock Optuna. On benchmarks and
            curves each is by default the default; on tables, every searcher and three schedulers.
        benchmarks: Folders that hold LCBench or FCNet, directly or in a subfolder.
        curves: Kinds of simulated learning curve.
        tables: Shipped tables, or files from `cellzoo bench table`.
        functions: Test functions.
        compute, trials: Budgets on benchmarks and curves. By default, 16 full trainings.
        memory: `none`, or start from four other tasks' `winners`, or from `misleading` ones.
        split: The `test` tasks, or those for `design`. FCNet has only test tasks.
        seeds: Repeats of each search: by default 3 on each task, and 30 on a table or function.
        workers: Simulated workers: by default 1 on a task, and 4 on a table or function.
        processes: Real processes. The result does not depend on them.
        plots: A folder for PNG plots.
        on_progress: Called with the share done, from 0 to 1.
        price: What a training on LCBench costs: its `epochs`, or its own `seconds`, where the mean
            random training is one full training.

    Example:
        >>> summary = bench_searchers(curves=["wide"], searchers=["mfbo", "optuna:QMCSampler"])
        >>> summary.benchmarks[0].scores[0].regret
    """
    tasks = open_tasks(benchmarks, curves, split, price)
    if price == "seconds" and not any(task.timed for each in tasks.values() for task in each):
        raise CellzooError("only LCBench has seconds.", "Add its folder with --benchmarks.")
    if not tasks and (compute or trials or memory):
        raise CellzooError(
            "--compute, --trials and --memory apply to benchmarks and simulated curves.",
            "Add --benchmarks FOLDER or --curves wide.",
        )
    if not (tasks or tables or functions):
        tables, functions = list(shipped_tables()), list(FUNCTIONS)
    _check_contenders(searchers, schedulers)
    for budget in (*compute, *trials):
        _check_range("a budget", budget, _MOST_COMPUTE)
    _check_range("the seeds", 1 if seeds is None else seeds, _MOST_SEEDS)
    suite = Suite(
        searchers=list(dict.fromkeys(searchers or cellzoo_searchers.names())),
        schedulers=list(dict.fromkeys(schedulers or [DEFAULT_SCHEDULER, "asha", "none"])),
        tables=[open_table(name) for name in dict.fromkeys(tables)],
        functions=_choose("function", functions, FUNCTIONS),
        seeds=range(first_seed, first_seed + (seeds or 30)),
        workers=workers or 4,
    )
    if len({table.name for table in suite.tables}) < len(suite.tables):
        raise CellzooError("two tables have the same name.", "Rename one: `bench table --name`.")
    pairs = product(searchers or [DEFAULT_SEARCHER], schedulers or [DEFAULT_SCHEDULER])
    contest = Contest(
        tasks,
        [*dict.fromkeys(map(" + ".join, pairs)), STOCK_OPTUNA],
        computes=compute or ([] if trials else [16]),
        trials=trials,
        memories=_choose("memory", memory or ["none"], MEMORIES),
        seeds=range(first_seed, first_seed + (seeds or 3)),
        workers=workers or 1,
    )
    if plots:
        plots.mkdir(parents=True, exist_ok=True)
    uses_suite = bool(suite.tables or suite.functions)
    total = uses_suite * len(suite.seeds) + len(tasks) * len(contest.budgets) * len(
        contest.memories
    )
    done = iter(range(1, total + 1))
    with as_bad_input():
        replays = (
            suite.run(processes, lambda: on_progress(next(done) / total)) if uses_suite else {}
        )
        scored = contest.run(processes, lambda: on_progress(next(done) / total))
    if not uses_suite:
        suite = replace(suite, seeds=contest.seeds, workers=contest.workers)
    summary = replace(summarise(suite, replays), benchmarks=scored)
    if plots:
        _write_plots(suite, replays, summary, plots)
    return summary


def _check_contenders(searchers: Sequence[str], schedulers: Sequence[str]) -> None:
    with as_bad_input():
        for name in searchers:
            cellzoo_searchers.describe(name)
        for name in schedulers:
            cellzoo_searchers.describe_scheduler(name)


def _check_range(what: str, value: float, most: int) -> None:
    if not 1 <= value <= most:
        raise CellzooError(f"{what} cannot be {value}.", f"Give from 1 to {most:,}.")


def _choose(kind: str, names: Sequence[str], known: Sequence[str] | dict) -> list[str]:
    for name in names:
        if name not in known:
            raise unknown_name(kind, name, known)
    return list(dict.fromkeys(names))


def open_tasks(
    folders: Sequence[Path | str], curves: Sequence[str], split: str, price: str = "epochs"
) -> dict[str, list[Task]]:
    """The tasks of each benchmark in the folders, and of each kind of simulated curve."""
    _choose("split", [split], ["test", "design"])
    timed = _choose("price", [price], ["epochs", "seconds"]) == ["seconds"]
    tasks: dict[str, list[Task]] = {}
    for root in map(Path, folders):
        found = {}
        for folder in [root, *sorted(root.glob("*/"))]:
            with as_bad_input():
                if (folder / "model.onnx").is_file():
                    found["LCBench" + " in seconds" * timed] = open_lcbench(folder, timed)[split]
                elif split == "test" and (fcnet := open_fcnet(folder)):
                    found["FCNet"] = fcnet
        if not found:
            raise CellzooError(
                f"{root} holds no benchmark with {split} tasks.",
                "Name a folder with LCBench's model.onnx, config_space.json and encoding.json, "
                "or with FCNet's .npz tables.",
            )
        tasks |= found
    for kind in _choose("kind of curve", curves, simulated.KINDS):
        tasks[f"{kind} (simulated)"] = simulated.simulated_tasks(kind, split)
    return tasks


def _write_plots(suite: Suite, replays: Replays, summary: Summary, folder: Path) -> None:
    from cellzoo_searchers.benchmark.plots import plot_benchmarks, plot_functions, plot_tables

    if suite.functions:
        plot_functions(suite.functions, replays).savefig(folder / "searchers-functions.png")
    if suite.tables:
        plot_tables(suite.tables, replays).savefig(folder / "searchers-tables.png")
    if summary.benchmarks:
        plot_benchmarks(summary.benchmarks).savefig(folder / "searchers-benchmarks.png")
