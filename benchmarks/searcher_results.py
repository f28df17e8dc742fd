"""Score the searchers on LCBench, FCNet and simulated curves, for docs/searchers.md.

    python benchmarks/searcher_results.py FOLDER [--write docs/searchers.md]

FOLDER holds the two benchmarks, each in a subfolder.
"""

import argparse
import math
import re
from collections.abc import Iterator
from pathlib import Path

from cellzoo.search.bench import open_tasks
from cellzoo_searchers.benchmark.contest import Contest
from cellzoo_searchers.benchmark.curves import KINDS
from cellzoo_searchers.benchmark.suite import STOCK_OPTUNA

DEFAULT = "mfbo + race"
RIVALS = ["gp + asha", "grid + asha", "random + asha", STOCK_OPTUNA]
BLOCK = re.compile(r"(?s)(?<=<!-- results -->\n).*(?=<!-- end of results -->)")


def plan_contests(folder: Path) -> Iterator[Contest]:
    tasks = open_tasks([folder], list(KINDS), "test")
    lcbench, fcnet = ({name: tasks.pop(name)} for name in ("LCBench", "FCNet"))
    yield Contest(lcbench, [DEFAULT, *RIVALS], seeds=range(10))
    yield Contest(lcbench, [DEFAULT], seeds=range(10), workers=4)
    yield Contest(lcbench, [DEFAULT], seeds=range(10), memories=["winners", "misleading"])
    timed = open_tasks([folder], [], "test", "seconds")
    del timed["FCNet"]
    yield Contest(timed, [DEFAULT, STOCK_OPTUNA], seeds=range(5))
    yield Contest(fcnet, [DEFAULT, *RIVALS], seeds=range(50))
    yield Contest(tasks, [DEFAULT, STOCK_OPTUNA], seeds=range(10))


def format_rows(contest: Contest, processes: int) -> Iterator[str]:
    for summary in contest.run(processes):
        setting = [summary.name] + [f"{summary.workers} workers"] * (summary.workers > 1)
        setting += [f"memory `{summary.memory}`"] * (summary.memory != "none")
        for score in summary.scores:
            name = f"**{DEFAULT}**" if score.contender == DEFAULT else score.contender
            cost = score.compute_to_target.value
            yield (
                f"| {', '.join(setting)} | {name} | {score.regret:.1f} ± {score.regret_error:.1f} "
                f"| {f'{cost:.1f}' if math.isfinite(cost) else 'over 16'} | {len(score.regrets)} |"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--write", type=Path, help="Put the table into this page.")
    parser.add_argument("--processes", type=int, default=2)
    given = parser.parse_args()
    lines = [
        "| Tasks | Searcher + scheduler | Regret | Compute to target | Runs |",
        "|---" * 5 + "|",
    ]
    for contest in plan_contests(given.folder):
        for row in format_rows(contest, given.processes):
            print(row, flush=True)
            lines.append(row)
    if given.write:
        table = "\n".join(["", *lines, "", ""])
        given.write.write_text(BLOCK.sub(lambda _: table, given.write.read_text()))


if __name__ == "__main__":
    main()
